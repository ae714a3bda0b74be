import math

import numpy as np
import pytest
from scipy.optimize import linprog

import oracle
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import TooLargeError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.result import INFEASIBLE_DBI
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl_solvers import dual
from beamctl_solvers.semidefinite import Point
from cases import CASES, line, panel, parts, sector, spot


def solve(array, beam, **config):
    request = Beam.model_validate({"effort": "fast", "upper_bound": True} | beam)
    return Synthesiser(PhasedArray(Config.model_validate({"array": array} | config))).solve(request)


def optimum_dbi(elements, beam, slack_db):
    """On a half-wave line the power pattern is linear in the weights' autocorrelation, and its mean is lag 0."""

    def pattern(low, high):
        u = np.linspace(*np.sin(np.radians([low, high])), 500)
        phases = np.pi * np.outer(u, np.arange(1, elements))
        return np.column_stack([np.ones(u.size), np.cos(phases), np.sin(phases)])

    main = pattern(*beam["main"][0]["az"])
    ceilings = [(pattern(*side["az"]), side["level_db"]) for side in beam["sidelobes"]] + [(main, beam["ripple_db"])]
    limits = [(-main, -1), *((rows / 10 ** ((level_db + slack_db) / 10), 1) for rows, level_db in ceilings)]
    limits += [(-1e3 * pattern(low, low + 30), 0) for low in range(-90, 90, 30)]
    rows, tops = np.vstack([rows for rows, _ in limits]), np.repeat([top for _, top in limits], 500)
    return -10 * math.log10(linprog(np.eye(2 * elements - 1)[0], rows, tops, bounds=(None, None)).fun)


@pytest.mark.parametrize("more", [{}, {"max_drr": 1}])
def test_a_pencil_on_a_half_wave_line_is_bounded_by_its_element_count(more):
    bound_dbi = solve(line(19), {"main": [{"az": 37}]} | more).upper_bound_dbi
    assert 0 <= bound_dbi - 10 * math.log10(19) < 0.002


def test_a_close_pair_is_bounded_by_its_superdirective_gain():
    phase = 2 * math.pi * 0.02
    mutual = math.sin(phase) / phase
    result = solve(line(2) | {"spacing_wl": 0.02}, {"main": [{"az": 90}]})
    closed_form_dbi = 10 * math.log10(2 * (1 - mutual * math.cos(phase)) / (1 - mutual**2))
    assert 0 <= result.upper_bound_dbi - closed_form_dbi < 0.002


@pytest.mark.parametrize(
    "beam",
    [sector([10, 35], 0, 48, -25, ripple_db=1), sector([-40, -30], -55, -20, -20, ([20, 30], -40), ripple_db=0.8)],
)
def test_it_is_just_above_the_linear_programmes_optimum_for_the_relaxed_mask(beam):
    assert 0 <= solve(line(16), beam).upper_bound_dbi - optimum_dbi(16, beam, 0.1) < 0.02


@pytest.mark.parametrize(
    ("name", "exact_mask_dbi"),
    [
        ("wide-10deg", 9.599),
        ("wide-40deg", 4.361),
        ("wide-20deg-25db", 7.014),
        ("wide-10deg-30db", 9.273),
        ("wide-40deg-35db", 4.043),
        ("drr-5-20db", 6.631),
    ],
)
def test_it_matches_a_general_semidefinite_solver_however_poor_the_beam(name, exact_mask_dbi):
    case = CASES[name]
    assert 0 <= solve(case.array, case.beam | {"effort": "fast"}).upper_bound_dbi - exact_mask_dbi < 0.03


def generated(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(8, 25))
    x = np.arange(count) * random.uniform(0.42, 0.65) + random.uniform(-0.08, 0.08, count)
    array = {"geometry": "custom", "positions_wl": [[each, 0, 0] for each in x.tolist()]}
    az, half, gap = random.uniform(-20, 20), random.uniform(1, 12), 220 / count
    wide = sector([az - half, az + half], az - half - gap, az + half + gap, random.uniform(-28, -15))
    return [
        (array, wide, {}),
        (array, wide | {"ripple_db": random.uniform(1, 2)}, {}),
        (array, sector(az, az - gap, az + gap, -15, max_drr=random.uniform(1.3, 2)), {}),
        (array, {"main": [{"az": az}], "levels": [{"az": az + gap, "level_db": random.uniform(-8, -1)}]}, {}),
        (array, sector(az, az - gap, az + gap, -18), {"hardware": parts(5, 5, 1)}),
        (panel(5), spot(az, -az / 2, 48, -15, radius=half), {}),
    ][seed % 6]


@pytest.mark.parametrize("seed", range(24))
def test_it_is_never_below_a_gain_that_was_reached_and_seldom_far_above(seed):
    array, beam, config = generated(seed)
    result = solve(array, beam, **config)
    score = oracle.score(array, beam, result.weights)
    assert score.excess_db <= 0.1
    assert max(score.gain_dbi, result.metrics.gain_dbi) <= result.upper_bound_dbi < score.gain_dbi + 1


def test_any_multipliers_give_a_true_bound(monkeypatch):
    random = np.random.default_rng(0)
    found = dual.iterates

    def spoiled(constraints):
        for point in found(constraints):
            yield Point(*point[:3], point.multipliers * random.normal(1, 0.01, point.multipliers.size))

    monkeypatch.setattr(dual, "iterates", spoiled)
    result = solve(line(16), sector(20, 10, 31, -17, max_drr=1.5))
    assert result.mask_met
    assert result.upper_bound_dbi >= result.metrics.gain_dbi


def test_a_drr_limit_tightens_it():
    beam = sector(0, -7, 7, -19)
    assert solve(line(24), beam | {"max_drr": 1.2}).upper_bound_dbi < solve(line(24), beam).upper_bound_dbi - 0.05


@pytest.mark.parametrize(("level_db", "is_possible"), [(-29, True), (-31, False)])
def test_it_proves_that_nothing_beats_dolph_chebyshev(level_db, is_possible):
    x0 = math.cosh(math.acosh(10 ** (30 / 20)) / 15)
    edge_deg = math.degrees(math.asin(2 / math.pi * math.acos(1 / x0)))
    result = solve(line(16), sector(0, -edge_deg, edge_deg, level_db))
    assert result.mask_met == is_possible == (result.upper_bound_dbi > INFEASIBLE_DBI)


def test_a_singular_power_matrix_gives_no_bound():
    assert solve(line(24) | {"spacing_wl": 0.1}, {"main": [{"az": 0}]}).upper_bound_dbi is None


@pytest.mark.filterwarnings("error")
def test_blind_directions_and_deep_nulls_are_taken_quietly():
    assert solve(panel(3), {"main": [{"az": 90}]}).upper_bound_dbi == INFEASIBLE_DBI
    result = solve(line(12), {"main": [{"az": 0}], "levels": [{"az": 40, "level_db": -150}]})
    assert result.metrics.gain_dbi - 0.01 <= result.upper_bound_dbi <= 10 * math.log10(12) + 0.002


def test_with_no_time_it_is_loose_but_true():
    case = CASES["wide-20deg-25db"]
    result = solve(case.array, case.beam | {"deadline_ms": 0.001})
    assert result.stop_reason == "deadline"
    assert 7.014 <= result.upper_bound_dbi < 17


def test_a_large_array_is_refused_and_none_is_given_unasked():
    with pytest.raises(TooLargeError, match=r"upper_bound: .* 257 .* 256"):
        solve(line(257), {"main": [{"az": 0}]})
    assert solve(line(8), {"main": [{"az": 0}], "upper_bound": False}).upper_bound_dbi is None
