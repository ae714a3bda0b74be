import tracemalloc

import numpy as np
import pytest

import oracle
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import TooLargeError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis import synthesiser
from beamctl.synthesis.synthesiser import Synthesiser
from cases import CASES, line, sector


def solver_for(config):
    made = Synthesiser(PhasedArray(Config.model_validate(config)))
    return lambda beam, **more: made.solve(Beam.model_validate(beam | more))


@pytest.mark.parametrize("solver", ["auto", "admm", "phase-only", "sca-drr", "response-control", "penalty"])
@pytest.mark.parametrize("name", ["wide-20deg-35db", "bits-6-wide"])
def test_a_deadline_gives_the_best_so_far_truly_scored(name, solver):
    case = CASES[name]
    result = solver_for(case.config)(case.beam, deadline_ms=0.01, solver=solver)
    score = oracle.score(case.array, case.beam, result.weights)
    assert result.stop_reason == "deadline"
    assert tuple(result.metrics.model_dump().values())[:4] == pytest.approx(score, abs=0.02)
    assert result.mask_met == (score.excess_db <= 0.1)
    assert score.drr <= (case.hardware or {}).get("max_drr", np.inf)


def test_a_distant_deadline_changes_nothing_and_a_hurried_answer_is_not_kept():
    case = CASES["bits-6-null"]
    unhurried, solve = solver_for(case.config)(case.beam), solver_for(case.config)
    assert solve(case.beam, deadline_ms=0.01).weights != unhurried.weights
    assert solve(case.beam, deadline_ms=3e6).weights == unhurried.weights
    assert solve(case.beam, deadline_ms=0.01).weights == unhurried.weights


def test_only_the_latest_results_are_kept():
    solve = solver_for({"array": line(4)})
    first = solve({"main": [{"az": 0}]})
    assert solve({"main": [{"az": 0}]}).weights is first.weights
    for step in range(synthesiser.MAX_RESULTS):
        solve({"main": [{"az": 1 + step / 10}]})
    again = solve({"main": [{"az": 0}]})
    assert again.weights is not first.weights
    assert again.weights == first.weights


def test_a_named_solver_refuses_an_array_too_large_for_it():
    with pytest.raises(TooLargeError, match=r'solver: "admm".*512 elements'):
        solver_for({"array": line(513)})({"main": [{"az": 0}]}, solver="admm")


def test_a_long_line_meets_its_mask_through_the_fft():
    beam = sector([10, 30], 8, 32, -25)
    result = solver_for({"array": line(128)})(beam)
    score = oracle.score(line(128), beam, result.weights)
    ideal_dbi = 10 * np.log10(2 / (np.sin(np.radians(30)) - np.sin(np.radians(10))))
    assert score.excess_db <= 0.1
    assert ideal_dbi - 0.25 < score.gain_dbi < ideal_dbi


@pytest.mark.parametrize("solver", ["auto", "admm", "phase-only", "sca-drr", "penalty", "response-control"])
def test_the_answer_is_the_same_to_the_bit_wherever_its_arrays_lie_in_memory(solver):
    """A mask that cannot be met magnifies any difference in rounding."""
    hardware = {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5, "max_drr": 10}
    config = Config.model_validate({"array": {"geometry": "linear", "elements": 16}, "hardware": hardware})
    mask = {"main": [{"az": [-20, 20]}], "sidelobes": [{"az": [20.2, 90], "level_db": -60}]}
    beam = Beam.model_validate(mask | {"solver": solver, "effort": "fast", "continuous": True})
    random, clutter, answers = np.random.default_rng(0), [], set()
    for _ in range(5):
        clutter += [np.empty(size) for size in random.integers(1, 400, 200)][::2]
        answers.add(Synthesiser(PhasedArray(config)).solve(beam).model_dump_json(exclude={"solve_ms"}))
    assert len(answers) == 1


@pytest.mark.parametrize("shape", [{"beyond": 5}, {"beyond": 0.1}, {"az": 40, "radius": 20}])
def test_too_many_areas_are_refused_before_memory_is_spent_on_them(shape):
    array = {"geometry": "rectangular", "elements": [64, 64], "element": "cosine"}
    cones = [{"az": number / 1e4, "level_db": -20} | shape for number in range(512)]
    synthesiser, beam = Synthesiser(PhasedArray(Config(array=array))), Beam(main=[{"az": 0}], sidelobes=cones)
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError, match="fewer or smaller regions"):
            synthesiser.solve(beam)
        assert tracemalloc.get_traced_memory()[1] < 200 << 20
    finally:
        tracemalloc.stop()
