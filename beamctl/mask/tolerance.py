"""How often a mask holds on arrays with random errors, by simulating them.

Each array is first judged at fixed samples. Those that come near to failing are then searched between the samples,
since errors move the peaks, and a fixed grid would pass arrays that break the mask.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl.array.directions import unit_vectors
from beamctl.mask.charts import STENCIL
from beamctl.mask.check import DenseCheck, Scan
from beamctl.mask.geometry import holds
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.mask.samples import MIN_EXTENT_WL, Samples
from beamctl.mask.verdict import Verdict
from beamctl_solvers.arrays import Complexes, Integers, Reals
from beamctl_solvers.channels import Codes

#: A sample with this many times the errors' rms field between it and its limit can be left out.
SAFE_SIGMAS = 3.6
#: The most by which the samples miss a peak that matters: along lines, and in areas.
LINE_MISS_DB, AREA_MISS_DB = 0.15, 0.5
#: The search between samples steps by this share of a lobe.
FINE_LOBES = 1 / 22
BLOCK_ENTRIES = 1 << 17


class Errors(NamedTuple):
    """Rms, independent and Gaussian on each channel."""

    phase_deg: float
    gain_db: float

    @property
    def rms(self) -> float:
        """Of a weight, relative to it."""
        return math.hypot(math.radians(self.phase_deg), self.gain_db * math.log(10) / 20)

    def times(self, factor: float) -> "Errors":
        return Errors(factor * self.phase_deg, factor * self.gain_db)

    def drawn(self, count: int, ports: int, seed: int) -> NDArray[np.complex64]:
        gain, phase = np.random.default_rng(seed).standard_normal((2, count, ports), np.float32)
        amplitude = np.exp(gain * np.float32(self.gain_db * math.log(10) / 20))
        phase *= np.float32(math.radians(self.phase_deg))
        return np.stack([amplitude * np.cos(phase), amplitude * np.sin(phase)], axis=-1).view(np.complex64)[..., 0]


class Simulation:
    """Of one set of weights. `verdict` is on them as they are, with no margin for errors."""

    def __init__(self, check: DenseCheck, verdict: Verdict, codes: Codes | None, errors: Errors) -> None:
        self._errors, self._ports = errors, verdict.weights.size
        self._frequencies = [_AtOneFrequency(check, verdict, codes, each, errors.rms) for each in check.watched]

    def excesses_db(self, count: int, seed: int, error_scale: float = 1.0) -> Reals:
        """For each of `count` arrays. It is exact enough to tell whether the mask holds, and close otherwise."""
        size = max(BLOCK_ENTRIES // self._ports, 1) * 8
        errors, found = self._errors.times(error_scale), []
        for number, start in enumerate(range(0, count, size)):
            factors = errors.drawn(min(size, count - start), self._ports, seed << 20 | number)
            found.append(np.max([each.excesses_db(factors) for each in self._frequencies], axis=0))
        return np.concatenate(found)

    def probability(self, count: int, seed: int, error_scale: float = 1.0) -> float:
        return float(np.mean(self.excesses_db(count, seed, error_scale) <= TOLERANCE_DB))


class _AtOneFrequency:
    def __init__(self, check: DenseCheck, verdict: Verdict, codes: Codes | None, frequency: int, rms: float) -> None:
        self._scan, self._mask = (scan := check.scan(frequency)), check.mask
        self._weights = scan.tuned.weights(verdict.weights, codes) / 10 ** (verdict.lowest_db[frequency] / 20)
        extremes = verdict.extremes.picked(verdict.extremes.frequency_numbers == frequency).at(0)
        samples = Samples.joined(extremes, scan.coarse_samples(6, None, 1))
        level = np.abs(scan.model.field(samples.directions, self._weights)) / self._mask.shape(
            samples.parts, samples.directions
        )
        reach = (
            SAFE_SIGMAS
            * rms
            * np.linalg.norm(self._weights)
            * _strongest(scan, samples)
            / self._mask.shape(samples.parts, samples.directions)
        )
        lower, upper, main = self._mask.bounds(samples)
        is_near = (level + reach > upper * (1 - reach[main].max())) | (
            (lower > 0) & (level - 2 * reach <= lower * (1 + 1e-9))
        )
        near = samples.picked(is_near)
        self._samples = near.picked(np.argsort(~self._mask.is_main[near.parts], kind="stable"))
        self._bounds = self._mask.bounds(self._samples)
        self._rows = np.concatenate([self._rows_at(part) for part in self._blocks(self._samples)]).T.copy()

    def excesses_db(self, factors: NDArray[np.complex64]) -> Reals:
        lower, upper, main = self._bounds
        mains, exact = int(main.sum()), np.flatnonzero((lower > 0) & ~main)
        weights, size = (1 / upper**2).astype(np.float32), max(BLOCK_ENTRIES // main.size, 64)
        lowest, worst, where = np.empty(len(factors)), np.empty(len(factors)), np.empty(len(factors), np.int64)
        for start in range(0, len(factors), size):
            block = slice(start, start + size)
            fields = factors[block] @ self._rows
            power = np.square(fields.real)
            power += np.square(fields.imag)
            lowest[block] = np.maximum(power[:, :mains].min(axis=1), 1e-30)
            power *= weights
            where[block] = power.argmax(axis=1)
            worst[block] = power[np.arange(len(power)), where[block]] / lowest[block]
            if exact.size:
                worst[block] = np.maximum(worst[block], lowest[block] / np.maximum(power[:, exact].min(axis=1), 1e-30))
        excess_db = 10 * np.log10(np.maximum(worst, 1e-30))
        miss_db = AREA_MISS_DB if self._scan.areas else LINE_MISS_DB
        close = np.flatnonzero((TOLERANCE_DB - miss_db < excess_db) & (excess_db <= TOLERANCE_DB))
        if close.size:
            between = self._highest_near(where[close], factors[close]) / lowest[close]
            excess_db[close] = np.maximum(excess_db[close], 10 * np.log10(np.maximum(between, 1e-30)))
        return excess_db

    def _highest_near(self, index: Integers, factors: NDArray[np.complex64]) -> Reals:
        """For each array, the highest power over its limit on a fine stencil about one sample."""
        places, which = np.unique(index, return_inverse=True)
        stencil = STENCIL[1:] if self._scan.areas else STENCIL[[3, 6]]
        (x, y, z), parts = self._samples.directions[places].T, np.repeat(self._samples.parts[places], len(stencil))
        az, el = np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))
        x_wl, y_wl, z_wl = self._scan.model.extent_wl
        seen_wl = np.column_stack([x_wl * np.abs(np.cos(az)), y_wl * np.cos(el)]) + z_wl
        steps = FINE_LOBES * (1.3 if self._scan.areas else 1) / np.maximum(seen_wl, MIN_EXTENT_WL)
        angles_deg = np.degrees(np.column_stack([az, el])[:, None] + stencil * steps[:, None]).reshape(-1, 2)
        trials, is_inside = Samples(unit_vectors(*angles_deg.T), parts), np.zeros(parts.size, np.bool_)
        for number in np.unique(parts).tolist():
            is_inside[parts == number] = holds(self._mask.parts[number].region, trials.directions[parts == number])
        rows = self._rows_at(trials) * (is_inside / self._mask.bounds(trials).upper).astype(np.float32)[:, None]
        fields = np.einsum("dsn,dn->ds", rows.reshape(places.size, len(stencil), -1)[which], factors)
        return np.asarray(np.abs(fields).max(axis=1) ** 2)

    def _rows_at(self, samples: Samples) -> Complexes:
        rows = self._scan.model.responses(samples.directions) * self._weights
        return np.asarray(rows / np.reshape(self._mask.shape(samples.parts, samples.directions), (-1, 1)), np.complex64)

    def _blocks(self, samples: Samples) -> list[Samples]:
        count = math.ceil(samples.size * self._weights.size / (4 * BLOCK_ENTRIES))
        return [samples.picked(block) for block in np.array_split(np.arange(samples.size), count)]


def _strongest(scan: Scan, samples: Samples) -> Reals:
    """About the most that a port of unit weight gives towards each sample."""
    ports = scan.model.ports
    fed = np.abs(ports.gains).max() * (1 if ports.feed is None else abs(ports.feed).sum(axis=0).max())
    return np.asarray(fed * np.abs(scan.model.elements.pattern(samples.directions)).max(axis=1))
