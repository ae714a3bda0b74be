"""The page for one beam."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from beamctl.plots.cuts import add_relative_scale, draw_cut
from beamctl.plots.elements import draw_elements
from beamctl.plots.maps import draw_map
from beamctl.plots.page import hardware_of, legend_above, page
from beamctl.views.beam import BeamView
from beamctl.views.measured import Measured

MAP_KEY = (
    "The map outlines the mainlobe in black and the mask's other regions in white, and is red over the mask. "
    "Its dotted rings are 30° and 60° from boresight."
)


def plot_beam(path: Path, view: BeamView, status: str, measured: Measured | None, remark: str = "") -> None:
    """`status` says what became of the beam, and `remark` is for the foot of the page."""
    result, metrics, calibration = view.design.result, view.design.metrics, view.design.array.calibration
    verdict = "Mask met" if result.mask_met else f"Mask NOT met, by {metrics.mask_excess_db:.2f} dB"
    title = f"{verdict}: gain {metrics.gain_dbi:.2f} dBi, ripple {metrics.ripple_db:.2f} dB, DRR {metrics.drr:.2f}"
    facts = [hardware_of(view.design.array.config), f"solver {result.solver}", status]
    facts += [f"calibration {calibration.id}"] if calibration else []
    footnote = " ".join(filter(None, [MAP_KEY if view.map else "", measured.summary() if measured else "", remark]))
    height_in = 8.2 if view.map else 5.9
    with page(path, height_in, title, "  ·  ".join(facts), footnote, alarming=not result.mask_met) as figure:
        (_with_map if view.map else _with_one_cut)(figure, view, measured)


def _with_one_cut(figure: Figure, view: BeamView, measured: Measured | None) -> None:
    upper, lower = _halves(figure, 2.4)
    if close := view.azimuth_cut.close_up_deg():
        panels = list(upper.subplots(1, 2, width_ratios=(2, 1), sharey=True))
    else:
        panels = [upper.subplots()]
    _draw_cuts(panels, [0] * len(panels), view, measured)
    if close:
        panels[1].set(xlim=close, ylabel="", xlabel="Azimuth (deg), close up")
        panels[1].xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    add_relative_scale(panels[-1], view.design.metrics.gain_dbi)
    legend_above(panels[0])
    if close and (legend := panels[0].get_legend()):
        legend.set_in_layout(False)  # It runs on over the close-up.
        panels[1].set_title(" ", pad=10)
    amplitude, phase = lower.subplots(1, 2)
    draw_elements(amplitude, phase, view.design)


def _with_map(figure: Figure, view: BeamView, measured: Measured | None) -> None:
    assert view.map is not None
    upper, lower = _halves(figure, 1.75)
    axes = upper.subplot_mosaic("MA;ME", width_ratios=(1.1, 1))
    draw_map(axes["M"], view.map)
    _draw_cuts([axes["A"], axes["E"]], [0, 1], view, measured)
    legend_above(axes["A"], [axes[name] for name in "AEM"], columns=2)
    amplitude, phase = lower.subplots(1, 2)
    draw_elements(amplitude, phase, view.design)


def _halves(figure: Figure, ratio: float) -> tuple[SubFigure, SubFigure]:
    grid = figure.add_gridspec(2, 1, height_ratios=(ratio, 1))
    return figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])


def _draw_cuts(panels: list[Axes], numbers: list[int], view: BeamView, measured: Measured | None) -> None:
    names = ["Continuous" if view.design.result.phase_codes is None else "Quantised"]
    if (continuous := view.design.continuous_weights) is not None:
        from beamctl.synthesis.synthesiser import Synthesiser  # It brings Numba, which other plots need not wait for.

        gain_dbi = Synthesiser(view.design.array).score(view.design.beam, continuous).metrics.gain_dbi
        names.append(f"Continuous ({gain_dbi:.2f} dBi)")
    for axes, number in zip(panels, numbers, strict=True):
        draw_cut(axes, view.cuts[number], measured.points[number] if measured else None, names)
