"""Even samples along arcs on the sphere: their directions, a thinner choice of them, and a field's extremes.

A field is smooth on the scale of the aperture's lobe even where its magnitude is not: beside a steep skirt, a low
sidelobe can be a tenth as wide. So the complex field is interpolated, and the magnitude searched on the finer grid.
"""

import math
from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Complexes, Flags, Integers, Reals
from beamctl_solvers.jit import kernel
from beamctl_solvers.lanes import DOUBLE_LANES, load, powers, spread, store

STENCIL = 6
FINER = DOUBLE_LANES
MIN_THINNED_STEPS = 6


def _lagrange_weights() -> Reals:
    """Column k interpolates at k / FINER from samples at 0, 1, ... STENCIL - 1."""
    at = np.arange(STENCIL * FINER) / FINER
    return np.ascontiguousarray((np.vander(at, STENCIL) @ np.linalg.inv(np.vander(np.arange(STENCIL), STENCIL))).T)


LAGRANGE_WEIGHTS = _lagrange_weights()


class SampledArcs(NamedTuple):
    """Arc k has the directions frame[0] + frame[1] cos t + frame[2] sin t, at `counts[k]` even values of t.

    Any that are short of a unit vector are lifted along z. Each count is 1, or at least STENCIL. A place is a sample's
    number, counted along all the arcs, and may have a fraction.
    """

    frames: Reals
    #: The first and last t.
    spans: Reals
    counts: Integers

    def at(self, places: Reals) -> tuple[Reals, Integers]:
        """The direction at each of some rising places, and the arc that it is on."""
        directions, arcs = np.empty((places.size, 3)), np.empty(places.size, np.int64)
        _trace(*self, places, directions, arcs)
        return directions, arcs

    def extremes(self, field: Complexes, with_dips: Flags) -> Reals:
        """From the field at every sample: the places of its peaks, of the arcs' ends, and of dips on some arcs."""
        found, power = np.empty(field.size * FINER), np.empty(field.size * FINER)
        return found[: _locate(field, self.counts, with_dips, power, found)]

    def thinned(self, directions: Reals, extent_wl: Reals, per_lobe: Reals) -> Flags:
        """Which samples to keep, for about so many to a lobe on each arc. With none to a lobe, only its ends stay."""
        kept = np.empty(len(directions), np.bool_)
        _thin(directions, self.counts, extent_wl, per_lobe, np.empty(len(directions)), kept)
        return kept


@kernel
def _trace(frames: Reals, spans: Reals, counts: Integers, places: Reals, directions: Reals, arcs: Integers) -> None:
    arc, first = 0, 0
    for i in range(places.size):
        while places[i] >= first + counts[arc]:
            arc, first = arc + 1, first + counts[arc]
        share = (places[i] - first) / max(counts[arc] - 1, 1)
        t = spans[arc, 0] * (1 - share) + spans[arc, 1] * share
        cosine, sine, short, arcs[i] = math.cos(t), math.sin(t), 1.0, arc
        for axis in range(3):
            directions[i, axis] = frames[arc, 0, axis] + frames[arc, 1, axis] * cosine + frames[arc, 2, axis] * sine
            short -= directions[i, axis] * directions[i, axis]
        if short > 1e-12:
            directions[i, 2] += math.sqrt(short)


@kernel
def _thin(directions: Reals, counts: Integers, extent_wl: Reals, per_lobe: Reals, lobes: Reals, kept: Flags) -> None:
    first = 0
    for arc in range(counts.size):
        last, lobes[first] = first + counts[arc] - 1, 0.0
        for i in range(first, last):
            square = 0.0
            for axis in range(3):
                step = (directions[i + 1, axis] - directions[i, axis]) * extent_wl[axis]
                square += step * step
            lobes[i + 1] = lobes[i] + math.sqrt(square)
        rate = max(math.ceil(lobes[last] * per_lobe[arc]), MIN_THINNED_STEPS) / max(lobes[last], 1e-12)
        for i in range(first + 1, last):
            kept[i] = per_lobe[arc] > 0 and int(lobes[i] * rate) != int(lobes[i - 1] * rate)
        kept[first] = kept[last] = True
        first = last + 1


@kernel
def _locate(field: Complexes, counts: Integers, with_dips: Flags, power: Reals, found: Reals) -> int:
    total, first = 0, 0
    for run in range(counts.size):
        last = (counts[run] - 1) * FINER
        for sample in range(counts[run] if last else 0):
            base = min(max(sample - STENCIL // 2 + 1, 0), counts[run] - STENCIL)
            between = spread(0j)
            for tap in range(STENCIL):
                between += load(LAGRANGE_WEIGHTS, (tap, (sample - base) * FINER)) * field[np.uint64(first + base + tap)]
            store(power, sample * FINER, powers(between))
        for k in range(last + 1):
            shift = 0.0
            # The ends of a run always count, so a flat pattern has extremes too.
            if 0 < k < last:
                rise, fall = power[k] - power[k - 1], power[k] - power[k + 1]
                if not ((rise > 0 and fall >= 0) or (with_dips[run] and rise < 0 and fall <= 0)):
                    continue
                shift = (rise - fall) / (2 * (rise + fall))
            found[total] = first + (k + shift) / FINER
            total += 1
        first += counts[run]
    return total
