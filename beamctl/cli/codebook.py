"""`codebook`: solve a grid of beams in advance."""

import contextlib
import itertools
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from beamctl.cli.beam_flags import Gap, Overrides, Sidelobes, TaperFlags
from beamctl.cli.entries import Export, check_exportable, export_entries
from beamctl.cli.progress import progress_bar
from beamctl.cli.terminal import ExitCode, note, say
from beamctl.codebook.grid import angles_deg
from beamctl.errors import InvalidRequestError
from beamctl.files.documents import load_config
from beamctl.mask.shorthand import beam_fields
from beamctl.mask.sketch import Sketch
from beamctl.models.array import ArrayConfig
from beamctl.models.codebook import Entry, Slot, check_size
from beamctl.models.validation import validate
from beamctl.views.words import miss

if TYPE_CHECKING:
    from collections.abc import Generator

    from beamctl.codebook.job import Job
    from beamctl.storage.codebook_partial import Draft

MAX_WORKERS = 1024
MAX_MISSES_SHOWN = 5
EXPORT_SUFFIXES = (".csv", ".npz", ".mat")


@dataclass(frozen=True)
class Grid:
    az: Annotated[str, Option("--az", metavar="ANGLES", help="FROM:TO:STEP, or a list with commas.")] = "0"
    el: Annotated[str, Option("--el", metavar="ANGLES", help="The same, in elevation.")] = "0"
    width: Annotated[str, Option("--width", metavar="ANGLES", help="The mainlobe's full widths; 0 is a pencil.")] = "0"
    sidelobes_db: Sidelobes = None
    gap_deg: Gap = None

    def slots(self, array: ArrayConfig, overrides: dict[str, Any], taper: TaperFlags | None = None) -> list[Slot]:
        """Azimuth changes fastest, then elevation, then width."""
        widths, els, azs = angles_deg("--width", self.width), angles_deg("--el", self.el), angles_deg("--az", self.az)
        azs = sorted({180.0 if az == -180 else az for az in azs})  # They are one direction.
        check_size(len(widths) * len(els) * len(azs), array.channel_count)
        slots: list[Slot] = []
        for width, el, az in itertools.product(widths, els, azs):
            sketch = Sketch(az, el, width, self.sidelobes_db, self.gap_deg)
            try:
                beam = beam_fields(partial((taper or TaperFlags()).sketched, sketch, array), overrides, array)
                slots.append(validate(Slot, {"index": len(slots), "az": az, "el": el, "width": width, "beam": beam}))
            except InvalidRequestError as error:
                raise type(error)(f"at az {az:g}, el {el:g}, width {width:g}: {error}") from None
        return slots


@dataclass(frozen=True)
class Workforce:
    workers: Annotated[
        int | None, Option(metavar="N", min=1, max=MAX_WORKERS, help="Processes to solve in. Default: one a core.")
    ] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Solve on this Dask cluster instead.")] = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InvalidRequestError("--workers: a cluster has its own; leave this out, or --scheduler")

    def solve(self, job: "Job", slots: list[Slot]) -> "Generator[Entry]":
        from beamctl.codebook import cluster, processes

        if self.scheduler is not None:
            return cluster.solve_on_cluster(job, slots, self.scheduler, note)
        return processes.solve_here(job, slots, self.workers or processes.usable_cores(), note)


def codebook(
    config: Annotated[Path, Argument(metavar="CONFIG", help="A TOML or JSON file.")],
    output: Annotated[Path, Argument(metavar="OUT", help="The codebook to write, such as beams.codebook.")],
    *,
    grid: Grid,
    taper: TaperFlags,
    overrides: Overrides,
    calibration: Annotated[
        Path | None, Option(metavar="FILE", help="Design with this calibration.json, from a state folder.")
    ] = None,
    workforce: Workforce,
    export: Export = None,
    force: Annotated[bool, Option("--force", help="Replace OUT, and discard another job's OUT.partial.")] = False,
) -> None:
    """Solve a grid of directions and widths, for `select`.

    For example: beamctl codebook array.toml beams.codebook --az -60:60:5 --width 0,10,20 --sidelobes -25

    After an interruption the same command goes on where it stopped. Exits with 3 if any entry misses its mask.
    """
    settings = load_config(config)
    slots = grid.slots(settings.array, overrides.fields(), taper)
    if output.resolve() in [path.resolve() for path in (config, calibration, export) if path]:
        raise InvalidRequestError(f"{output}: is named twice; give the codebook a file of its own")
    if output.suffix.lower() in EXPORT_SUFFIXES:
        raise InvalidRequestError(
            f"{output}: a codebook is not a {output.suffix} file; "
            f"name it {output.with_suffix('.codebook')}, and add --export {output}"
        )
    check_exportable(export)

    from beamctl.array.embedded import file_warnings
    from beamctl.codebook.job import Job
    from beamctl.storage.calibration import load_calibration
    from beamctl.storage.codebook_partial import drafting

    if overrides.from_calibration and calibration is None:
        raise InvalidRequestError("--from-calibration: needs --calibration FILE")
    job = Job.of(settings, load_calibration(calibration, settings) if calibration else None)
    for warning in file_warnings(settings):
        note(f"warning: {warning}")
    try:
        with drafting(output, job.header(slots), force=force) as draft:
            _fill(draft, job, slots, workforce)
            finished = draft.finish()
    except OSError as error:
        raise InvalidRequestError(f"{output}: cannot be written ({error.strerror}); mend that and run again") from None
    misses = [entry for entry in finished.entries if not entry.mask_met]
    say(f"Saved {output}. Entries: {len(slots)}, mask met: {len(slots) - len(misses)}, not met: {len(misses)}.")
    for entry in sorted(misses, key=lambda each: -max((it.excess_db for it in each.violations), default=0))[
        :MAX_MISSES_SHOWN
    ]:
        say(f"  {entry.label} misses {miss(entry.metrics, entry.violations)}")
    export_entries(export, finished)
    if misses:
        raise typer.Exit(ExitCode.MASK_NOT_MET)


def _fill(draft: "Draft", job: "Job", slots: list[Slot], workforce: Workforce) -> None:
    if draft.entries:
        note(f"Resuming: {len(draft.entries)} of {len(slots)} entries are solved already.")
    if not (unsolved := [slot for slot in slots if slot.index not in draft.entries]):
        return
    try:
        with progress_bar("Solving") as progress, contextlib.closing(workforce.solve(job, unsolved)) as entries:
            progress(len(draft.entries), len(slots))
            for entry in entries:
                draft.add(entry)
                progress(len(draft.entries), len(slots))
    finally:
        if 0 < len(draft.entries) < len(slots):
            note(f"{len(draft.entries)} of {len(slots)} entries are kept; the same command goes on from there.")
