"""What a pattern does, whatever its mask asks: where it peaks, how wide it is there, and its highest sidelobe."""

import math
from typing import NamedTuple

import numpy as np

from beamctl.array.directions import angles_deg
from beamctl.array.model import ArrayModel, Field
from beamctl.mask.geometry import arcs_of
from beamctl.mask.lines import SAMPLES_PER_LOBE as PATH_SAMPLES_PER_LOBE
from beamctl.mask.lines import Paths
from beamctl.mask.lobes import (
    CLIMBED,
    GRATING_LIKENESS,
    MAX_TERMS,
    SAMPLES_PER_LOBE,
    Lobes,
    highest_lobes,
    joining_level,
)
from beamctl.mask.samples import MAX_SAMPLES, MIN_EXTENT_WL
from beamctl.models.region import Region, separation_deg
from beamctl_solvers.arrays import Complexes, Integers, Reals
from beamctl_solvers.beamwidths import offsets_to

FRONT_CUT = arcs_of(Region(az=(-90, 90)))
WITH_DIPS = np.ones(1, np.bool_)
#: A top this many lobes from a direction that was asked for is in the mainlobe, however low.
ASKED_WITHIN = 1 / 8
#: Directions within this many lobes of each other are alike to any array, with no grating lobe.
SAME_LOBE = 0.6
#: The most steps that a beamwidth takes to cross half the sphere.
MAX_WIDTH_STEPS = 1 << 15


class Lobe(NamedTuple):
    az_deg: float
    el_deg: float
    #: From the peak.
    level_db: float


class Readouts(NamedTuple):
    peak: Lobe
    #: Between the half-power points on the cuts through the peak, along azimuth and along elevation.
    beamwidths_deg: tuple[float | None, float | None]
    highest_sidelobe: Lobe | None
    grating_lobe: Lobe | None
    squint_deg: float | None = None

    def worst_of(self, others: list["Readouts"]) -> "Readouts":
        """With the highest lobes that any of them has."""

        def highest(lobes: list[Lobe | None]) -> Lobe | None:
            return max(filter(None, lobes), key=lambda lobe: lobe.level_db, default=None)

        return self._replace(
            highest_sidelobe=highest([each.highest_sidelobe for each in (self, *others)]),
            grating_lobe=highest([each.grating_lobe for each in (self, *others)]),
        )

    def metrics(self) -> dict[str, float | None]:
        return {
            "squint_deg": self.squint_deg,
            "peak_az": self.peak.az_deg,
            "peak_el": self.peak.el_deg,
            "beamwidth_az_deg": self.beamwidths_deg[0],
            "beamwidth_el_deg": self.beamwidths_deg[1],
            "sidelobe_level_db": self.highest_sidelobe.level_db if self.highest_sidelobe else None,
        }


def squint_deg(found: list[Readouts], ratios: list[float], centre_deg: tuple[float, float] | None) -> float:
    """The furthest that the first peak moves. A wide beam's hops from ripple to ripple, so its centre is followed."""
    if centre_deg is None:
        return max(separation_deg(found[0].peak[:2], other.peak[:2]) for other in found[1:])
    sine = math.sin(math.radians(separation_deg(centre_deg, (0, 0))))
    return max(abs(math.degrees(math.asin(min(sine / ratio, 1)) - math.asin(sine))) for ratio in ratios)


def read_out(model: ArrayModel, weights: Complexes, main: Reals, *, on_cut: bool = False) -> Readouts | None:
    """`main` has directions from all parts of the mainlobe that was asked for. None if the array is too large.

    Like elements in a line make fans, each highest on the cut at elevation 0, so only that cut is searched. `on_cut`
    asks for the same on a line of any elements.
    """
    field = model.field_of(weights)
    is_cut = (on_cut or model.is_separable) and _is_short_line(model)
    lobes = _lobes_on_cut(model, field, main) if is_cut else highest_lobes(model, weights, main)
    if lobes is None:
        return None
    (directions, amplitude, is_top, is_asked, islands), best = lobes, lobes.peak
    sides = (is_top & (~is_asked if is_asked[best] else islands != islands[best])).nonzero()[0]
    sides = sides[(-amplitude[sides]).argsort(kind="stable")[:CLIMBED]]

    def first(found: Integers) -> Lobe | None:
        if not found.size:
            return None
        level_db = 20 * math.log10(max(amplitude[found[0]], 1e-150) / max(amplitude[best], 1e-150))
        return Lobe(*angles_deg(directions[found[0]]), min(level_db, 0.0))

    peak = Lobe(*angles_deg(directions[best]), 0.0)
    wanted = main[:: math.ceil(len(main) / 32)] if is_asked[best] else directions[best : best + 1]
    is_grating = _likeness(model, directions[sides], wanted) >= (GRATING_LIKENESS if model.ports.size > 1 else math.inf)
    return Readouts(peak, _beamwidths_deg(model, field, peak, amplitude[best]), first(sides), first(sides[is_grating]))


