"""The page for one beam, with any others laid over its cuts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from beamctl.plots.cuts import add_relative_scale, draw_cut
from beamctl.plots.elements import draw_elements
from beamctl.plots.maps import draw_map
from beamctl.plots.page import DOT, legend_above, sheet
from beamctl.synthesis.design import Design
from beamctl.views.beam import BeamView
from beamctl.views.figures import conditions, hardware_of, headline, read_outs
from beamctl.views.measured import Measured

MAP_KEY = (
    "The map outlines the mainlobe in black and the mask's other regions in white, and is red over the mask. "
    "Its dotted rings are 30° and 60° from boresight."
)
OTHERS_KEY = "Each beam is cut through its own mainlobe. The mask and the elements are the first beam's."


@dataclass(frozen=True)
class BeamPlot:
    view: BeamView
    polar: bool = False
    #: Laid over the cuts, by their names in the legend.
    others: Mapping[str, Design] = field(default_factory=dict)
    measured: Measured | None = None
    #: The beam's own name in the legend.
    label: str | None = None

    def figure(self, status: str = "", remark: str = "") -> Figure:
        """`status` says what became of the beam, and `remark` is for the foot of the page."""
        design, has_map = self.view.design, self.view.map is not None
        facts = [hardware_of(design.array.config), f"solver {design.result.solver}", status]
        facts += [f"calibration {design.array.calibration.id}"] if design.array.calibration else []
        lines = [DOT.join(filter(None, facts)), DOT.join(read_outs(design.metrics))]
        lines += [DOT.join(conditions(design))]
        for name, other in self.others.items():
            verdict = "" if other.result.mask_met else ", its mask NOT met"
            lines += [
                DOT.join([f"{name}: directivity {other.metrics.gain_dbi:.2f} dBi{verdict}", *read_outs(other.metrics)])
            ]
        warnings = design.result.warnings + [
            f"{name}: {warning}"
            for name, other in self.others.items()
            for warning in other.result.warnings
            if warning not in design.result.warnings
        ]
        keys = [has_map and MAP_KEY, self.others and OTHERS_KEY, self.measured and self.measured.summary(), remark]
        with sheet(
            8.2 if has_map else 7.0 if self.polar else 5.9,
            headline(design),
            "\n".join(lines),
            " ".join(str(key) for key in keys if key),
            warnings=warnings,
            alarming=not design.result.mask_met,
        ) as figure:
            grid = figure.add_gridspec(2, 1, height_ratios=(1.75 if has_map else 3 if self.polar else 2.4, 1))
            (self._map_and_cuts if has_map else self._one_cut)(figure.add_subfigure(grid[0]))
            amplitude, phase = figure.add_subfigure(grid[1]).subplots(1, 2)
            draw_elements(amplitude, phase, design)
        return figure

    def _one_cut(self, figure: SubFigure) -> None:
        close = None if self.polar else self.view.azimuth_cut.close_up_deg()
        panels = list(figure.subplots(1, 2, width_ratios=(2, 1), sharey=True)) if close else [figure.subplots()]
        drawn = self._draw_cuts(panels, [0] * len(panels))
        if close:
            panels[1].set(xlim=close, ylabel="", xlabel="Azimuth (deg), close up")
            panels[1].xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if not self.polar:
            add_relative_scale(panels[-1], self.view.zero_dbi)
        legend_above(panels[0], drawn, columns=6 if self.others or self.view.design.beam.band else 8)
        if close and (legend := panels[0].get_legend()):
            legend.set_in_layout(False)  # It runs on over the close-up.
            panels[1].set_title(
                "\n" if len(legend.texts) > 6 and (self.others or self.view.design.beam.band) else " ", pad=10
            )

    def _map_and_cuts(self, figure: SubFigure) -> None:
        maps = [each for each in (self.view.map, self.view.back_map) if each]
        highest_dbi = max(float(np.nanmax(each.pattern_dbi)) for each in maps)
        axes = figure.subplot_mosaic("MA;ME" if len(maps) == 1 else "MA;BE", width_ratios=(1.1, 1))
        for each in maps:
            draw_map(panel := axes["B" if each.is_back else "M"], each, highest_dbi)
            if len(maps) > 1:
                panel.set_title("Behind" if each.is_back else "In front", size="medium")
        drawn = self._draw_cuts([axes["A"], axes["E"]], [0, 1])
        legend_above(axes["A"], [*drawn, axes["M"]], columns=2)

    def _draw_cuts(self, panels: list[Axes], numbers: list[int]) -> list[Axes]:
        design, drawn = self.view.design, []
        names = [self.label or ("Continuous" if design.result.phase_codes is None else "Quantised")]
        if (continuous := design.continuous_weights) is not None:
            from beamctl.synthesis.synthesiser import Synthesiser  # It brings Numba, which other plots do without.

            perfect = design.beam.model_copy(update={"tolerance": None})
            gain_dbi = Synthesiser(design.array).score(perfect, continuous).metrics.gain_dbi
            names.append(f"Continuous ({gain_dbi:.2f} dBi)")
        for axes, number in zip(panels, numbers, strict=True):
            cut, readings = self.view.cuts[number], self.measured.points[number] if self.measured else None
            others = {name: BeamView(other).cut(cut.along) for name, other in self.others.items()}
            drawn.append(draw_cut(axes, cut, readings, names, others, polar=self.polar))
        return drawn
