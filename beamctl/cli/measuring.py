"""`calibrate` and `sweep`: the commands that take many readings."""

import cmath
import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from beamctl.cli import options
from beamctl.cli.progress import progress_bar
from beamctl.cli.remote import LeasedRemote, PatientRemote
from beamctl.cli.report import show
from beamctl.cli.terminal import note, print_json, say
from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.models.calibration import Calibration
from beamctl.storage.atomic import staged, write_atomically

MAX_POINTS = 20_000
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
    """Measure each element's gain and phase, and correct every later beam.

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


def sweep(
    output: Annotated[Path, typer.Argument(metavar="FILE", help="The CSV file to write.")] = Path("sweep.csv"),
    start: Annotated[float, typer.Option("--from", metavar="DEG", help="The first azimuth to steer to.")] = -90.0,
    end: Annotated[float, typer.Option("--to", metavar="DEG", help="The last.")] = 90.0,
    step: Annotated[float, typer.Option(metavar="DEG", help="The angle between readings.")] = 1.0,
    el: Annotated[float, typer.Option(metavar="DEG", help="The elevation to steer to.")] = 0.0,
    source_az: SourceAz = None,
    source_el: SourceEl = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    *,
    remote: LeasedRemote,
) -> None:
    """Steer the active beam past a fixed source, and save the readings beside the prediction.

    The array ends muted.
    """
    from beamctl.calibration.sweep import measure_sweep

    directions = _directions(start, end, step, el)
    with _writing(output):
        if output.is_dir() or (output.exists() and not force):
            raise InvalidRequestError(f"{output}: exists already; name another file, or replace a file with --force")
        with staged(output, b""):  # Better found unwritable now than after the readings.
            pass
    with remote.client() as client, progress_bar("Sweeping") as progress:
        result = measure_sweep(client, directions, source_az, source_el, progress)
    with _writing(output):
        write_atomically(output, result.csv().encode())
    for name, levels_db in ("Measured", result.measured_db), ("Predicted", result.predicted_db):
        peak_db = max(levels_db)
        show(name, f"peak {peak_db:.2f} dB, steered to az {directions[levels_db.index(peak_db)][0]:g}")
    show("Calibration", result.calibration or "none")
    say(f"Saved {len(directions)} readings in {output}. The array is muted.")


def _directions(start_deg: float, end_deg: float, step_deg: float, el_deg: float) -> list[tuple[float, float]]:
    for flag, angle_deg in ("--from", start_deg), ("--to", end_deg), ("--el", el_deg):
        if not abs(angle_deg) <= 90:
            raise InvalidRequestError(f"{flag}: should be from -90 to 90 degrees, not {angle_deg:g}")
    if not 0 < step_deg < math.inf:
        raise InvalidRequestError(f"--step: should be above 0, not {step_deg:g}")
    steps = abs(end_deg - start_deg) / step_deg + 1e-9
    if steps >= MAX_POINTS:
        raise TooLargeError(f"--step: gives more than {MAX_POINTS:,} readings; make it larger")
    stride_deg = math.copysign(step_deg, end_deg - start_deg)
    return [(round(start_deg + number * stride_deg, 6), el_deg) for number in range(int(steps) + 1)]


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InvalidRequestError(f"{path}: cannot be written ({error.strerror}); name another file") from None


def _show(result: Calibration) -> None:
    say("Element   Gain dB  Phase deg")
    for number, parts in enumerate(result.gains):
        if gain := complex(*parts):
            say(f"{number:7}  {20 * math.log10(abs(gain)):+8.2f}  {math.degrees(cmath.phase(gain)):+9.1f}")
        else:
            say(f"{number:7}  {'dead' if number in result.dead_elements else 'failed':>8}")
    show("Calibration", f"{result.id}, from {result.readings} readings")
    show("Uncertainty", f"{result.uncertainty:.2%} of a gain; the misfit is {result.residual_db:.0f} dB of one element")
    show("Dead", ", ".join(map(str, result.dead_elements)) or "none")
    if result.leakage_db > STUCK_DB:
        note(f"warning: {result.leakage_db:.0f} dB of one element's field ignores the codes: a stuck part, or a leak")
    say("The array is muted. Every later beam is corrected.")
