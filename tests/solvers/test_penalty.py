import numpy as np
import pytest

import oracle
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import InvalidRequestError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl_solvers import penalty
from beamctl_solvers.problem import Deadline
from cases import LEI_ARRAY, line, panel, sector, spot

AZ_DEG = np.linspace(-90, 90, 9001)
# The moduli of the paper's Table 2, whose phases are all alike.
# fmt: off
TABLE_2 = np.array([
    0.01223, 0.03688, 0.06551, 0.09620, 0.12517, 0.15034, 0.16857, 0.17827, 0.17803,
    0.16843, 0.15059, 0.12724, 0.10087, 0.07437, 0.04907, 0.02711, 0.00887,
])
# fmt: on


def rows(az_deg, elements):
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(az_deg)), np.arange(elements)))


def by_the_paper(weights):
    """The highest lobe past the first nulls, from the peak, and the width between the half-power points."""
    power_db = 20 * np.log10(abs(rows(AZ_DEG, len(weights)) @ weights))
    power_db -= power_db.max()
    peak = power_db.argmax()
    sides = power_db[peak:], power_db[peak::-1]
    return max(side[np.argmax(np.diff(side) > 0) :].max() for side in sides), np.ptp(AZ_DEG[power_db > -3])


def papers_cost(elements, top_deg, foot_deg, r, m, step_deg):
    az_deg = np.arange(-90, 90.01, step_deg)
    targets = penalty.MAIN_POWER * np.interp(abs(az_deg), [top_deg, foot_deg], [1, 1 / r])
    return penalty.Cost(rows(az_deg, elements), targets, np.where(abs(az_deg) < top_deg + 1e-6, 0, 1 / targets), m)


def descended(cost, seed):
    start = np.random.default_rng(seed).random((cost.rows.shape[1], 2)) @ [1, 1j]
    return penalty.descend(cost, start, Deadline(), stages=40).weights


def solve(array, beam):
    request = Beam.model_validate(beam | {"solver": "penalty"})
    return Synthesiser(PhasedArray(Config.model_validate({"array": array}))).solve(request)


def test_the_definition_gives_the_papers_figure_for_the_papers_weights():
    assert by_the_paper(TABLE_2)[0] == pytest.approx(-29.69, abs=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_37_elements_pass_the_papers_best_with_its_parameters(seed):
    assert by_the_paper(descended(papers_cost(37, 1.5, 4, 140, 0.6, 0.6), seed))[0] <= -30.11


@pytest.mark.parametrize("seed", range(3))
def test_17_elements_pass_the_papers_best_with_a_longer_ramp_and_no_wider_a_beam(seed):
    level_db, width_deg = by_the_paper(descended(papers_cost(17, 3, 7.5, 110, 0.4, 0.2), seed))
    assert level_db <= -29.7
    assert width_deg <= by_the_paper(TABLE_2)[1]


def test_17_elements_with_the_printed_ramp_end_near_the_papers_average():
    assert by_the_paper(descended(papers_cost(17, 3, 4.5, 110, 0.4, 0.2), 0))[0] == pytest.approx(-25.18, abs=0.5)


@pytest.mark.parametrize("m", [0.4, 2.0])
def test_the_cost_and_its_derivatives_along_a_step(m):
    cost = papers_cost(7, 10, 20, 110, m, 3)
    fields, along = np.random.default_rng(1).normal(size=(2, len(cost.rows), 2)) @ [1, 1j]
    slopes, bends = np.empty((2, len(fields)))
    before, after, here = (penalty.value_at(cost, fields, along, step, slopes, bends) for step in (-1e-4, 1e-4, 0.0))
    power, outside = abs(fields) ** 2, cost.penalties > 0
    assert here == pytest.approx(
        np.sum((cost.targets - power) ** 2) + np.sum((power / cost.targets + penalty.CUSP)[outside] ** m)
    )
    assert np.vdot(2 * slopes * fields, along).real == pytest.approx((before - after) / 2e-4, rel=1e-5)
    curvature = penalty.curvature_along(fields, along, slopes, bends)
    assert curvature == pytest.approx((before + after - 2 * here) / 1e-8, rel=1e-4)


@pytest.mark.parametrize(
    ("elements", "beam", "level_db"),
    [(17, sector([-3, 3], -11.5, 11.5, -28.5), -29.7), (37, sector([-1.5, 1.5], -5.5, 5.5, -29), -30.11)],
)
def test_by_name_a_request_gives_the_papers_figures(elements, beam, level_db):
    result = solve(line(elements), beam)
    assert (result.solver, result.mask_met) == ("penalty", True)
    assert by_the_paper(np.array(result.weights) @ [1, 1j])[0] <= level_db


@pytest.mark.parametrize(
    ("array", "beam"),
    [
        (LEI_ARRAY, sector([25, 40], 18, 48, -25, ([-50, -40], -40), ripple_db=1)),
        (panel(6), {key: value for key, value in spot(20, -10, 40, -20, radius=8).items() if key != "max_drr"}),
    ],
)
def test_by_name_it_meets_masks_off_boresight_near_the_best_gain(array, beam):
    score = oracle.score(array, beam, solve(array, beam).weights)
    best = Synthesiser(PhasedArray(Config.model_validate({"array": array}))).solve(Beam.model_validate(beam))
    assert score.excess_db <= 0.1
    assert score.gain_dbi >= best.metrics.gain_dbi - 0.1


def test_by_name_it_meets_a_mask_through_coupling():
    coupling = np.eye(16) + 0.2j * np.eye(16, k=1) + 0.1 * np.eye(16, k=-1)
    array = line(16) | {"coupling": np.stack([coupling.real, coupling.imag], axis=-1).tolist()}
    beam = sector([15, 30], 3, 44, -25)
    radiated = coupling @ (np.array(solve(array, beam).weights) @ [1, 1j])
    assert oracle.score(line(16), beam, radiated).excess_db <= 0.1


def test_a_drr_limit_is_refused_by_name():
    with pytest.raises(InvalidRequestError, match='max_drr: solver "penalty" cannot'):
        solve(line(8), {"main": [{"az": 0}], "max_drr": 3})
