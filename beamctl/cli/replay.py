"""`replay`: play a journal into a simulated array."""

import json
import math
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from beamctl.cli import options
from beamctl.cli.terminal import note, say
from beamctl.errors import InvalidRequestError
from beamctl.files.documents import load_config
from beamctl.models.requests import DirectionRequest
from beamctl.models.validation import validate

if TYPE_CHECKING:
    from beamctl.storage.playback import Reading

#: Between two runs of the daemon there may be days.
MAX_PAUSE_S = 10.0


def replay(
    journal: Annotated[
        Path | None,
        typer.Argument(metavar="JOURNAL", help="A state folder or one journal file. Default: the user's state folder."),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The same array, with a sim driver's errors. Default: perfect.")
    ] = None,
    az: Annotated[float | None, typer.Option(metavar="DEG", help="Measure here. Default: each beam's centre.")] = None,
    el: Annotated[float | None, typer.Option(metavar="DEG", help="The elevation to go with --az. Default: 0.")] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="TIMES", help="1 is the recorded speed. Default: without waiting.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Play a journal into a simulated array, and measure it.

    No device or daemon is touched.
    """
    if speed is not None and not 0 < speed < math.inf:
        raise InvalidRequestError("--speed: should be above 0, such as 1 for the recorded speed")
    probe_deg = None
    if az is not None or el is not None:
        probe = validate(DirectionRequest, {"v": 1, "op": "measure", "az": az or 0.0, "el": el or 0.0})
        probe_deg = probe.az, probe.el

    from platformdirs import user_state_path

    from beamctl.storage.journal_reader import read_journal
    from beamctl.storage.playback import play

    entries = read_journal(journal or user_state_path("beamctl"), _warn)
    due, last_time = time.monotonic(), None
    for reading in play(entries, load_config(config) if config else None, probe_deg):
        record = reading.record
        if speed is not None:
            due = time.monotonic() if last_time is None else due + _pause_s(record.time - last_time, speed)
            time.sleep(max(due - time.monotonic(), 0))
        last_time = record.time
        if record.dropped:
            _warn(f"{record.dropped} records before sequence {record.sequence} were never written")
        say(json.dumps(record.model_dump() | {"measured": reading.measured}) if as_json else _line(reading))
    if last_time is None:
        note("The journal holds no records")


def _pause_s(recorded_s: float, speed: float) -> float:
    return min(max(recorded_s, 0) / speed, MAX_PAUSE_S)


def _warn(message: str) -> None:
    note(f"warning: {message}")


def _line(reading: "Reading") -> str:
    record, measured = reading
    clock = datetime.fromtimestamp(record.time, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    if measured is None or record.muted:
        outcome = f"{'muted' if record.muted else 'unknown'} ({record.reason})"
    else:
        outcome = "{power_db:.2f} dB from az {az:g}, el {el:g}".format_map(measured)
    return f"{clock}  #{record.sequence}  {record.command:<7} {outcome}"
