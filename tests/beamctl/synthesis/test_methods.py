import math
from dataclasses import replace

import numpy as np
import pytest

import bare
import oracle
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import InvalidRequestError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.search import METHODS
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl_solvers.problem import Deadline, StopReason
from cases import CASES, line, panel, parts, sector, spot

POINT = {"main": [{"az": 10}]}
NAMED_CASES = [
    *(("admm", f"wide-{width}deg{mask}") for width in (10, 20, 30, 40) for mask in ("", "-20db", "-25db")),
    ("admm", "wide-scanned-40deg"),
    ("admm", "flat-top-17"),
    ("phase-only", "phase-only-pencil"),
    ("phase-only", "phase-only-ground-clutter"),
    ("sca-drr", "drr-5"),
    ("sca-drr", "drr-5-20db"),
    ("sca-drr", "drr-2-15db"),
    ("sca-drr", "wide-scanned-40deg"),
]
AWKWARD = {
    "an impossible mask": (line(8), sector([-20, 20], -21, 21, -80, ripple_db=0, max_drr=2)),
    "a singular power matrix": (line(24) | {"spacing_wl": 0.05}, sector([10, 30], -30, 70, -20)),
    "two elements": (line(2), POINT),
    "a mainlobe where the elements are blind": (panel(3), {"main": [{"az": 90}]}),
    "a panel": (panel(4), spot(20, -15, 50, -15, radius=8)),
}


def solve(config, beam, solver):
    return Synthesiser(PhasedArray(Config.model_validate(config))).solve(Beam.model_validate(beam | {"solver": solver}))


@pytest.mark.parametrize(("solver", "name"), NAMED_CASES)
def test_by_name_each_solves_its_papers_cases_at_every_angle(solver, name):
    case = CASES[name]
    result = solve(case.config, case.beam, solver)
    score = oracle.score(case.array, case.beam, result.weights)
    assert result.solver.startswith(solver)
    assert score.gain_dbi >= case.min_gain_dbi
    assert score.excess_db <= 0.1
    assert score.drr <= case.beam.get("max_drr", math.inf) + 1e-6


@pytest.mark.parametrize("solver", METHODS)
def test_a_limit_from_the_hardware_is_held_and_never_refused(solver):
    beam = sector([15, 25], 0, 42, -10)
    result = solve({"array": line(16), "hardware": parts(6, 6, 0.5) | {"max_drr": 3}}, beam, solver)
    score = oracle.score(line(16), beam, result.weights)
    assert score.excess_db <= 0.1
    assert score.drr <= (1 if solver == "phase-only" else 3) + 1e-6


@pytest.mark.parametrize(
    ("solver", "field", "value"),
    [*((solver, "levels", [{"az": 40, "level_db": -20}]) for solver in METHODS), ("admm", "max_drr", 5)],
)
def test_a_refusal_names_the_field_and_the_fix(solver, field, value):
    with pytest.raises(InvalidRequestError, match=f'{field}: solver "{solver}" cannot .* use solver = "auto"'):
        solve({"array": line(8)}, POINT | {field: value}, solver)


@pytest.mark.parametrize(
    ("solver", "asked", "most"), [("admm", None, 3), ("phase-only", 5, 1), ("sca-drr", 2, 2), ("sca-drr", None, 3)]
)
def test_a_named_solver_keeps_to_the_tightest_limit_on_amplitudes(solver, asked, most):
    array = PhasedArray(Config(array=line(12), hardware=parts(6, 6, 0.5) | {"max_drr": 3}))
    result = Synthesiser(array).solve(Beam(main=[{"az": [0, 30]}], solver=solver, max_drr=asked, effort="fast"))
    assert result.metrics.drr <= most * (1 + 1e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", METHODS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems_give_finite_weights(solver, name):
    problem, starts = bare.posed(*AWKWARD[name])
    start = next(starts)
    kept = start.copy()
    for each in (start, np.zeros_like(start)):
        weights = METHODS[solver](problem, each).weights
        assert np.isfinite(weights).all()
        assert weights.any()
    assert (start == kept).all()


@pytest.mark.parametrize("solver", METHODS)
def test_a_passed_deadline_stops_the_run_with_usable_weights(solver):
    problem, starts = bare.posed(line(8), POINT)
    weights, stop_reason = METHODS[solver](replace(problem, deadline=Deadline(0)), next(starts))
    assert stop_reason is StopReason.DEADLINE
    assert np.isfinite(problem.score(weights)).all()
