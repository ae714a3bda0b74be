"""Results as readable text."""

import cmath
import math
import shutil
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

from beamctl.cli.terminal import say
from beamctl.models.beam import Beam, Tolerance
from beamctl.models.region import Region, Sidelobe
from beamctl.models.result import INFEASIBLE_DBI, AppliedBeam, BeamResult, Metrics
from beamctl.models.shape import Isoflux
from beamctl.views import words

if TYPE_CHECKING:
    from beamctl.models.replies import State

LABEL_WIDTH = 18
MAX_REGIONS_SHOWN = 6


def show(label: str, value: str) -> None:
    """A labelled row, wrapped to the terminal."""
    width = max(shutil.get_terminal_size().columns - LABEL_WIDTH, 40)
    for index, line in enumerate(textwrap.wrap(value, width, break_on_hyphens=False) or [""]):
        say(f"{'' if index else label:{LABEL_WIDTH}}{line}")


def show_beam(request: Beam, result: BeamResult) -> None:
    show_figures(request, result)
    if result.phase_codes is None:
        weights = [complex(*pair) for pair in result.weights]
        show("Amplitudes", " ".join(f"{abs(weight):.4f}" for weight in weights))
        show("Phases (deg)", " ".join(f"{math.degrees(cmath.phase(weight)):.1f}" for weight in weights))
    else:
        show_codes(result.phase_codes, result.attenuator_codes)
    if isinstance(result, AppliedBeam):
        show("Applied", f"as sequence {result.sequence}")


def show_figures(request: Beam, result: BeamResult) -> None:
    metrics = result.metrics
    show("Mainlobe", _listed(describe(region) + _shape(region) for region in request.main))
    if request.sidelobes:
        show("Sidelobes", _listed(map(_limit, request.sidelobes)))
    if request.levels:
        show("Levels", _listed(f"{level.level_db:g} dB at {describe(level.region)}" for level in request.levels))
    verdict = f"{'met' if result.mask_met else 'NOT MET'}, excess {metrics.mask_excess_db:.2f} dB"
    if result.violations and not words.placed(result.violations):
        verdict = f"NOT MET, {words.miss(metrics, result.violations)}"
    show("Mask", verdict if request.has_mask else "none")
    for fault in words.placed(result.violations)[:MAX_REGIONS_SHOWN]:
        show("", f"{fault.region}: {fault.excess_db:.2f} dB over, at az {fault.az:.1f}, el {fault.el:.1f}")
    if request.tolerance and metrics.mask_probability is not None:
        show("Tolerance", _odds(request.tolerance, metrics.mask_probability))
    if request.band:
        squint = "" if metrics.squint_deg is None else f", squint {metrics.squint_deg:.2f} deg"
        show("Band", f"{request.band[0]:.5g} to {request.band[1]:.5g} of the carrier{squint}")
    floor = "" if request.min_gain_dbi is None else f" (floor {request.min_gain_dbi:g})"
    show("Directivity", f"{metrics.gain_dbi:.2f} dBi{floor}, ripple {metrics.ripple_db:.2f} dB, DRR {metrics.drr:.2f}")
    if eirp := words.eirp(metrics):
        show("EIRP", eirp)
    if (margin_db := metrics.sidelobe_margin_db) is not None:
        show("Sidelobe margin", f"{margin_db:z.2f} dB")
    if metrics.realised_gain_dbi is not None:
        show("Realised gain", f"{metrics.realised_gain_dbi:.2f} dBi, of the power incident on the elements")
    _show_readouts(metrics)
    if request.upper_bound:
        show("Upper bound", _bound(result))
    cut_short = ", stopped by the deadline" if result.stop_reason == "deadline" else ""
    show("Solver", f"{result.solver}, {result.solve_ms:.0f} ms{cut_short}")