def _is_short_line(model: ArrayModel) -> bool:
    samples = math.pi * PATH_SAMPLES_PER_LOBE * model.size_wl
    terms = samples * (1 if model.lattice else len(model.positions_wl))
    return model.is_line and samples <= MAX_SAMPLES and terms <= MAX_TERMS


def _lobes_on_cut(model: ArrayModel, field: Field, main: Reals) -> Lobes:
    cut = Paths(model, FRONT_CUT)
    extremes, _ = cut.extremes(field(cut.directions), WITH_DIPS)
    amplitudes = np.abs(field(np.concatenate([extremes, main])))
    found, asked, u, asked_u = amplitudes[: len(extremes)], amplitudes[len(extremes) :], extremes[:, 0], main[:, 0]
    level, beside = joining_level(asked.min(), found.max()), np.concatenate([[0], found, [0]])
    is_top = (found >= np.maximum(beside[:-2], beside[2:])) & (found > 1e-9 * found.max())
    islands = np.where(found >= level, (found < level).cumsum() + 1, 0)

    # Each direction asked for lies on the slope of one top.
    after = u.searchsorted(asked_u)
    on = np.minimum(after - (beside[after] > beside[after + 1]), u.size - 1)
    asked_islands = islands[on] * (asked >= level)
    is_asked = (np.bincount(asked_islands, minlength=u.size + 2)[islands] * islands) > 0
    is_asked[on[np.abs(u[on] - asked_u) * max(model.size_wl, MIN_EXTENT_WL) < ASKED_WITHIN]] = True
    last = asked.argmax()
    return Lobes(
        np.concatenate([extremes, main[last : last + 1]]),
        np.concatenate([found, asked[last : last + 1]]),
        np.concatenate([is_top, [False]]),
        np.concatenate([is_asked, [True]]),
        np.concatenate([islands, asked_islands[last : last + 1]]),
    )


def _likeness(model: ArrayModel, directions: Reals, others: Reals) -> Reals:
    """Of the ports' responses towards each direction, to those towards the most alike of the others in another lobe."""
    rows, count = model.responses(np.concatenate([directions, others])), len(directions)
    norms = np.sqrt(np.vecdot(rows, rows).real) + 1e-150
    apart = (directions[:, None] - others) * model.extent_wl
    likeness = np.abs(rows[:count] @ rows[count:].conj().T) * (np.vecdot(apart, apart) > SAME_LOBE**2) / norms[count:]
    return np.asarray(likeness.max(axis=1) / norms[:count])


def _beamwidths_deg(model: ArrayModel, field: Field, peak: Lobe, amplitude: float) -> tuple[float | None, float | None]:
    (x_wl, y_wl, z_wl), az, el = model.extent_wl.tolist(), math.radians(peak.az_deg), math.radians(peak.el_deg)
    steps = (
        max(1 / (SAMPLES_PER_LOBE * max(across_wl, MIN_EXTENT_WL)), math.pi / MAX_WIDTH_STEPS)
        for across_wl in (x_wl + z_wl, abs(x_wl * math.sin(az)) + y_wl + z_wl)
    )
    right, left, up, down = offsets_to(float(amplitude) / math.sqrt(2), field, az, el, *steps)
    az_deg, el_deg = (None if math.isnan(width) else math.degrees(width) for width in (right + left, up + down))
    return az_deg, el_deg
