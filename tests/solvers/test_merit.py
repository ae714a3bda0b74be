import numba
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import oracle
from beamctl.array.model import ArrayModel
from beamctl.array.phased_array import PhasedArray
from beamctl.mask.check import DenseCheck
from beamctl.models.array import ArrayConfig
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.synthesis.task import as_matrix, as_spectrum
from beamctl_solvers.jit import OPTIONS
from beamctl_solvers.lanes import LANES, padded
from beamctl_solvers.merit import SUPERDIRECTIVITY_STIFFNESS, Terms, evaluate
from beamctl_solvers.subproblem import State, Stiffness, Subproblem
from cases import line, panel, sector, spot

SECTOR = sector([5, 25], -10, 40, -20, ripple_db=1)
OVERLAPPING = SECTOR | {"sidelobes": [*SECTOR["sidelobes"], {"az": [-60, -20], "level_db": -30}]}
OBLONG = {"geometry": "rectangular", "elements": [19, 6], "element": "cosine"}
# The identity, a power matrix, a folded FFT with bins used twice, and FFTs whose sides are odd and even powers of 2.
REQUESTS = [
    (line(9), SECTOR),
    (line(21) | {"spacing_wl": 0.4}, SECTOR),
    (line(100), OVERLAPPING),
    (panel(10), spot(20, -10, 30, -20, radius=6)),
    (OBLONG, spot(20, -10, 30, -20, radius=6)),
]


def sampled(array, beam):
    model = ArrayModel.of(ArrayConfig.model_validate(array))
    check = DenseCheck(model, Beam.model_validate(beam))
    fields, samples = as_spectrum(check) if model.lattice else as_matrix(check)
    return model, fields, check.bounds(samples)


@numba.njit(**OPTIONS)
def merit_at(merit, terms, x, gradient):
    return evaluate(merit, terms, x, gradient)


def by_the_docstring(fields, limits, terms, state, stiffness, main, weights, top):
    """The merit in double precision, with the stretch found by a search."""
    (lower, firm, yielding, noise), (values, power) = limits, fields.radiate(weights)
    norm, count = np.vdot(weights, weights).real, main.size
    first_power = fields.radiate(state.weights)[1] + terms.loading * state.norm
    own = np.where(main, stiffness.main, stiffness.side * np.maximum(1 / (firm + yielding), 1))
    shifted = abs(values) + state.multipliers[:count] / own

    def mask_cost(stretch):
        over = np.maximum(shifted + noise * norm**0.5 - firm - stretch * yielding, 0)
        return terms.stretch_price * (stretch - 1) + own @ (over**2 + np.minimum(shifted - lower, 0) ** 2) / 2

    cost = minimize_scalar(mask_cost, bounds=(terms.min_stretch, 100), options={"xatol": 1e-10}).fun
    cost += 2 * (power + terms.loading * norm) / first_power + 3 * top**2
    cost += SUPERDIRECTIVITY_STIFFNESS * max(np.log(terms.min_power_per_norm * norm / power), 0) ** 2 / 2
    cost += stiffness.power * max(np.log(power / terms.max_power) + state.multipliers[-1] / stiffness.power, 0) ** 2 / 2
    if terms.max_drr > 1:
        amplitudes = abs(weights) + state.multipliers[count:-1] / stiffness.amplitude
        cost += stiffness.amplitude * np.sum((amplitudes - amplitudes.clip(top / terms.max_drr, top)) ** 2) / 2
    return cost


