import numpy as np
import pytest

import bare
import oracle
from beamctl_solvers import admm
from cases import CASES, LEI_ARRAY, line, sector

TABLE_I_DBI = {"wide-10deg": 9.59, "wide-20deg": 7.04, "wide-30deg": 5.49, "wide-40deg": 4.36}
TABLE_II_DBI = {
    f"wide-{width}deg-{depth}db": gain_dbi
    for depth, row in {20: (9.59, 7.03, 5.47, 4.34), 25: (9.41, 7.01, 5.45, 4.33)}.items()
    for width, gain_dbi in zip((10, 20, 30, 40), row, strict=True)
}


@pytest.mark.parametrize(("name", "paper_dbi"), (TABLE_I_DBI | TABLE_II_DBI).items())
def test_reaches_leis_tables(name, paper_dbi):
    array, _, beam, *_ = CASES[name]
    weights, gain_dbi, excess_db = bare.best(admm.solve, array, beam)
    assert gain_dbi > paper_dbi - 0.03
    assert excess_db < 0.05
    assert oracle.score(array, beam, weights).gain_dbi > paper_dbi - 0.1


def test_a_scanned_beam_under_an_uneven_mask():
    beam = sector([30, 50], 27, 53, -20, ([-40, -30], -35))
    weights, _, excess_db = bare.best(admm.solve, LEI_ARRAY, beam)
    assert excess_db < 0.05
    assert oracle.score(LEI_ARRAY, beam, weights).gain_dbi > 7.65


def test_a_point_gets_the_directivity_of_a_uniform_line():
    beam = {"main": [{"az": -35}]}
    weights, _, _ = bare.best(admm.solve, line(16), beam, count=1)
    assert oracle.score(line(16), beam, weights).gain_dbi == pytest.approx(10 * np.log10(16), abs=1e-3)


@pytest.mark.parametrize("lowest_share", [1, 1e-4, 0])
@pytest.mark.parametrize("size", [0.01, 1, 100])
def test_the_step_on_the_sphere_meets_the_conditions_for_a_global_minimum(size, lowest_share):
    random = np.random.default_rng(1)
    gaps = np.append(0, np.sort(random.uniform(0.5, 5, 7)))
    b = size * (random.normal(size=(8, 2)) @ [1, 1j]) * np.append(lowest_share, np.ones(7))
    x = b.copy()
    admm.onto_sphere(x, gaps)
    shift = np.vdot(x, b - gaps * x).real
    assert np.linalg.norm(x) == pytest.approx(1)
    assert shift > -1e-9
    assert (gaps + shift) * x == pytest.approx(b, abs=1e-7)
