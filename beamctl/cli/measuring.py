"""`calibrate` and `sweep`: the commands that take many readings."""

import cmath
import json
import math
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from beamctl.cli import options
from beamctl.cli.control import MAX_POINTS
from beamctl.cli.outputs import Plot, check_plot, note_saved, show_chart
from beamctl.cli.progress import progress_bar
from beamctl.cli.remote import LeasedRemote, PatientRemote
from beamctl.cli.report import show
from beamctl.cli.terminal import note, print_json, say, warn
from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.models.calibration import Calibration
from beamctl.storage.outputs import check_writable, save

#: Leakage above this is about one element's worth.
STUCK_DB = -10.0

SourceAz = Annotated[float | None, typer.Option(metavar="DEG", help="The source's azimuth. Default: [meter]'s, or 0.")]
SourceEl = Annotated[float | None, typer.Option(metavar="DEG", help="Its elevation. Default: [meter]'s, or 0.")]


def calibrate(
    source_az: SourceAz = None,
    source_el: SourceEl = None,
    readings_per_element: Annotated[
        int | None, typer.Option(metavar="N", help="More average out more noise. Default: [meter]'s, or 8.")
    ] = None,
    *,
    remote: PatientRemote,
    as_json: options.Json = False,
) -> None:
    """Measure the elements' errors, and correct every later beam.

    The array takes random phases at full amplitude, and ends muted. Ctrl-C cancels, and keeps the old calibration.
    """
    with remote.client() as client, progress_bar("Calibrating") as progress:
        result = client.calibrate(
            source_az,
            source_el,
            readings_per_element=readings_per_element,
            timeout_s=remote.timeout_s,
            progress=progress,
        )
    if as_json:
        print_json(result)
    else:
        _show(result)
    warn(result.warnings)


def sweep(
    output: Annotated[Path, typer.Argument(metavar="FILE", help="The CSV file to write.")] = Path("sweep.csv"),
    start: Annotated[float, typer.Option("--from", metavar="DEG", help="The first azimuth to steer to.")] = -90.0,
    end: Annotated[float, typer.Option("--to", metavar="DEG", help="The last.")] = 90.0,
    step: Annotated[float, typer.Option(metavar="DEG", help="The angle between readings.")] = 1.0,
    el: Annotated[float, typer.Option(metavar="DEG", help="The elevation to steer to.")] = 0.0,
    source_az: SourceAz = None,
    source_el: SourceEl = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    plot: Plot = None,
    *,
    el_end: Annotated[
        float | None, typer.Option("--el-to", metavar="DEG", help="Sweep every elevation from --el to this, for a map.")
    ] = None,
    el_step: Annotated[
        float | None, typer.Option(metavar="DEG", help="The angle between those. Default: --step.")
    ] = None,
    remote: LeasedRemote,
    as_json: options.Json = False,
) -> None:
    """Steer the active beam past a fixed source.

    The readings are saved beside the prediction. The array ends muted. --json prints steer_deg (an [az, el] for each
    step), measured_db, predicted_db, source_deg and calibration.
    """
    from beamctl.array.phased_array import PhasedArray
    from beamctl.calibration.sweep import measure_sweep
    from beamctl.views.sweep import sweep_view
    from beamctl.views.text import chart, glyphs_for

    if el_end is None and el_step is not None:
        raise InvalidRequestError("--el-step: give --el-to with it")
    azimuths = _angles_deg(("--from", "--to", "--step"), start, end, step, 180)
    el_range = el, el if el_end is None else el_end, step if el_step is None else el_step
    elevations = _angles_deg(("--el", "--el-to", "--el-step"), *el_range, 90)
    if len(azimuths) * len(elevations) > MAX_POINTS:
        raise TooLargeError(f"--step and --el-step: give more than {MAX_POINTS:,} readings; make them larger")
    directions = [(az_deg, el_deg) for el_deg in elevations for az_deg in azimuths]
    if os.path.isdir(output) or (os.path.exists(output) and not force):  # noqa: PTH110, PTH112 - Path's can raise
        raise InvalidRequestError(f"{output}: exists already; name another file, or replace a file with --force")
    if plot is not None and os.path.realpath(plot) == os.path.realpath(output):
        raise InvalidRequestError(f"--plot: {plot} is where the readings go; name another file")
    check_writable(output)  # Better found out now than after the readings.
    check_plot(plot)
    with remote.client() as client, progress_bar("Sweeping") as progress:
        array, beam = PhasedArray(client.config(), client.calibration()), client.state().beam
        result = measure_sweep(client, directions, source_az, source_el, progress)
    save({output: result.csv().encode()})
    warn(result.warnings)
    view = sweep_view(array, result, beam)
    if plot is not None:  # before any printing, as a closed pipe ends the command
        from beamctl.plots.sweep import plot_sweep

        plot_sweep(plot, array.config, result, view)
        note_saved([plot])
    if as_json:
        print(json.dumps(result._asdict()), flush=True)
        return
    for name, levels_db in ("Measured", result.measured_db), ("Predicted", result.predicted_db):
        peak_db = max(levels_db)
        az_deg, el_deg = directions[levels_db.index(peak_db)]
        show(name, f"peak {peak_db:.2f} dB, steered to az {az_deg:g}" + (f", el {el_deg:g}" if view.is_map else ""))
    show("Calibration", result.calibration or "none")
    say(f"Saved {len(directions)} readings in {output}. The array is muted.")
    if plot is None:
        cut = view.through_peak()
        lines = chart(cut.angles_deg, cut.measured_db, cut.limit_db, cut.main, glyphs_for(sys.stdout.encoding))
        where = f", at el {cut.el_deg[0]:g}" if view.is_map else ""
        show_chart(f"Readings in dB from {view.datum}, by azimuth steered to{where}", lines)


