"""Someone's own weights: checked, and rounded to the nearest codes with no search for a better beam."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from beamctl.array.channels import drr_of
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import InvalidRequestError
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.channels import Channels, Codes
from beamctl_solvers.states import States, Window

#: Weights this near to the parts' states, in proportion, are those states written to a few digits.
EXACT = 1e-4
SCALES = 8
#: An amplitude raised by less than this, or by less than half an attenuator's step, was only rounded.
CLIPPED_DB = 0.1
MAX_CHANNELS_SHOWN = 8
#: Measured parts with up to this many states in all are searched whole.
MAX_STATES = 1 << 24


class Rounded(NamedTuple):
    codes: Codes
    warnings: list[str]


def port_weights(array: PhasedArray, weights: ArrayLike) -> tuple[Complexes, list[str]]:
    """From one weight for each channel to one for each port, with a warning if any was dropped."""
    count, working = array.ports.channel_count, array.ports.working
    try:
        given = np.asarray(weights, dtype=np.complex128)
    except (TypeError, ValueError, OverflowError):
        raise InvalidRequestError(f"weights: should be {count} complex numbers, one for each channel") from None
    if given.shape != (count,):
        found = given.size if given.ndim == 1 else f"an array of shape {given.shape}"
        raise InvalidRequestError(f"weights: should be {count} complex numbers, one for each channel, not {found}")
    if (bad := np.flatnonzero(~np.isfinite(given))).size:
        raise InvalidRequestError(f"weights[{bad[0]}]: should be a finite number, not {given[bad[0]]}")
    if not given[working].any():
        which = "all that are not zero are on failed channels" if given.any() else "are all zero"
        raise InvalidRequestError(f"weights: {which}; give at least one working channel a weight")
    dropped = np.setdiff1d(np.flatnonzero(given), working).tolist()
    shown = ", ".join(map(str, dropped[:MAX_CHANNELS_SHOWN])) + (", ..." if dropped[MAX_CHANNELS_SHOWN:] else "")
    warnings = [f"weights on failed channels ({shown}) are left out, and the figures are of the rest"]
    return _in_range(given[working]), warnings if dropped else []


def _in_range(weights: Complexes) -> Complexes:
    """As they are, unless their squares would overflow or vanish."""
    parts = weights.view(np.float64)
    largest = np.abs(parts).max()
    return weights if 1e-50 < largest < 1e50 else np.asarray((parts / largest).view(np.complex128))


def corrected(array: PhasedArray, weights: Complexes) -> Complexes:
    """The ports' weights that make these once each channel's measured error has acted."""
    if array.calibration is None:
        return weights
    return np.asarray(weights / (np.array(array.calibration.gains) @ [1, 1j])[array.ports.working])


def rounded(array: PhasedArray, weights: Complexes, asked_drr: float | None) -> Rounded:
    """Phases stay as given. The strongest weight takes the least loss, unless the parts can make them all exactly."""
    channels, max_drr = array.port_channels, min(asked_drr or math.inf, array.limits.stated_drr)
    states, hardware = States(channels), array.config.hardware
    is_measured = bool(hardware and (hardware.phase_states or hardware.attenuator_states))

    def nearest(wanted: Complexes, window: Window, *, thorough: bool) -> Codes | None:
        if thorough and wanted.size * channels.phase.shape[1] * channels.attenuator.shape[1] <= MAX_STATES:
            return _nearest_of_all(channels, wanted, window)
        ranks = states.nearest(wanted, window)
        return ranks and states.codes(ranks)

    for scale in _exact_scales(channels, weights):
        codes = nearest(weights * scale, Window(0.0, math.inf), thorough=is_measured)
        if codes and _is_exact(made := channels.weights(codes), weights * scale) and drr_of(made) <= max_drr + 1e-9:
            return Rounded(codes, [])

    unit = weights / np.abs(weights).max()
    fits: list[tuple[float, float, Codes]] = []
    # Measured parts lose more in some states than in others, so the strongest weight may need some room.
    near_full = np.unique(np.linspace(states.full.min(), states.full.max(), SCALES))[::-1]
    for number, top in enumerate((*near_full, *states.tops(SCALES))):
        if fits and number >= near_full.size:
            break
        if codes := nearest(unit * top, states.window(top, max_drr), thorough=False):
            fits.append((round(misfit(channels.weights(codes), unit), 9), -top, codes))
    if not fits:
        raise no_states_within(max_drr)
    _, minus_top, codes = min(fits, key=lambda fit: fit[:2])
    codes = nearest(unit * -minus_top, states.window(-minus_top, max_drr), thorough=is_measured) or codes
    return Rounded(codes, clipping(array, weights, asked_drr, "weights"))


def no_states_within(max_drr: float) -> InvalidRequestError:
    return InvalidRequestError(
        f"max_drr: the channels have no states whose amplitudes are within a ratio of {max_drr:g} "
        "of each other; raise max_drr"
    )


def clipping(array: PhasedArray, weights: Complexes, asked_drr: float | None, what: str) -> list[str]:
    """A warning, if the amplitudes spread further than the tightest limit allows."""
    limits, hardware = array.limits, array.config.hardware
    limit, name = min(
        (asked_drr or math.inf, f"the beam's max_drr of {asked_drr or 0:g}"),
        (limits.stated_drr, f"the hardware's max_drr of {limits.stated_drr:g}"),
        (
            limits.attenuator_drr,
            "the attenuators' range" if limits.attenuator_drr > 1 else "hardware with no attenuators",
        ),
        key=lambda it: it[0],
    )
    limit_db, amplitudes = 20 * math.log10(limit), np.abs(weights) / np.abs(weights).max()
    margin_db = max(CLIPPED_DB, hardware.attenuator_step_db / 2 if hardware and hardware.attenuator_bits else 0)
    if not (count := int(np.sum(amplitudes < 10 ** (-(limit_db + margin_db) / 20)))):
        return []
    needed = f"span {20 * math.log10(drr_of(weights)):.1f} dB" if amplitudes.min() > 1e-12 else "go down to zero"
    return [
        f"the amplitudes of the {what} {needed}, but {name} allows {limit_db:.1f} dB: "
        f"{count} of {weights.size} were clipped, and the figures are of the result"
    ]


def _exact_scales(channels: Channels, weights: Complexes) -> list[float]:
    """1, then the scales that put the strongest weight on a state of its own phase, least loss first."""
    port = np.abs(weights).argmax()
    table = channels.table[port]
    ratios = np.outer(channels.phase[table], channels.attenuator[table]).ravel() / weights[port]
    scales = np.sort(np.abs(ratios[np.abs(np.angle(ratios)) < EXACT]))[::-1]
    return [1.0, *scales[: 4 * SCALES].tolist()]


def _nearest_of_all(channels: Channels, wanted: Complexes, window: Window) -> Codes | None:
    chosen = np.zeros(wanted.size, np.int64)
    for port, table in enumerate(channels.table):
        gains = np.outer(channels.phase[table], channels.attenuator[table]).ravel()
        amplitudes = np.abs(gains)
        allowed = np.flatnonzero((window.low <= amplitudes) & (amplitudes <= window.high))
        if not allowed.size:
            return None
        chosen[port] = allowed[np.abs(gains[allowed] - wanted[port]).argmin()]
    return Codes(*np.divmod(chosen, channels.attenuator.shape[1]))


def _is_exact(made: Complexes, wanted: Complexes) -> bool:
    return bool(np.abs(made - wanted).max() <= EXACT * np.abs(wanted).max())


def misfit(made: Complexes, wanted: Complexes) -> float:
    """The share of the power that is not in the wanted weights, at whatever scale."""
    return float(1 - abs(np.vdot(made, wanted)) ** 2 / (np.vdot(made, made).real * np.vdot(wanted, wanted).real))
