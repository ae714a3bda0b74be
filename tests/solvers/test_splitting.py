import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from beamctl_solvers.splitting import best_level


@pytest.mark.parametrize("seed", range(30))
def test_the_level_is_the_minimum_that_a_line_search_finds(seed):
    random = np.random.default_rng(seed)
    moduli, reward = random.exponential(size=20), 10 ** random.uniform(-3, 1)
    lower = np.repeat([1.0, 0.0], [5, 15])
    upper = np.append(np.full(5, random.choice([1, 1.2, np.inf])), 10 ** random.uniform(-3, 0.5, 15))

    def cost(level):
        return np.sum((moduli - moduli.clip(lower * level, upper * level)) ** 2) / 2 - reward * level

    expected = minimize_scalar(cost, bounds=(1e-6, 100), options={"xatol": 1e-9}).x
    assert best_level(moduli, lower, upper, reward, 10 ** random.uniform(-3, 3)) == pytest.approx(expected, rel=1e-5)
