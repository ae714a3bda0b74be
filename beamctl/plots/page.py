"""What every plot shares: its look, its headings, and how it reaches its file."""

import contextlib
import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beamctl.models.config import Config
from beamctl.plots import FORMATS
from beamctl.storage.outputs import format_of, save

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D62000"
INK, SHADE = "#222222", "#E4E4E4"

WIDTH_IN = 10.0
HEADING_IN, FOOTNOTE_LINE_IN, EDGE_IN = 0.62, 0.16, 0.1
FOOTNOTE_CHARACTERS = 160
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
def page(
    path: Path, height_in: float, title: str, subtitle: str, footnote: str = "", *, alarming: bool = False
) -> Iterator[Figure]:
    """A figure to draw on, saved when the block ends. The user's matplotlibrc has no say in it."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        lines = textwrap.wrap(footnote, FOOTNOTE_CHARACTERS)
        foot_in = EDGE_IN / 2 + FOOTNOTE_LINE_IN * len(lines)
        total_in = HEADING_IN + height_in + foot_in
        figure = Figure(figsize=(WIDTH_IN, total_in))
        figure.set_layout_engine("constrained", rect=(0.005, foot_in / total_in, 0.99, height_in / total_in))
        place: dict[str, Any] = {"x": EDGE_IN, "transform": figure.dpi_scale_trans}
        figure.text(y=total_in - 0.27, s=title, size=12, weight="bold", color=RED if alarming else INK, **place)
        figure.text(y=total_in - 0.49, s=subtitle, color="#555555", **place)
        figure.text(y=EDGE_IN / 2, s="\n".join(lines), size=8, color="#555555", va="bottom", **place)
        yield figure
        figure.savefig(file := io.BytesIO(), format=format_of(path, FORMATS))
    save({path: file.getvalue()})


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


def hardware_of(config: Config) -> str:
    array, hardware = config.array, config.hardware
    size = " \N{MULTIPLICATION SIGN} ".join(map(str, array.elements)) if isinstance(array.elements, tuple) else None
    elements = f"{size or f'{array.count:,}'} elements"
    if hardware is None:
        return f"{elements}, continuous weights"
    attenuators = f"{hardware.attenuator_bits}-bit attenuators" if hardware.attenuator_bits else "no attenuators"
    return f"{elements}, {hardware.phase_bits}-bit phase, {attenuators}"
