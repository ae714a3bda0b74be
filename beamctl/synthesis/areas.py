"""The true extremes of a pattern inside a mask's cones and outside them. Their edges are `lines`."""

import math

import numpy as np
from scipy.ndimage import maximum_filter

from beamctl.array.model import ArrayModel
from beamctl.synthesis.arcs import cap
from beamctl.synthesis.mask import Mask
from beamctl.synthesis.samples import MAX_SAMPLES, MIN_EXTENT_WL, Probe, Samples, refuse_past
from beamctl_solvers.arrays import Complexes, Flags, Integers, Reals

SAMPLES_PER_LOBE = 6
#: A sampled peak this far under its bound cannot reach it: the grid misses a peak by under 1 dB.
IGNORED_BELOW_DB = 3.0
COMPASS = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)], dtype=float)
CLIMB_STEPS = (1 / 2, 1 / 3, 1 / 6, 1 / 14)


class Areas:
    """One square grid over the front hemisphere.

    Its coordinates are direction cosines for a flat array, whose lobes are all one size in them, and otherwise
    the angle from boresight in right angles.
    """

    def __init__(self, model: ArrayModel, mask: Mask) -> None:
        self._model, self._mask = model, mask
        self._caps = {n: cap(region) for n, region in enumerate(mask.regions) if region.cone_deg is not None}
        extent_wl = model.extent_wl[:2] if model.is_flat else np.full(2, np.pi / 2 * math.hypot(*model.extent_wl))
        halves = np.ceil(SAMPLES_PER_LOBE * np.maximum(extent_wl, MIN_EXTENT_WL) / 2) * 2
        refuse_past(np.prod(2 * halves + 1), MAX_SAMPLES, "directions")
        self._step = 1 / halves
        ticks = [np.linspace(-1, 1, 2 * int(half) + 1) for half in halves]
        self._points = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)
        self._directions = self._directions_at(self._points)
        self._inside = {number: self._holds(number, self._directions) for number in self._caps}
        self._slack = {number: mask.slack(number, self._directions) ** 2 for number in self._caps}
        self._used = np.logical_or.reduce(list(self._inside.values()))
        self._probe = Probe(model, self._directions[self._used])

    def thinned(self, stride: int) -> Samples:
        """Every `stride`-th sample each way."""
        directions = self._directions[::stride, ::stride]
        return self.members(directions.reshape(-1, 3))[0]

    def members(self, directions: Reals) -> tuple[Samples, Integers]:
        """Those of the directions that lie in each area, and where in the list they were."""
        found = [np.flatnonzero(self._holds(number, directions)) for number in self._caps]
        index = np.concatenate(found)
        regions = np.repeat(list(self._caps), [len(part) for part in found])
        return self._mask.graded(Samples(directions[index], regions)), index

    def extremes(self, weights: Complexes, main_power: float) -> tuple[Samples, Reals]:
        """Local extremes and the power there, but for peaks well under their bound relative to `main_power`."""
        power = np.zeros(self._used.shape)
        power[self._used] = self._probe.power(weights)
        parts, powers = [], []
        for number, inside in self._inside.items():
            main = self._mask.bounds.main[number]
            floor = 0 if main else main_power * self._mask.bounds.upper[number] ** 2 / 10 ** (IGNORED_BELOW_DB / 10)
            relative = power / self._slack[number]
            for sign in (1, -1) if main else (1,):
                height = np.where(inside, sign * relative, -np.inf)
                tops = inside & (relative >= floor) & (height == maximum_filter(height, size=3, mode="nearest"))
                directions, found = self._climb(number, self._points[tops], sign, weights)
                parts.append(Samples(directions, np.full(found.size, number)))
                powers.append(found)
        return self._mask.graded(Samples.joined(*parts)), np.concatenate(powers)

    def _climb(self, number: int, points: Reals, sign: int, weights: Complexes) -> tuple[Reals, Reals]:
        """A compass search from each point with shrinking steps, staying inside the region."""
        each = np.arange(len(points))
        for fraction in CLIMB_STEPS:
            trials = points[:, None] + COMPASS * (fraction * self._step)
            directions = self._directions_at(trials)
            power = np.abs(self._model.field(directions.reshape(-1, 3), weights)).reshape(trials.shape[:2]) ** 2
            relative = power / self._mask.slack(number, directions) ** 2
            best = np.where(self._holds(number, directions), sign * relative, -np.inf).argmax(axis=1)
            points = trials[each, best]
        return directions[each, best], power[each, best]

    def _directions_at(self, points: Reals) -> Reals:
        """Points outside the unit disc map behind the array, where no region reaches."""
        radius = np.hypot(points[..., :1], points[..., 1:])
        if self._model.is_flat:
            depth = 1 - radius**2
            return np.concatenate([points, np.sign(depth) * np.sqrt(np.abs(depth))], axis=-1)
        return np.concatenate([points * np.pi / 2 * np.sinc(radius / 2), np.cos(np.pi / 2 * radius)], axis=-1)

    def _holds(self, number: int, directions: Reals) -> Flags:
        axis, min_cosine = self._caps[number]
        return np.asarray((directions @ axis >= min_cosine) & (directions[..., 2] >= 0))
