import numpy as np
import pytest

from beamctl.array.model import ArrayModel
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.mask.check import DenseCheck
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.validation import validate
from beamctl.synthesis.synthesiser import Synthesiser
from tests.support import oracle
from tests.support.envelopes import envelope_excess_db

PARTS = {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5}
PANEL = {"geometry": "rectangular", "elements": [8, 6], "element": "cosine"}


def line(count):
    return {"geometry": "linear", "elements": count}


@pytest.mark.parametrize("array", [line(20), PANEL], ids=["line", "panel"])
@pytest.mark.parametrize("seed", range(3))
def test_the_excess_over_any_envelope_is_that_found_by_brute_force(array, seed):
    rng = np.random.default_rng(seed)
    az, el = rng.uniform(-40, 40), rng.uniform(-30, 30) * (array is PANEL)
    rows = np.column_stack([np.sort(rng.uniform(12, 80, 5)), rng.uniform(-40, -15, 5)]).tolist()
    axis, places = oracle.towards(az, el)[0], oracle.positions(array)
    weights = np.exp(-2j * np.pi * places @ axis) * (1 + 0.3 * rng.normal(size=(len(places), 2)) @ [1, 1j])
    beam = validate(Beam, {"main": [{"az": az, "el": el}], "envelope": rows})
    check = DenseCheck(ArrayModel.of(validate(Config, {"array": array}).array), beam)
    verdict = check(weights)
    assert verdict.excess_db == pytest.approx(envelope_excess_db(array, weights, axis, rows, per_lobe=40), abs=0.04)
    assert [fault.region for fault in verdict.violations()] == ["envelope"]


@pytest.mark.parametrize(
    ("array", "rows"),
    [
        (line(24), [[8, -18], [30, -30], [45, -24]]),
        (line(128), [[1.6, -18], [10, -32], [45, -28]]),
        (PANEL, [[28, -15], [60, -26]]),
    ],
)
def test_solved_codes_keep_to_a_sloping_envelope_and_use_its_room(array, rows):
    beam = validate(Beam, {"main": [{"az": 17}], "envelope": rows, "effort": "fast"})
    result = Synthesiser(PhasedArray(validate(Config, {"array": array, "hardware": PARTS}))).solve(beam)
    weights = 10 ** (-np.array(result.attenuator_codes) / 40) * np.exp(2j * np.pi * np.array(result.phase_codes) / 64)
    excess_db = envelope_excess_db(array, weights, oracle.towards(17)[0], rows, per_lobe=40)
    assert result.mask_met
    assert -0.5 < excess_db <= 0.1
    assert result.metrics.mask_excess_db == pytest.approx(max(excess_db, 0), abs=0.03)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], r"envelope: should be rows of \[angle_deg, level_db\]"),
        ([10, -20], "envelope: should be rows"),
        ([[20, -20], [10, -30]], "angles must rise, but 10 follows 20"),
        ([[-20, 10]], r"envelope\[0\]\[0\]"),
        ([[95, -20]], "less than 90"),
        ([[4, -20]], r"main\[0\] reaches the envelope's first angle"),
    ],
)
def test_a_bad_table_is_named(rows, message):
    with pytest.raises(InvalidRequestError, match=message):
        validate(Beam, {"main": [{"az": [5, 15]}], "envelope": rows})


def test_a_long_table_is_refused():
    with pytest.raises(TooLargeError, match="the limit is 64"):
        validate(Beam, {"main": [{"az": 0}], "envelope": [[10 + row, -20] for row in range(65)]})
