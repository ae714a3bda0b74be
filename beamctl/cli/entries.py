"""`entries` and `select`: look at a codebook, and use it."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from beamctl.cli import options
from beamctl.cli.remote import LeasedRemote, Remote
from beamctl.cli.terminal import ExitCode, note, print_json, say, warn
from beamctl.errors import InvalidRequestError
from beamctl.models.codebook import CodebookListing, EntrySummary
from beamctl.views.words import percent

if TYPE_CHECKING:
    from beamctl.storage.codebook import Codebook

Export = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Save weights, codes and figures as .csv, .npz or .mat. MATLAB's weights are the conjugate of ours.",
    ),
]
#: By heading, each figure and how it is written. One that no entry has is left out.
FIGURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "Directivity dBi": ("gain_dbi", "{:.2f}".format),
    "Ripple dB": ("ripple_db", "{:.2f}".format),
    "  DRR": ("drr", "{:.2f}".format),
    "EIRP dB": ("eirp_db", "{:.2f}".format),
    "EIRP dBW": ("eirp_dbw", "{:.2f}".format),
    "Margin dB": ("sidelobe_margin_db", "{:z.2f}".format),
    "Squint": ("squint_deg", "{:.2f}".format),
    "Holds on": ("mask_probability", percent),
}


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
        for line in _table(listing.entries):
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
        for line in *_table([result]), f"Applied as sequence {result.sequence}":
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


def _table(entries: Sequence[EntrySummary]) -> Iterator[str]:
    shown = {
        heading: (name, written)
        for heading, (name, written) in FIGURES.items()
        if any(getattr(entry.metrics, name) is not None for entry in entries)
    }
    yield "  ".join(["Entry       Az       El    Width", *shown, "Mask"])
    for entry in entries:
        cells = [f"{entry.index:5} {entry.az:8g} {entry.el:8g} {entry.width:8g}"]
        for heading, (name, written) in shown.items():
            value = getattr(entry.metrics, name)
            cells.append(("-" if value is None else written(value)).rjust(len(heading)))
        yield "  ".join([*cells, _verdict(entry)])


def _verdict(entry: EntrySummary) -> str:
    if entry.mask_met:
        return "met" if entry.has_mask else "none"
    from beamctl.mask.mask import TOLERANCE_DB

    if entry.metrics.mask_excess_db > TOLERANCE_DB:
        return f"NOT MET, by {entry.metrics.mask_excess_db:.2f} dB"
    return f"NOT MET, in its floor{'' if entry.metrics.mask_probability is None else ' or confidence'}"
