import itertools

import numpy as np
import pytest

from beamctl_solvers.annealing import Stage, Walk, anneal
from beamctl_solvers.arrays import Bounds
from beamctl_solvers.channels import Channels, Codes
from beamctl_solvers.landscape import Factors, Landscape, Power
from beamctl_solvers.moves import Moves
from beamctl_solvers.problem import Goal
from beamctl_solvers.states import States


def complex_normal(random, *shape):
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def uneven_channels(random, count, phases=8, attenuators=4):
    phase = random.uniform(0.7, 1, (count, phases)) * np.exp(1j * random.uniform(0, 5.5, (count, phases)))
    attenuator = np.exp(-(1 + 0.3j) * random.uniform(0, 1.2, (count, attenuators)))
    return Channels.of(phase, attenuator, count)


def walked(states, land, power, random, stages=8, max_drr=np.inf):
    window = states.window(states.tops(1)[0], max_drr)
    ranks = states.nearest(0.5 * complex_normal(random, states.ranked.table.size), window)
    moves = Moves.around(states, ranks, window, random)
    walk = Walk.starting(ranks, states.ranked.weights(ranks), 8.0)
    for seed in range(stages):
        anneal(land, land.limit.size, power, moves, Stage(40, 0.3, 1.02, 1.0, 1.0, seed, Goal(), 1.0), walk)
    return walk


@pytest.mark.parametrize("seed", range(5))
def test_the_record_is_true_of_the_best_codes_after_thousands_of_updates(seed):
    random = np.random.default_rng(seed)
    rows, root = complex_normal(random, 90, 7), complex_normal(random, 7, 7)
    matrix, main = root.conj().T @ root, np.arange(90) < 3
    bounds = Bounds(np.where(main, 1, 0.2 * (np.arange(90) == 50)), np.where(main, np.inf, 0.2), main)
    channels = uneven_channels(random, 7)
    states = States(channels)

    walk = walked(states, Landscape.of(rows, bounds), Power.of_matrix(matrix, 0.5), random)

    weights = channels.weights(states.codes(walk.best))
    power = np.abs(rows @ weights) ** 2
    levels = power / power[main].min() / 0.2**2
    mean_power = np.vdot(weights, matrix @ weights).real + 0.5 * np.vdot(weights, weights).real
    assert walk.record == pytest.approx([max(levels[3:].max(), 1 / levels[50]), mean_power / power[main].min()], 1e-3)


def test_a_table_of_lags_gives_the_power_of_the_full_matrix():
    random = np.random.default_rng(1)
    places = np.array([(x, y) for x in range(4) for y in range(3) if (x, y) != (1, 2)])
    gains, row = complex_normal(random, len(places)), complex_normal(random, 1, len(places))
    by_lag = np.sinc(np.hypot(0.7 * np.arange(-3, 4)[:, None], 1.3 * np.arange(-2, 3)))
    land = Landscape.of(row, Bounds(np.ones(1), np.full(1, np.inf), np.ones(1, bool)))
    states = States(uneven_channels(random, len(places)))

    walk = walked(states, land, Power.of_lags(by_lag, places, gains, 0.0), random)

    weights = states.ranked.weights(walk.best)
    matrix = np.sinc(np.linalg.norm((places[:, None] - places) * [0.7, 1.3], axis=2))
    mean_power = np.vdot(gains * weights, matrix @ (gains * weights)).real
    assert walk.record[1] == pytest.approx(mean_power / abs(row[0] @ weights) ** 2, 1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_rounding_picks_the_nearest_state_inside_the_window(seed):
    random = np.random.default_rng(seed)
    channels = uneven_channels(random, 20, phases=24, attenuators=8)
    states = States(channels)
    window = states.window(0.8, 2.0)
    wanted = random.uniform(0.5, 0.7, 20) * np.exp(1j * random.uniform(0, 5, 20))

    found = channels.weights(states.codes(states.nearest(wanted, window)))

    every = [channels.weights(Codes(*np.full((20, 2), pair).T)) for pair in itertools.product(range(24), range(8))]
    allowed = (np.abs(every) >= window.low) & (np.abs(every) <= window.high)
    assert np.all((np.abs(found) >= 0.4 - 1e-9) & (np.abs(found) <= 0.8 + 1e-9))
    assert np.abs(found - wanted) == pytest.approx(np.where(allowed, np.abs(every - wanted), 9).min(axis=0), abs=0.01)


def test_factored_responses_walk_as_their_products_do():
    random = np.random.default_rng(3)
    (first, second), gains = np.divmod(random.permutation(20)[:17], 5), complex_normal(random, 17)
    factors, main = complex_normal(random, 70, 9), np.arange(70) < 2
    rows = factors[:, first] * factors[:, 4 + second] * gains
    bounds = Bounds(1.0 * main, np.where(main, np.inf, 0.4), main)
    land = Landscape.of(factors[:30], bounds.picked(slice(30)), Factors(first, 4 + second, gains))
    land = land.joined(Landscape.of(factors[30:], bounds.picked(slice(30, None)), land.factors))
    states = States(uneven_channels(random, 17))

    walk = walked(states, land, Power.of_matrix(np.eye(17, dtype=complex), 0.0), random)

    power = abs(rows @ states.ranked.weights(walk.best)) ** 2
    assert walk.record[0] == pytest.approx(power[2:].max() / power[:2].min() / 0.4**2, 1e-3)
