import numpy as np
import pytest
from scipy.optimize import minimize

from beamctl_solvers.least_norm import LeastNorm
from beamctl_solvers.response_control import Axis, Levels, Limits, control, control_one

X_WL = np.array([0, 0.45, 0.93, 1.56, 2.04, 2.64, 3.09, 3.55, 4.09, 4.52])
NO_LEVELS = Levels(np.zeros((0, 10), complex), np.zeros(0))


def rows(az_deg):
    return np.exp(2j * np.pi * np.multiply.outer(np.sin(np.radians(az_deg)), X_WL))


def axis_at(az_deg, held):
    derivative = 2j * np.pi * X_WL * np.cos(np.radians(az_deg)) * rows(az_deg)
    return Axis(rows(az_deg), derivative[None][:held], np.zeros(held))


def levels_db(weights, az_deg, axis_deg):
    return 20 * np.log10(abs(rows(az_deg) @ weights / (rows(axis_deg) @ weights)))


@pytest.mark.parametrize(("az_deg", "level_db"), [(-40, -35), (50, -5), (16, -6)])
def test_a2rc_takes_the_least_step_that_gives_the_level(az_deg, level_db):
    start, row = rows(10).conj(), rows(az_deg)
    result = control_one(start, rows(10), row, 10 ** (level_db / 20))
    assert levels_db(result, az_deg, 10) == pytest.approx(level_db, abs=1e-9)
    # Just inside that step's modulus, no phase reaches the level.
    step = 0.999 * abs((result - start)[0]) * np.exp(1j * np.linspace(0, 2 * np.pi, 3600))
    shorter_db = levels_db(start[:, None] + np.outer(row.conj(), step), az_deg, 10)
    assert np.all(np.sign(shorter_db - level_db) == np.sign(levels_db(start, az_deg, 10) - level_db))


@pytest.mark.parametrize("held", [0, 1], ids=["MA2RC", "M2A2RC"])
def test_only_m2a2rc_keeps_the_peak_on_the_axis(held):
    az_deg, wanted_db = np.array([-45, -20, 6]), np.array([-10, -20, -6])
    result = control(rows(12).conj(), axis_at(12, held), Levels(rows(az_deg), 10 ** (wanted_db / 20)))
    assert levels_db(result, az_deg, 12) == pytest.approx(wanted_db, abs=1e-8)
    grid_deg = np.linspace(8, 16, 8001)
    assert (abs(grid_deg[levels_db(result, grid_deg, 12).argmax()] - 12) < 1e-3) == held


def test_a_deep_null_is_the_projection_away_from_its_direction():
    start, row = rows(12).conj(), rows(-30)
    result = control(start, axis_at(12, 0), NO_LEVELS, Limits(row[None], np.zeros(1), np.array([1e-3])))
    projected = start - row.conj() * (row @ start) / 10
    assert levels_db(result, -30, 12) == pytest.approx(-60, abs=0.02)
    assert result == pytest.approx(projected / (rows(12) @ projected), abs=2e-4)


def test_a_limit_that_holds_changes_nothing():
    start = rows(12).conj() / 10
    assert control(start, axis_at(12, 1), NO_LEVELS, Limits(rows([-30]), np.zeros(1), np.ones(1))) == pytest.approx(
        start
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_least_norm_is_that_of_a_general_optimiser(seed):
    random = np.random.default_rng(seed)
    (equal, above), (values, bounds) = np.split(random.normal(size=(9, 12)), [3]), np.split(random.normal(size=9), [3])
    ours = LeastNorm(equal, values)
    ours.require(above, bounds)
    conditions = [
        {"type": "eq", "fun": lambda x: equal @ x - values},
        {"type": "ineq", "fun": lambda x: above @ x - bounds},
    ]
    assert ours.x == pytest.approx(
        minimize(lambda x: x @ x, np.zeros(12), constraints=conditions, tol=1e-12).x, abs=1e-4
    )
