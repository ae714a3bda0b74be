"""Starting weights. The problem has many local optima, and the start matters more than the iteration count.

A sector can be filled in two ways. A chirp gives each part of the aperture its own part of the sector, and keeps
amplitudes even. A sinc-like taper fills it from one spot, and gives the steepest skirts when that spot is off centre.
Each start is the matched filter to a field that mixes the two, so it serves any geometry and element pattern.
"""

from collections.abc import Iterator

import numpy as np

from beamctl.array.directions import phasors
from beamctl.synthesis.check import DenseCheck
from beamctl.synthesis.samples import Samples
from beamctl_solvers.arrays import Complexes, Reals

SAMPLES_PER_LOBE = 2
AREA_STRIDE = 3


def starts(check: DenseCheck, random: np.random.Generator) -> Iterator[Complexes]:
    """An endless, varied supply."""
    model = check.model
    main = _mainlobe(check)
    matched = model.responses(main.directions).conj()
    lobes = [(main.regions == number) for number in np.unique(main.regions)]
    while True:
        chirp = random.uniform(0, 1.1)
        offset = random.uniform(-1, 1, 3) * 0.45
        noise = random.choice([0.03, 0.1, 0.3, 1])
        turns = main.directions @ model.middle_wl
        for lobe in lobes:
            sign = random.choice([-1, 1])
            turns[lobe] += _path(main.directions[lobe], model.extent_wl, sign * chirp, offset) + random.random()
            offset = -offset
        weights = phasors(turns) @ matched
        weights /= max(np.sqrt(np.mean(np.abs(weights) ** 2)), 1e-150)
        yield weights + noise * (random.normal(size=weights.size) + 1j * random.normal(size=weights.size)) / 2**0.5


def mutated(weights: Complexes, other: Complexes, random: np.random.Generator) -> Complexes:
    """One stretch of the elements scrambled, turned, or taken from other weights."""
    length = random.integers(1, weights.size // 2 + 2)
    stretch = (random.integers(weights.size) + np.arange(length)) % weights.size
    result, kind = weights.copy(), random.integers(3)
    if kind == 0:
        result[stretch] *= phasors(random.random(length))
    else:
        result[stretch] = (weights if kind == 1 else other)[stretch] * phasors(random.random(1))
    return result


def _path(directions: Reals, extent_wl: Reals, chirp: float, offset: Reals) -> Reals:
    """The path, in wavelengths, from the part of the aperture that is to serve each direction."""
    across = directions - (directions.max(axis=0) + directions.min(axis=0)) / 2
    width = np.maximum(np.ptp(directions, axis=0), 1e-9)
    shares = across * offset * (1 - min(abs(chirp), 1)) + chirp * across**2 / (2 * width)
    return np.asarray(shares @ (extent_wl * [1, 1, 0]))


def _mainlobe(check: DenseCheck) -> Samples:
    samples = check.lines.samples.picked(check.lines.thinned(SAMPLES_PER_LOBE))
    if check.areas:
        samples = Samples.joined(samples, check.areas.thinned(AREA_STRIDE))
    return samples.picked(check.mask.bounds.main[samples.regions])
