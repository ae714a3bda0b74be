"""`--plot` and `--export`, and the cut that the terminal shows without them."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from beamctl.cli.terminal import note, say
from beamctl.errors import BeamctlError, InvalidRequestError
from beamctl.extras import require
from beamctl.models.result import AppliedBeam
from beamctl.plots import FORMATS
from beamctl.storage.outputs import check_writable, format_of

if TYPE_CHECKING:
    from beamctl.array.phased_array import PhasedArray
    from beamctl.client import Client
    from beamctl.synthesis.design import Design
    from beamctl.views.beam import BeamView

Plot = Annotated[Path | None, Option(metavar="FILE", readable=False, help="Also draw it, as .png, .svg or .pdf.")]
Export = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE", readable=False, help="Save weights, codes and pattern as .csv, .npz or .mat. May be repeated."
    ),
]
Polar = Annotated[bool, Option("--polar", help="With --plot: draw the cuts in polar form.")]
Compare = Annotated[
    list[str] | None,
    Option(
        metavar="FILE",
        help="With --plot: lay another beam over it, from a beam's file or name, a file of weights, or a result "
        "saved from --json. May be repeated.",
    ),
]


def check_plot(path: Path | None) -> None:
    """For before the work, and before the array moves."""
    if path is not None:
        format_of(path, FORMATS)
        check_writable(path)
        require("matplotlib", "plot")


@dataclass(frozen=True)
class Outputs:
    """The files that are wanted of a beam. One that cannot be written is refused as the command starts."""

    plot: Plot = None
    export: Export = None
    polar: Polar = False
    compare: Compare = None

    def __post_init__(self) -> None:
        if self.plot is None and (self.polar or self.compare):
            flag = "--polar" if self.polar else "--compare"
            raise InvalidRequestError(f"{flag}: has no meaning without --plot; add a file, such as --plot beam.png")
        check_plot(self.plot)
        for path in self.export or ():
            from beamctl.export.writers import check_export

            check_export(path, ["elements", "pattern"])

    def __bool__(self) -> bool:
        return bool(self.plot or self.export)

    def fields(self) -> dict[str, bool]:
        """What a beam must ask for, for these files."""
        return {"continuous": True} if self else {}

    def compared(self, array: "PhasedArray") -> dict[str, "Design"]:
        """The beams to lay over the plot. For before the array moves, since one may be refused."""
        if not self.compare:
            return {}
        from beamctl.cli.compare import compared

        return compared(array, self.compare)

    def write(
        self,
        view: "BeamView",
        others: Mapping[str, "Design"],
        client: "Client | None" = None,
        *,
        refused: bool = False,
        remark: str = "",
    ) -> None:
        """An applied beam needs its client, to be measured for its plot."""
        for path in self.export or ():
            from beamctl.export.beam import export_beam

            note_saved(export_beam(path, view))
        if self.plot is None:
            return
        from beamctl.plots.beam import BeamPlot
        from beamctl.plots.page import save_figure
        from beamctl.views.measured import measure_cuts

        measured, status = None, "refused, and not applied" if refused else "not applied"
        if client is not None and isinstance(view.design.result, AppliedBeam):
            status = f"applied as sequence {view.design.result.sequence}"
            try:
                measured = measure_cuts(client, view, view.design.result.sequence)
            except BeamctlError as error:
                note(why := f"Not measured: {str(error).removeprefix('op: ')}.")
                remark = f"{remark} {why}".strip()
        save_figure(self.plot, BeamPlot(view, self.polar, others, measured).figure(status, remark))
        note_saved([self.plot])


def note_saved(paths: Iterable[Path]) -> None:
    note(f"Saved {', '.join(map(str, paths))}")


def show_cut(view: "BeamView") -> None:
    from beamctl.views.text import cut_chart, glyphs_for

    cut = view.telling_cut
    along = "azimuth at el" if cut.along == "az" else "elevation at az"
    heading = f"Pattern in dB from the mainlobe's lowest point, by {along} {round(cut.at_deg, 2):zg}"
    show_chart(heading, cut_chart(cut, glyphs_for(sys.stdout.encoding)))


def show_chart(heading: str, lines: Iterable[str]) -> None:
    for line in "", heading, *lines:
        say(line)
