"""Requests on which weights can change little or nothing."""

import math

import pytest

from beamctl.array.phased_array import PhasedArray
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.search import METHODS
from beamctl.synthesis.synthesiser import Synthesiser
from physics import Physics

pytestmark = pytest.mark.filterwarnings("error")
with_and_without_codes = pytest.mark.parametrize(
    "hardware", [None, {"phase_bits": 6, "attenuator_bits": 1, "attenuator_step_db": 10}], ids=["continuous", "codes"]
)
every_solver = pytest.mark.parametrize("solver", ["auto", "response-control", *METHODS])


def solve(array, hardware, **beam):
    config = Config(array={"geometry": "linear", "elements": 4, **array}, hardware=hardware)
    return Synthesiser(PhasedArray(config)).solve(Beam.model_validate(beam | {"effort": "fast", "upper_bound": True}))


@every_solver
@with_and_without_codes
@pytest.mark.parametrize(
    ("array", "az"),
    [({"element": "dipole"}, 90), ({"element": "cosine", "orientations": {"az": 180}}, [-8, 8])],
    ids=["along the wires", "behind the elements"],
)
def test_a_mainlobe_that_no_element_reaches_has_no_gain(array, az, solver, hardware):
    result = solve(array, hardware, main=[{"az": az}], solver=solver)
    assert result.metrics.gain_dbi < -250
    assert [math.hypot(*weight) for weight in result.weights] == pytest.approx([1] * 4)


@every_solver
@with_and_without_codes
def test_one_working_element_gives_its_own_pattern(solver, hardware):
    array, sidelobes = {"element": "cosine", "failed": [0, 1, 2]}, [{"az": [-90, -60], "level_db": -60}]
    result = solve(array, hardware, main=[{"az": 0}], sidelobes=sidelobes, solver=solver)
    assert result.metrics.gain_dbi == pytest.approx(10 * math.log10(4))
    assert result.metrics.mask_excess_db == pytest.approx(60 + 10 * math.log10(0.5))


def test_a_hopeless_beam_on_the_horizon_reports_its_true_gain():
    array = {"geometry": "linear", "elements": 4, "spacing_wl": 0.7, "element": "cosine", "failed": [2]}
    beam = {"main": [{"az": 90, "el": -40}], "sidelobes": [{"az": [-90, 55], "el": -40, "level_db": -20}]}
    result = solve(array, None, **beam)
    expected = Physics(array).score(beam, result.weights)
    assert (result.metrics.gain_dbi, result.metrics.mask_excess_db) == pytest.approx(expected, abs=0.05)
