"""A beam holds its mask on the simulator's arrays as often as it promised. benchmarks/ starts many more daemons."""

import numpy as np
import pytest
from scipy.stats import binomtest

from beamctl.array.description import describe
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.models.config import Config
from beamctl_drivers.contract import Codes
from beamctl_drivers.simulated_array import SimOptions, SimulatedArray
from daemons import CONFIG

pytestmark = pytest.mark.slow

ERRORS = {"phase_error_deg": 2.0, "gain_error_db": 0.2}
#: The confidence is low so that many arrays fail, and a wrong figure would show either way.
BEAM = {
    "main": [{"az": 20}],
    "sidelobes": [{"az": [-30, 8], "level_db": -24}, {"az": [33, 60], "level_db": -21}],
    "tolerance": ERRORS | {"confidence": 0.7},
}
SEEDS = 200


def excess_db(measure_db):
    sides = [(np.linspace(*side["az"], 39).tolist(), side["level_db"]) for side in BEAM["sidelobes"]]
    return max(max(map(measure_db, angles)) - level_db for angles, level_db in sides) - measure_db(20)


def simulated_excess_db(applied, seed):
    array = SimulatedArray(describe(Config.model_validate(CONFIG)), SimOptions(seed=seed, **ERRORS))
    array.codes = Codes(applied.phase_codes, applied.attenuator_codes)
    return excess_db(lambda az: array.measure(az, 0))


def test_the_mask_holds_as_often_as_was_promised():
    for seed in 1, 2:
        with spawn(CONFIG | {"driver": ERRORS | {"seed": seed}}) as daemon, Client(daemon.endpoint) as client:
            applied = client.beam(BEAM)
            measured_db = excess_db(lambda az: client.measure(az).power_db)
        assert measured_db == pytest.approx(simulated_excess_db(applied, seed))  # So the rest need no daemon.
    held = sum(simulated_excess_db(applied, seed) <= 0.1 for seed in range(SEEDS))
    assert 0.7 * SEEDS <= held < SEEDS
    assert binomtest(held, SEEDS, applied.metrics.mask_probability).pvalue > 0.001
