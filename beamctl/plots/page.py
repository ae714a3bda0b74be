"""What every plot shares: its look, its headings, and how it reaches its file."""

import contextlib
import io
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

from beamctl.plots import FORMATS
from beamctl.storage.outputs import format_of, save

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D62000"
INK, SHADE, GREY, AMBER = "#222222", "#E4E4E4", "#555555", "#8A5A00"
DOT = "  ·  "

WIDTH_IN = 10.0
TITLE_IN, LINE_IN, FOOTNOTE_LINE_IN, EDGE_IN = 0.44, 0.18, 0.16, 0.1
LINE_CHARACTERS, FOOTNOTE_CHARACTERS = 155, 160
STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.edgecolor": "#777777",
    "axes.formatter.useoffset": False,
    "grid.color": "#000000",
    "grid.alpha": 0.1,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "savefig.dpi": 130,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "beamctl",
}


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    """The user's matplotlibrc has no say."""
    with matplotlib.style.context(["default", STYLE]), catch_warnings():
        filterwarnings("ignore", "Glyph .* missing")
        yield


class Sheet(Figure):
    """A figure that keeps its look wherever it is drawn, and shows in a notebook without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        with _styled():
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with _styled():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        return _rendered(self, "png")


@contextlib.contextmanager
def sheet(
    height_in: float,
    title: str,
    subtitle: str,
    footnote: str = "",
    *,
    warnings: Sequence[str] = (),
    alarming: bool = False,
) -> Iterator[Figure]:
    """A figure to draw on, with `height_in` between its headings and its foot."""
    paragraphs = [(it, GREY) for it in subtitle.splitlines()] + [(f"Warning: {it}", AMBER) for it in warnings]
    lines = [(line, colour) for text, colour in paragraphs for line in textwrap.wrap(text, LINE_CHARACTERS)]
    foot = textwrap.wrap(footnote, FOOTNOTE_CHARACTERS)
    foot_in = EDGE_IN / 2 + FOOTNOTE_LINE_IN * len(foot)
    total_in = TITLE_IN + LINE_IN * len(lines) + height_in + foot_in
    with _styled():
        figure = Sheet(figsize=(WIDTH_IN, total_in))
        figure.set_layout_engine("constrained", rect=(0.005, foot_in / total_in, 0.99, height_in / total_in))
        left = EDGE_IN / WIDTH_IN
        figure.text(left, 1 - 0.27 / total_in, title, size=12, weight="bold", color=RED if alarming else INK)
        for number, (line, colour) in enumerate(lines):
            figure.text(left, 1 - (0.49 + LINE_IN * number) / total_in, line, color=colour)
        figure.text(left, EDGE_IN / 2 / total_in, "\n".join(foot), size=8, color=GREY, va="bottom")
        yield figure


@contextlib.contextmanager
def page(path: Path, height_in: float, title: str, subtitle: str, footnote: str = "") -> Iterator[Figure]:
    """A sheet that is saved when the block ends."""
    with sheet(height_in, title, subtitle, footnote) as figure:
        yield figure
    save_figure(path, figure)


def save_figure(path: Path, figure: Figure) -> None:
    save({path: _rendered(figure, format_of(path, FORMATS))})


def _rendered(figure: Figure, suffix: str) -> bytes:
    figure.savefig(file := io.BytesIO(), format=suffix)
    return file.getvalue()


def legend_above(axes: Axes, sources: Sequence[Axes] = (), columns: int = 8) -> None:
    """One entry for each label, outside the axes so that it hides nothing."""
    entries = {
        label: handle
        for each in sources or [axes]
        for handle, label in zip(*each.get_legend_handles_labels(), strict=True)
    }
    if entries:
        axes.legend(
            entries.values(),
            entries.keys(),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            borderaxespad=0.1,
            columnspacing=1.4,
            handlelength=1.6,
            handletextpad=0.5,
        )
