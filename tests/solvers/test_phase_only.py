import numpy as np
import pytest

import bare
import oracle
from beamctl_solvers import phase_only
from cases import CASES, line, sector


@pytest.mark.parametrize("name", ["phase-only-pencil", "phase-only-ground-clutter"])
def test_meets_the_masks_of_shens_cases_one_and_two(name):
    array, _, beam, min_gain_dbi, _ = CASES[name]
    weights, _, excess_db = bare.best(phase_only.solve, array, beam)
    assert excess_db < 0.05
    assert abs(weights) == pytest.approx(1)
    assert oracle.score(array, beam, weights).gain_dbi > min_gain_dbi


def test_a_flat_top_holds_its_ripple():
    array, _, beam, min_gain_dbi, _ = CASES["phase-only-flat"]
    _, gain_dbi, excess_db = bare.best(phase_only.solve, array, beam, count=12)
    assert excess_db < 0.05
    assert gain_dbi > min_gain_dbi


def test_a_scanned_beam_under_an_uneven_mask():
    beam = sector(-25, -30, -20, -15, ([10, 20], -35))
    weights, _, excess_db = bare.best(phase_only.solve, line(48), beam)
    assert excess_db < 0.05
    assert oracle.score(line(48), beam, weights).gain_dbi > 10 * np.log10(48) - 0.5


def test_descent_never_climbs_and_finds_the_phases_of_an_exact_fit():
    random = np.random.default_rng(2)
    rows = random.normal(size=(40, 6, 2)) @ [1, 1j]
    truth, weights = np.exp(2j * np.pi * random.random((2, 6)))
    gram = rows.conj().T @ rows
    misses = []
    for _ in range(200):
        phase_only.descend(gram, gram @ truth, weights, gram @ weights, np.empty((2, 6), complex), 1.0, 1)
        misses.append(np.linalg.norm(rows @ (weights - truth)))
    assert np.diff(misses).max() < 1e-12
    assert weights == pytest.approx(truth, abs=1e-5)
