"""Whether a set of codes keeps to the envelope about a direction: quick enough for every tick, and never hopeful."""

import math

import numpy as np
from scipy.ndimage import minimum_filter1d

from beamctl.models.envelope import Rows
from beamctl.synthesis.steering import Steering
from beamctl.tracking.ceilings import ceiling_for
from beamctl.tracking.frames import Vector
from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.channels import Codes

BIN_DEG = 0.02
BINS = round(180 / BIN_DEG) + 1
#: Samples' reaches are rounded up to powers of this, so that few tables serve them all.
REACH_RATIO = 1.1
#: A design is never asked for less than this share of the envelope's amplitude.
DEEPEST_SHARE = 0.3


class Guard:
    def __init__(self, steering: Steering, envelope: Rows) -> None:
        self._model, self._channels = steering.model, steering.channels
        self._ceiling = ceiling_for(steering.model)
        self._angles_deg, self._levels_db = np.array(envelope).T
        self._lowest = float(10 ** (self._levels_db.min() / 20))

        # The lowest limit in each bin of off-axis angle, and then within each reach of each bin.
        edges_db = np.interp(np.arange(BINS + 1) * BIN_DEG, self._angles_deg, self._levels_db, left=np.inf)
        bins_db = np.minimum(edges_db[:-1], edges_db[1:])
        np.minimum.at(bins_db, (self._angles_deg / BIN_DEG).astype(int), self._levels_db)
        powers = np.ceil(np.log(np.degrees(self._ceiling.reach_rad) / BIN_DEG) / math.log(REACH_RATIO))
        reaches, table_of = np.unique(np.ceil(REACH_RATIO**powers).astype(int) + 1, return_inverse=True)
        limits = 10 ** (bins_db / 20)
        self._limits = np.concatenate([minimum_filter1d(limits, 2 * reach + 1, mode="nearest") for reach in reaches])
        self._table_starts = table_of * BINS

    def pattern(self, phase: list[int], attenuator: list[int]) -> tuple[Complexes, Reals]:
        """What `passes` needs to know of a set of codes, whatever the direction."""
        weights = self._channels.weights(Codes(np.array(phase), np.array(attenuator)))[self._model.working]
        return weights, self._ceiling(weights)

    def passes(self, pattern: tuple[Complexes, Reals], direction: Vector) -> bool:
        weights, ceiling = pattern
        axis = np.array(direction)
        centre = float(abs(self._model.responses(axis[None])[0] @ weights))
        high = np.flatnonzero(ceiling > centre * self._lowest)
        off_axis_rad = np.arccos((self._ceiling.directions.take(high, axis=0) @ axis).clip(-1, 1))
        index = self._table_starts[high] + (off_axis_rad * (180 / math.pi / BIN_DEG)).astype(np.int64)
        return centre > 0 and bool((ceiling[high] <= centre * self._limits[index]).all())

    def tightened(self, direction: Vector, noise: float, scale: float) -> Rows:
        """The envelope to design for, so that steered codes pass. `noise` is an amplitude, relative to the centre."""
        near = self._ceiling.directions @ direction >= math.cos(math.radians(self._angles_deg[0]))
        reach_deg = math.degrees(np.median(self._ceiling.reach_rad[near])) if near.any() else 0.0
        shift_deg = min(REACH_RATIO * reach_deg * math.sqrt(scale), self._angles_deg[0] / 3)
        # Where the envelope falls, it is met early; where it rises, late.
        angles_deg = self._angles_deg - shift_deg
        late_db = np.interp(angles_deg - shift_deg, self._angles_deg, self._levels_db)
        limits = 10 ** (np.minimum(self._levels_db, late_db) / 20)
        limits = np.maximum(limits * 0.92**scale - scale * (noise + self._ceiling.allowance), DEEPEST_SHARE * limits)
        return tuple(zip(angles_deg.tolist(), np.maximum(20 * np.log10(limits), -150).tolist(), strict=True))