@pytest.mark.parametrize("max_drr", [1.0, 3.0, np.inf])
@pytest.mark.parametrize(("array", "beam"), REQUESTS)
def test_the_merit_and_its_gradient_match_the_formula_in_double_precision(array, beam, max_drr):
    model, fields, (lower, upper, main) = sampled(array, beam)
    random, count, on_circle = np.random.default_rng(1), model.ports.size, max_drr == 1
    start = np.exp(2j * np.pi * random.random(count)) * (0.1 if on_circle else random.uniform(0.02, 0.2, count))
    norm = np.vdot(start, start).real
    state = State(start, norm, 0.1, random.normal(size=main.size + count + 1) / 10)
    noise = random.uniform(0, 0.1, main.size)
    limits = np.array([lower, np.where(main, upper, 0), np.where(main, 0, upper), noise])
    terms, stiffness = Terms(max_drr, 30.0, 0.01, 20.0, 0.5, 1e-3), Stiffness(1.5, 0.3, 40.0, 1.2)
    subproblem = Subproblem(fields, main, on_circle=on_circle)
    subproblem.pose(state, limits, stiffness, terms, 2.0, 3.0)
    size, unit = padded(count), (norm / count) ** 0.5
    used = np.r_[:count, size : size + (0 if on_circle else count), -LANES]

    def expected(x):
        top = 0.1 + unit * x[-1] / count**0.5
        weights = (
            start * np.exp(1j * x[:-1]) * top / unit if on_circle else start + unit * ([1, 1j] @ x[:-1].reshape(2, -1))
        )
        return by_the_docstring(fields, limits, terms, state, stiffness, main, weights, top)

    x, gradient = subproblem.vectors[:2]
    x[used], step = 0.3 * random.normal(size=used.size), 1e-4 * random.normal(size=used.size)
    here = x[used].astype(float)
    assert merit_at(subproblem.merit, terms, x, gradient) == pytest.approx(expected(here), rel=1e-5)
    assert gradient[used] @ step == pytest.approx((expected(here + step) - expected(here - step)) / 2, rel=1e-3)
    assert not np.delete(gradient, used).any()


@pytest.mark.parametrize(("array", "beam"), REQUESTS)
def test_the_fields_and_the_power_are_those_of_the_plain_sum(array, beam):
    model = ArrayModel.of(ArrayConfig.model_validate(array))
    check = DenseCheck(model, Beam.model_validate(beam))
    fields, samples = as_spectrum(check) if model.lattice else as_matrix(check)
    weights = np.random.default_rng(4).normal(size=(model.ports.size, 2)) @ [1, 1j]
    values, power = fields.radiate(weights)
    assert abs(values) ** 2 == pytest.approx(oracle.power(array, weights, samples.directions), rel=1e-6, abs=1e-6)
    assert power == pytest.approx(np.vdot(weights, model.power_matrix @ weights).real)


@pytest.mark.parametrize("array", [line(24), line(150)])
def test_single_precision_still_holds_a_null_100_db_deep(array):
    beam = {"main": [{"az": 21}], "sidelobes": [{"az": -37, "level_db": -100}, {"az": [50, 52], "level_db": -80}]}
    result = Synthesiser(PhasedArray(Config(array=array))).solve(Beam(**beam))
    assert result.mask_met
    assert oracle.score(array, beam, result.weights).excess_db < 0.1


@pytest.mark.parametrize("count", [16, 24])
def test_sidelobes_are_lowered_past_90_db(count):
    beam = sector(0, -40, 40, -90, objective="sidelobes")
    result = Synthesiser(PhasedArray(Config(array=line(count)))).solve(Beam(**beam))
    assert oracle.score(line(count), beam, result.weights).excess_db < 0.1


@pytest.mark.parametrize("max_drr", [1, 2])
def test_weights_do_not_fade_away_under_a_hopeless_mask(max_drr):
    beam = sector(0, -50, 50, -100, max_drr=max_drr)
    result = Synthesiser(PhasedArray(Config(array=line(16)))).solve(Beam(**beam))
    assert not result.mask_met
    assert result.metrics.gain_dbi == pytest.approx(oracle.score(line(16), beam, result.weights).gain_dbi, abs=0.01)


def test_a_wide_mask_100_db_deep_is_met():
    beam = sector(3, -40, 40, -100)
    result = Synthesiser(PhasedArray(Config(array=line(24)))).solve(Beam(**beam))
    assert oracle.score(line(24), beam, result.weights).excess_db < 0.1
