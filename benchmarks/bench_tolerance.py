"""A beam that is designed for the simulator's errors, measured through a daemon for each seed."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.stats import binom

from beamctl.array.phased_array import PhasedArray
from beamctl.cli.defaults import default_config
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.mask.sketch import Sketch
from beamctl.models.beam import Beam
from beamctl.models.region import Region
from beamctl.synthesis.synthesiser import Synthesiser
from benchmarks.table import Table

ERRORS = {"phase_error_deg": 1.0, "gain_error_db": 0.1}
STEP_DEG = 0.25
#: A count is too low if the promised probability would give it as seldom as this.
SIGNIFICANCE = 0.01


def run(quick: bool) -> Iterator[Table]:
    config, seeds = default_config(), range(5 if quick else 40)
    regions = Sketch(az_deg=10, width_deg=20, sidelobes_db=-25).regions(config.array)
    beams = {"None": Beam(**regions), "1 degree, 0.1 dB": Beam.model_validate(regions | {"tolerance": ERRORS})}
    synthesiser = Synthesiser(PhasedArray(config))
    results, held = {name: synthesiser.solve(beam) for name, beam in beams.items()}, dict.fromkeys(beams, 0)
    for seed in seeds:
        flawed = config.model_dump(exclude_none=True) | {"driver": ERRORS | {"seed": seed}}
        with spawn(flawed) as daemon, Client(daemon.endpoint) as client:
            for name, result in results.items():
                client.set(phase_codes=result.phase_codes, attenuator_codes=result.attenuator_codes, az=10)
                held[name] += excess_db(beams[name], lambda az: client.measure(az).power_db) <= TOLERANCE_DB

    table = Table("tolerance", "Designed for", "Directivity, dBi", "Promised", "Held, measured")
    for name, result in results.items():
        promised = result.metrics.mask_probability
        met = None if promised is None else bool(binom.cdf(held[name], len(seeds), promised) >= SIGNIFICANCE)
        share = "-" if promised is None else f"{promised:.1%}"
        table.add(name, f"{result.metrics.gain_dbi:.2f}", share, f"{held[name]} of {len(seeds)}", met=met)
    yield table


def excess_db(beam: Beam, measure_db: Callable[[float], float]) -> float:
    """Of the sidelobes over their limits, from readings alone."""

    def readings_db(region: Region) -> list[float]:
        low, high = region.span_deg
        return [measure_db(az) for az in [*np.arange(low, high, STEP_DEG).tolist(), high]]

    lowest_db = min(min(readings_db(region)) for region in beam.main)
    return max(max(readings_db(side)) - lowest_db - side.level_db for side in beam.sidelobes)
