import numpy as np
import pytest

from beamctl.array.model import ArrayModel
from beamctl.mask.check import DenseCheck
from beamctl.models.array import ArrayConfig
from beamctl.models.beam import Beam
from beamctl.synthesis.task import as_matrix, as_spectrum
from beamctl_solvers.fields import radiate
from beamctl_solvers.merit import Limits, Merit, Terms, evaluate
from beamctl_solvers.waves import plane_waves
from cases import line, panel, sector, spot

REQUESTS = [(line(9), sector([5, 25], -10, 40, -20, ripple_db=1)), (panel(10), spot(20, -10, 30, -20, radius=6))]


def sampled(array, beam):
    model = ArrayModel.of(ArrayConfig.model_validate(array))
    check = DenseCheck(model, Beam.model_validate(beam))
    fields, samples = as_spectrum(check) if model.lattice else as_matrix(check)
    return model, fields, check.bounds(samples)


@pytest.mark.parametrize("max_drr", [1.0, 3.0, np.inf])
@pytest.mark.parametrize(("array", "beam"), REQUESTS)
def test_the_gradient_matches_finite_differences(array, beam, max_drr):
    model, fields, (lower, upper, _) = sampled(array, beam)
    random, count = np.random.default_rng(1), model.ports.size
    size = lower.size + count + 1
    weighing = random.uniform(1, 2, size), random.normal(size=size) / 10, np.zeros(size), np.zeros(1)
    limits = Limits(
        lower, np.where(lower > 0, upper, 0), np.where(lower > 0, 0, upper), random.uniform(0, 0.1, lower.size)
    )
    merit = Merit(fields, limits, Terms(max_drr, 30.0, 0.01, 20.0, 0.5, 1e-3), *weighing, max_drr == 1, 0.1, 2.0, 3.0)
    x = np.append(random.normal(size=count if max_drr == 1 else 2 * count), count**0.5)
    gradient, step = np.empty(x.size), 1e-6 * random.normal(size=x.size)
    ahead, behind, _ = (evaluate(merit, x + sign * step, gradient) for sign in (1, -1, 0))
    assert (ahead - behind) / 2 == pytest.approx(gradient @ step, rel=1e-4)


def test_compiled_plane_waves_match_the_exponential():
    directions, positions_wl = np.random.default_rng(2).uniform(-3, 3, (2, 50, 3))
    assert plane_waves(directions, positions_wl) == pytest.approx(
        np.exp(2j * np.pi * directions @ positions_wl.T), abs=1e-12
    )


def test_the_fft_gives_the_power_of_the_matrix_and_the_fields_at_its_bins():
    model, fields, bounds = sampled(line(100), sector([5, 25], -10, 40, -20))
    weights = np.exp(-2j * np.pi * model.positions_wl[:, 0] * np.sin(np.radians(15)))
    values, power = radiate(fields, weights)
    assert fields.spectrum.column.size
    assert power == pytest.approx(np.vdot(weights, model.power_matrix @ weights).real)
    assert bounds.main[abs(values).argmax()]
    assert abs(values).max() == pytest.approx(100, rel=0.03)