def _angles_deg(
    flags: tuple[str, str, str], start_deg: float, end_deg: float, step_deg: float, most_deg: int
) -> list[float]:
    for flag, angle_deg in (flags[0], start_deg), (flags[1], end_deg):
        if not abs(angle_deg) <= most_deg:
            raise InvalidRequestError(f"{flag}: should be from -{most_deg} to {most_deg} degrees, not {angle_deg:g}")
    if not 0 < step_deg < math.inf:
        raise InvalidRequestError(f"{flags[2]}: should be above 0, not {step_deg:g}")
    steps = abs(end_deg - start_deg) / step_deg + 1e-9
    if steps >= MAX_POINTS:
        raise TooLargeError(f"{flags[2]}: gives more than {MAX_POINTS:,} readings; make it larger")
    stride_deg = math.copysign(step_deg, end_deg - start_deg)
    return [round(start_deg + number * stride_deg, 6) for number in range(int(steps) + 1)]


def _show(result: Calibration) -> None:
    say("Element   Gain dB  Phase deg")
    for number, parts in enumerate(result.gains):
        if gain := complex(*parts):
            say(f"{number:7}  {20 * math.log10(abs(gain)):+8.2f}  {math.degrees(cmath.phase(gain)):+9.1f}")
        else:
            say(f"{number:7}  {'dead' if number in result.dead_elements else 'failed':>8}")
    show("Calibration", f"{result.id}, from {result.readings} readings")
    show("Uncertainty", f"{result.uncertainty:.2%} of a gain; the misfit is {result.residual_db:.0f} dB of one element")
    errors = f"{result.phase_error_deg:.2f} deg and {result.gain_error_db:.3f} dB rms"
    show("Errors left", f"{errors}, for a mean sidelobe floor of {result.sidelobe_floor_db:.0f} dB")
    show("Dead", ", ".join(map(str, result.dead_elements)) or "none")
    if result.leakage_db > STUCK_DB:
        note(f"warning: {result.leakage_db:.0f} dB of one element's field ignores the codes: a stuck part, or a leak")
    say("The array is muted. Every later beam is corrected.")
