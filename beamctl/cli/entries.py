"""`entries` and `select`: look at a codebook, and use it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from beamctl.cli import options
from beamctl.cli.remote import LeasedRemote, Remote
from beamctl.cli.terminal import ExitCode, note, print_json, say, warn
from beamctl.errors import InvalidRequestError
from beamctl.models.codebook import CodebookListing, EntrySummary

if TYPE_CHECKING:
    from beamctl.storage.codebook import Codebook

Export = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Save weights, codes and figures as .csv, .npz or .mat. MATLAB's weights are the conjugate of ours.",
    ),
]
HEADING = "Entry       Az       El    Width  Gain dBi  Ripple dB    DRR  Mask"


def entries(
    file: Annotated[Path | None, Argument(metavar="FILE", help="A codebook. Default: the daemon's.")] = None,
    export: Export = None,
    *,
    remote: Remote,
    as_json: options.Json = False,
) -> None:
    """List a codebook's entries, or export them."""
    if file is None:
        if export is not None:
            raise InvalidRequestError("--export: needs the codebook's file, as in: beamctl entries FILE --export ...")
        with remote.client() as client:
            listing = client.codebook()
    else:
        from beamctl.storage.codebook import read_codebook

        if export is not None and export.resolve() == file.resolve():
            raise InvalidRequestError(f"--export: would replace the codebook itself; name another file than {file}")
        check_exportable(export)
        header, found = codebook = read_codebook(file)
        export_entries(export, codebook)
        summaries = [EntrySummary(**entry.summary()) for entry in found]
        listing = CodebookListing(calibration=header.calibration, total=header.entries, entries=summaries)
    if as_json:
        print_json(listing)
    elif not listing.total:
        say("The daemon has no codebook; start it with --codebook FILE")
    elif export is None:
        for line in HEADING, *map(_row, listing.entries):
            say(line)
    if listing.fault:
        note(f"warning: {listing.fault}")


def select(
    index: Annotated[int | None, Argument(metavar="INDEX", help="An entry's number, from `beamctl entries`.")] = None,
    az: Annotated[float | None, Option("--az", metavar="DEG", help="Instead, the entry nearest to this.")] = None,
    el: Annotated[float | None, Option("--el", metavar="DEG", help="With --az. Default: 0.")] = None,
    width: Annotated[float | None, Option("--width", metavar="DEG", help="With --az. Default: the narrowest.")] = None,
    best_effort: Annotated[bool, Option("--best-effort", help="Apply it even if it misses its mask.")] = False,
    *,
    remote: LeasedRemote,
    as_json: options.Json = False,
) -> None:
    """Apply an entry of the daemon's codebook."""
    with remote.client() as client:
        result = client.select(index, az=az, el=el, width=width, best_effort=best_effort)
    warn(result.warnings)
    if as_json:
        print_json(result)
    else:
        for line in HEADING, _row(result), f"Applied as sequence {result.sequence}":
            say(line)
    if not result.mask_met:
        raise Exit(ExitCode.MASK_NOT_MET)


def check_exportable(path: Path | None) -> None:
    if path is not None:
        from beamctl.export.writers import check_export

        check_export(path)


def export_entries(path: Path | None, codebook: "Codebook") -> None:
    if path is not None:
        from beamctl.codebook.exporting import export_codebook

        written = " and ".join(map(str, export_codebook(path, codebook)))
        note(f"Exported {written}. MATLAB's weights are the conjugate of ours; the export's `convention` says more.")


def _row(entry: EntrySummary) -> str:
    metrics = entry.metrics
    mask = "met" if entry.mask_met else f"NOT MET, by {metrics.mask_excess_db:.2f} dB"
    place = f"{entry.index:5} {entry.az:8g} {entry.el:8g} {entry.width:8g}"
    figures = f"{metrics.gain_dbi:9.2f} {metrics.ripple_db:10.2f} {metrics.drr:6.2f}"
    return f"{place} {figures}  {mask if entry.has_mask else 'none'}"
