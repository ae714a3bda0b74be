import numpy as np
import pytest

import bare
import oracle
from beamctl_solvers import sca_drr
from cases import CASES, line, sector

#: No weights on 22 elements do better over 20 degrees.
OPTIMUM_DBI = 6.634


@pytest.mark.parametrize(("name", "paper_dbi"), [("drr-5", 6.43), ("drr-5-20db", 6.20)])
def test_passes_yangs_corrected_gains(name, paper_dbi):
    array, _, beam, *_ = CASES[name]
    weights, gain_dbi, excess_db = bare.best(sca_drr.solve, array, beam)
    score = oracle.score(array, beam, weights)
    assert excess_db < 0.05
    assert gain_dbi == pytest.approx(OPTIMUM_DBI, abs=0.03)
    assert paper_dbi < score.gain_dbi < OPTIMUM_DBI + 0.001
    assert score.drr <= 5 + 1e-9


@pytest.mark.parametrize("max_drr", [2, 4, 10])
def test_a_scanned_beam_under_an_uneven_mask(max_drr):
    beam = sector([10, 30], 3, 38, -14, ([-40, -30], -30), max_drr=max_drr)
    weights, _, excess_db = bare.best(sca_drr.solve, line(32), beam)
    score = oracle.score(line(32), beam, weights)
    lossless_dbi = 10 * np.log10(2 / (np.sin(np.radians(30)) - np.sin(np.radians(10))))
    assert excess_db < 0.05
    assert lossless_dbi - 1.2 < score.gain_dbi < lossless_dbi
    assert score.drr <= max_drr + 1e-9


@pytest.mark.parametrize(("low", "high"), [(0.0, 1.0), (0.3, 1.0), (1.0, 1.0), (1.0, np.inf)])
def test_the_projection_is_the_nearest_point_of_the_segment(low, high):
    grid = np.add.outer(np.arange(-200, 201), 1j * np.arange(-200, 201)).ravel() / 50
    inside = grid[(abs(grid) <= high) & ((grid.real >= low) | (low == 0))]
    for point in np.random.default_rng(3).uniform(-2, 2, (40, 2)) @ [1, 1j]:
        nearest = sca_drr.onto_segment(point, low, high)
        assert abs(nearest) <= high + 1e-12
        assert low == 0 or nearest.real >= low
        assert abs(nearest - point) <= abs(inside - point).min() + 1e-12