def _show_readouts(metrics: Metrics) -> None:
    if metrics.peak_az is None:
        return
    show("Peak", f"az {metrics.peak_az:z.2f}, el {metrics.peak_el:z.2f}")
    widths = ("azimuth", metrics.beamwidth_az_deg), ("elevation", metrics.beamwidth_el_deg)
    show(
        "Beamwidth", ", ".join(f"{width:.2f} deg in {name}" for name, width in widths if width) or "none at half power"
    )
    level_db = metrics.sidelobe_level_db
    show("Highest sidelobe", "none" if level_db is None else f"{level_db:z.2f} dB from the peak")
    if metrics.null_depth_db is not None:
        show("Null", f"{metrics.null_depth_db:.1f} dB from the lower lobe")


def _odds(tolerance: Tolerance, probability: float) -> str:
    errors = [f"{tolerance.phase_error_deg:g} deg and {tolerance.gain_error_db:g} dB rms"]
    if tolerance.from_calibration:
        errors = ["the calibration's errors", *(errors if tolerance.phase_error_deg or tolerance.gain_error_db else [])]
    asked = f"{100 * tolerance.confidence:g}% asked"
    return f"holds on {words.percent(probability)} of arrays with {' plus '.join(errors)} ({asked})"


def _shape(region: Region) -> str:
    shape = region.shape_db
    if isinstance(shape, Isoflux):
        return f", isoflux from {shape.isoflux_altitude_km:g} km"
    if isinstance(shape, float | int):
        return f" at {shape:g} dB"
    return "" if shape is None else f", {shape if isinstance(shape, str) else 'shaped'}"


def _limit(side: Sidelobe) -> str:
    return f"{side.level_db:g} dB {'at' if side.is_point else 'over'} {describe(side)}"


def _bound(result: BeamResult) -> str:
    bound_dbi = result.upper_bound_dbi
    if bound_dbi is None:
        return "none can be proven: this array's power matrix is too nearly singular"
    if bound_dbi <= INFEASIBLE_DBI:
        return f"the mask cannot be met: no weights meet it with over {INFEASIBLE_DBI:g} dBi"
    # Rounded up, so that the printed figure is a bound too.
    figure = f"{math.ceil(100 * bound_dbi) / 100:.2f} dBi"
    if not result.mask_met:
        return f"{figure}, for any beam that meets the mask"
    return f"{figure}, {bound_dbi - result.metrics.gain_dbi:.2f} dB above this beam"


def show_codes(phase_codes: list[int] | None, attenuator_codes: list[int] | None) -> None:
    for label, codes in ("Phase codes", phase_codes), ("Attenuator codes", attenuator_codes):
        show(label, "unknown" if codes is None else " ".join(map(str, codes)))


def status(state: "State") -> str:
    """The array's state in a phrase."""
    if state.muted is None:
        return f"unknown: {state.fault}" if state.fault else "unknown"
    if scan := state.scanning:
        return f"scanning, {scan.steps:,} steps done" + (f" of {scan.total:,}" if scan.total else " in a loop")
    if state.muted:
        return f"muted: {state.mute_reason}" if state.tracking and state.tracking.reason else "muted"
    return "on" if state.az is None else f"on, centred at az {round(state.az, 2):zg}, el {round(state.el or 0, 2):zg}"


def describe(region: Region) -> str:
    low, high = region.az if isinstance(region.az, tuple) else region.span_deg
    az = f"az {low:g}" if low == high else f"az {low:g} to {high:g}"
    if region.beyond_uv:
        return "all outside an ellipse in u and v, of half-axes {:.3f} and {:.3f}".format(*region.beyond_uv)
    if region.cone_deg is None:
        return f"{az}, el {region.el:g}" if region.el else az
    behind = ", behind too" if region.reaches_behind else ""
    return f"all {'within' if region.radius else 'beyond'} {region.cone_deg:g} deg of {az}, el {region.el:g}{behind}"


def _listed(phrases: Iterable[str]) -> str:
    items = list(phrases)
    more = len(items) - MAX_REGIONS_SHOWN
    return "; ".join(items[:MAX_REGIONS_SHOWN]) + (f"; and {more} more" if more > 0 else "")
