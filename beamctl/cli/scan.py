"""`scan`: run a list of directions, codebook entries or codes on the daemon's clock."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from beamctl.cli import options
from beamctl.cli.control import angles_in_order, grid_deg
from beamctl.cli.progress import progress_bar
from beamctl.cli.remote import LeasedRemote
from beamctl.cli.report import show, status
from beamctl.cli.terminal import ExitCode, note, on_termination, print_json, say, warn, write
from beamctl.errors import BeamctlError, InvalidRequestError
from beamctl.models.replies import ScanResult
from beamctl.models.requests import MAX_SCAN_STEPS
from beamctl.protocol import error_from_wire
from beamctl.storage.outputs import check_writable, save

Columns = dict[str, Any]


@dataclass(frozen=True)
class StepFlags:
    az: Annotated[str | None, Option("--az", metavar="ANGLES", help="FROM:TO:STEP, or a list with commas.")] = None
    el: Annotated[str | None, Option("--el", metavar="ANGLES", help="The same; each takes every azimuth.")] = None
    index: Annotated[str | None, Option(metavar="ENTRIES", help="Codebook entries, written the same way.")] = None
    dwell_ms: Annotated[float | None, Option(metavar="MS", help="The time for each step. Default: 0.")] = None
    source_az: Annotated[float | None, Option(metavar="DEG", help="Read from here. Default: [meter]'s, or 0.")] = None
    source_el: Annotated[float | None, Option(metavar="DEG", help="The source's elevation.")] = None

    def columns(self, path: Path | None) -> Columns:
        """The file's, and the flags' beside them."""
        flags: Columns = {"dwell_ms": self.dwell_ms, "source_az": self.source_az, "source_el": self.source_el}
        if self.az is not None:
            flags["az"], flags["el"] = grid_deg(self.az, self.el or "0", MAX_SCAN_STEPS, "--")
        elif self.el is not None:
            flags["el"] = angles_in_order("--el", self.el)
        if self.index is not None:
            flags["index"] = [
                int(each) if each.is_integer() else each for each in angles_in_order("--index", self.index)
            ]
        flags = {name: values for name, values in flags.items() if values is not None}
        if path is None:
            if self.az is None and self.index is None:
                raise InvalidRequestError("give a FILE of steps, or --az or --index, such as --az -60:60:5")
            return flags
        from beamctl.files.scan_lists import read_scan_list

        listed = read_scan_list(path)
        for name in sorted(listed.keys() & flags.keys()):
            raise InvalidRequestError(f"--{name.replace('_', '-')}: {path} has that column too; keep one")
        return listed | flags


def scan(
    path: Annotated[Path | None, Argument(metavar="FILE", help="A CSV file with a row for each step.")] = None,
    *,
    steps: StepFlags,
    passes: Annotated[int, Option(metavar="N", help="Run the list this many times.")] = 1,
    loop: Annotated[bool, Option("--loop", help="Run it until Ctrl-C or a mute, for a day at most.")] = False,
    measure: Annotated[bool, Option("--measure", help="Take a reading at each step.")] = False,
    settle_ms: Annotated[float, Option(metavar="MS", help="Wait this long before each reading.")] = 0.0,
    then_mute: Annotated[bool, Option("--then-mute", help="Mute at the end, and do not keep the last step.")] = False,
    best_effort: Annotated[bool, Option("--best-effort", help="Allow entries that miss their mask.")] = False,
    output: Annotated[Path | None, Option(metavar="FILE", help="Save the times and readings as CSV.")] = None,
    force: Annotated[bool, Option("--force", help="Replace the output if it exists.")] = False,
    remote: LeasedRemote,
    as_json: options.Json = False,
) -> None:
    """Step through a list of beams on the daemon's clock.

    The array keeps the last step. Ctrl-C mutes it, and keeps the readings so far. --timeout counts beyond the dwells.
    """
    columns = steps.columns(path)
    if output is not None:
        if os.path.lexists(output) and not force:
            raise InvalidRequestError(f"{output}: exists already; name another file, or replace it with --force")
        check_writable(output)
    interruptions = []

    def interrupt() -> None:
        """The scan then answers with what it has."""
        interruptions.append(True)
        with contextlib.suppress(BeamctlError), remote.client() as other:
            other.mute()

    moves = bool(columns.keys() & {"az", "index", "phase_codes"})
    with remote.client() as client, progress_bar("Scanning") as progress:
        sequence = client.state().sequence
        with on_termination(interrupt) if moves else contextlib.nullcontext():
            result = client.scan(
                **columns,
                passes=passes,
                loop=loop,
                measure=measure or not moves,
                settle_ms=settle_ms,
                then_mute=then_mute,
                best_effort=best_effort,
                partial=True,
                progress=lambda done, total: progress(done, total or done + 1),
                unless_muted_since=sequence,
            )
        table = _csv(columns, result)
        if output is not None:
            save({output: f"{table}\n".encode()})
        warn(result.warnings)
        state = None if result.stopped else client.state()
    if as_json:
        print_json(result)
    elif result.power_db and output is None:
        write(table)
    else:
        _show(result)
        if state is not None:
            show("Array", status(state))
        if output is not None:
            say(f"Saved {len(result.step):,} steps in {output}.")
    if interruptions:
        note("Cancelled.")
        raise Exit(ExitCode.INTERRUPTED)
    if result.stopped:
        raise error_from_wire(result.stopped.model_dump())


def _show(result: ScanResult) -> None:
    show("Steps", f"{result.steps_done:,}")
    if result.applied_s:
        late_ms = sorted(1000 * (at - due) for at, due in zip(result.applied_s, result.due_s, strict=True))
        if result.due_s[-1]:
            show("Late by", f"{late_ms[len(late_ms) // 2]:.3f} ms at the median, and {late_ms[-1]:.3f} ms at most")
        else:
            show("Took", f"{late_ms[-1]:.1f} ms")


def _csv(columns: Mapping[str, Any], result: ScanResult) -> str:
    table: dict[str, list[str]] = {"step": list(map(str, result.step))}
    for name in "az", "el", "index", "source_az", "source_el":
        if name in columns:
            values = columns[name] if isinstance(columns[name], list) else [columns[name]]
            heading = name if name == "index" else f"{name}_deg"
            table[heading] = [f"{values[step % len(values)]:z.10g}" for step in result.step]
    for name, digits in ("due_s", 6), ("applied_s", 6), ("read_s", 6), ("power_db", 4):
        if (values := getattr(result, name)) is not None:
            table[name] = [f"{value:z.{digits}f}" for value in values]
    return "\n".join(map(",".join, [tuple(table), *zip(*table.values(), strict=True)]))
