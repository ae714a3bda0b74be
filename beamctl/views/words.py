"""A result in phrases that reports, listings and plots share. It needs no NumPy, so commands start quickly."""

import math
from collections.abc import Sequence

from beamctl.models.result import Metrics, Violation

#: These violations are of the beam as a whole, and have no worst point to mark.
PLACELESS = ("tolerance", "min_gain_dbi")


def percent(share: float) -> str:
    """Rounded down, so that a confidence that is missed never reads as reached."""
    return f"{math.floor(round(1000 * share, 6)) / 10:g}%"


def placed(violations: Sequence[Violation]) -> list[Violation]:
    return [each for each in violations if each.region not in PLACELESS]


def miss(metrics: Metrics, violations: Sequence[Violation]) -> str:
    """How a mask is missed, to follow "not met". Where there are several ways, the most basic."""
    by_name = {each.region: each for each in violations}
    if placed(violations) or not violations:
        return f"by {metrics.mask_excess_db:.2f} dB"
    if floor := by_name.get("min_gain_dbi"):
        return f"{floor.excess_db:.2f} dB under its floor"
    return f"holding on only {percent(metrics.mask_probability or 0)} of arrays"


def eirp(metrics: Metrics) -> str | None:
    if metrics.eirp_db is None:
        return None
    relative = f"{metrics.eirp_db:z.2f} dB over one channel"
    return relative if metrics.eirp_dbw is None else f"{metrics.eirp_dbw:z.2f} dBW, {relative}"


def frequency(ratio: float, carrier_hz: float | None) -> str:
    if carrier_hz is None:
        return f"{ratio:.5g}x"
    scale, unit = (1e9, "GHz") if carrier_hz >= 1e9 else (1e6, "MHz") if carrier_hz >= 1e6 else (1e3, "kHz")
    return f"{ratio * carrier_hz / scale:.6g} {unit}"
