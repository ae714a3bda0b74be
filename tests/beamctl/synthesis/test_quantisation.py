import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import oracle
from beamctl.array.channels import channel_tables
from beamctl.array.model import ArrayModel
from beamctl.errors import InvalidRequestError
from beamctl.mask.check import DenseCheck
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis import search
from beamctl.synthesis.objective import Objective
from beamctl.synthesis.quantise import quantise
from beamctl.synthesis.task import Task
from beamctl_solvers.channels import Channels
from beamctl_solvers.problem import Deadline, StopReason
from cases import CASES, line, panel, parts, sector, spot


class Bench:
    """One continuous design, to be quantised in several ways."""

    def __init__(self, array, beam, max_drr):
        self.array, self.beam, self.max_drr = array, beam, max_drr
        self.check = DenseCheck(ArrayModel.of(Config.model_validate({"array": array}).array), Beam(**beam))
        self.design = search.design(replace(self.task(), beam=Beam(**beam | {"effort": "normal"})))

    def task(self, seed=0, at_s=math.inf):
        return Task(
            Beam(**self.beam),
            self.check,
            Objective(self.check, 0.0025),
            self.max_drr,
            Deadline(at_s),
            np.random.default_rng(seed),
        )

    def ideal(self, hardware):
        return channel_tables(Config.model_validate({"array": self.array, "hardware": hardware}))

    def quantised(self, channels, **task):
        return quantise(self.task(**task), channels, self.design)

    def score(self, channels, **task):
        return self.score_of(channels.weights(self.quantised(channels, **task).codes))

    def score_of(self, weights):
        return oracle.score(self.array, self.beam, weights)


def measured_parts(random, tables, count, spread_db=2.0):
    """Unsorted, uneven, short of a full turn, with loss that follows phase and phase that follows attenuation."""
    angles = random.permutation(np.linspace(0, np.radians(330), 44)) + random.normal(0, 0.04, (tables, 44))
    phase = 10 ** (-spread_db * np.sin(angles / 2) ** 2 / 20) * np.exp(1j * angles)
    loss_db = random.permutation(np.arange(32) * 0.7) + random.uniform(0, 0.3, (tables, 32))
    return Channels.of(phase, 10 ** (-loss_db / 20) * np.exp(0.03j * loss_db), count)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.hardware])
def test_quantised_cases_hold_whatever_the_seed(name):
    case = CASES[name]
    bench = Bench(case.array, case.beam, case.hardware.get("max_drr", 1))
    for seed in range(3):
        score = bench.score(bench.ideal(case.hardware), seed=seed)
        assert score.excess_db <= 0.1
        assert score.gain_dbi >= case.min_gain_dbi


@pytest.mark.parametrize(("az", "level_db"), [(12, -9), (-20, -11), (25, -30)])
def test_a_tiny_array_gets_the_best_of_all_codes(az, level_db):
    beam = {"main": [{"az": az}], "sidelobes": [{"az": [az + 35, 80], "level_db": level_db}], "effort": "thorough"}
    bench = Bench(line(4), beam, 2.0)
    channels = bench.ideal(parts(3, 1, 4.0))
    every = np.array(list(itertools.product(np.outer(channels.phase, channels.attenuator).ravel(), repeat=4)))
    every = every[np.angle(every[:, 0]) == 0]
    sines = np.sin(np.radians([az, *np.linspace(az + 35, 80, 200)]))
    power = np.abs(every @ np.exp(1j * np.pi * np.outer(np.arange(4), sines))) ** 2 + 1e-20
    excess_db = 10 * np.log10(power[:, 1:].max(axis=1) / power[:, 0]) - level_db
    gain_dbi = 10 * np.log10(power[:, 0] / np.sum(np.abs(every) ** 2, axis=1))

    verdict = bench.quantised(channels).verdict

    assert verdict.excess_db <= max(excess_db.min() + 0.02, 0.1)
    if excess_db.min() <= 0:
        assert verdict.gain_dbi >= gain_dbi[excess_db <= 0].max() - 0.01


@pytest.mark.parametrize("seed", range(30))
def test_codes_are_in_range_hold_the_drr_and_waste_no_signal(seed):
    random = np.random.default_rng(seed)
    phase_bits, attenuator_bits = int(random.integers(1, 13)), int(random.integers(0, 13))
    step_db, az = float(random.choice([0.01, 0.25, 1, 6, 60])), float(random.uniform(-30, 30))
    max_drr = min(float(random.choice([1, 1.3, 3, 10, 1e4])), 10 ** min(step_db * (2**attenuator_bits - 1) / 20, 9))
    bench = Bench(line(int(random.integers(2, 14))), sector(az, az - 25, az + 25, -17, effort="fast"), max_drr)
    channels = bench.ideal(parts(phase_bits, attenuator_bits, step_db))

    design = bench.quantised(channels)
    codes = design.codes

    assert 0 <= codes.phase.min() <= codes.phase.max() < 2**phase_bits
    assert 0 <= codes.attenuator.min() <= codes.attenuator.max() < 2**attenuator_bits
    assert np.ptp(codes.attenuator) * step_db <= 20 * math.log10(max_drr) + 1e-9
    assert codes.attenuator.min() * step_db < 0.1
    assert np.array_equal(design.verdict.weights, channels.weights(codes))


@pytest.mark.parametrize(
    ("array", "beam", "hardware"),
    [
        (line(40), sector([-35, -15], -41, -9, -24, ripple_db=1.2), parts(5, 5, 1.0)),
        (line(21), {"main": [{"az": 10}], "levels": [{"az": -40, "level_db": -35}]}, parts(5, 5, 1.0)),
        (panel(12), spot(25, -15, 19, -24), parts(4, 4, 1.5)),
    ],
    ids=["ripple", "exact level", "panel"],
)
def test_the_search_meets_masks_that_rounding_breaks(array, beam, hardware):
    bench = Bench(array, beam, 10.0)
    channels = bench.ideal(hardware)
    assert bench.score(channels, at_s=0).excess_db > 0.2
    score = bench.score(channels)
    assert score.excess_db <= 0.1
    assert score.gain_dbi >= bench.design.verdict.gain_dbi - 0.3


@pytest.mark.parametrize("tables", [1, 16])
def test_measured_tables_meet_a_mask_that_the_nearest_phase_breaks(tables):
    bench = Bench(line(16), sector(-17, -30, -4, -25), 8.0)
    channels = measured_parts(np.random.default_rng(tables), tables, 16)
    wanted = bench.design.verdict.weights
    phase = channels.phase[channels.table]
    nearest = phase[np.arange(16), np.abs(np.angle(phase / wanted[:, None])).argmin(axis=1)]
    assert bench.score_of(nearest * np.abs(wanted)).excess_db > 1

    score = bench.score(channels)

    assert score.excess_db <= 0.1
    assert score.drr <= 8 + 1e-9
    assert score.gain_dbi >= bench.design.verdict.gain_dbi - 0.15


def test_a_phase_shifter_with_a_wide_gap_meets_the_mask_whatever_the_seed():
    bench = Bench(line(16), sector(10, -3, 23, -20), 10.0)
    angles = np.radians(np.linspace(0, 250, 44))
    phase = 10 ** (-4 * np.sin(angles / 2) / 20) * np.exp(1j * angles)
    channels = Channels.of(phase[None], bench.ideal(parts(6, 6, 0.5)).attenuator, 16)
    for seed in range(5):
        assert bench.score(channels, seed=seed).excess_db <= 0.1


@pytest.mark.parametrize("attenuators", [1, 32])
def test_states_whose_loss_breaks_the_drr_are_left_out(attenuators):
    bench = Bench(line(16), {"main": [{"az": 20}]}, 1.5)
    channels = measured_parts(np.random.default_rng(3), 1, 16, spread_db=6)
    score = bench.score(channels._replace(attenuator=channels.attenuator[:, :attenuators]))
    assert score.drr <= 1.5 + 1e-9
    assert score.gain_dbi >= 10 * math.log10(16) - 1


@pytest.mark.parametrize(
    "beam", [sector(10, 5, 15, -60), sector([-40, 40], -45, 45, -30, ripple_db=0.01), {"main": [{"az": [-20, 5]}]}]
)
@pytest.mark.parametrize("hardware", [parts(1, 1, 3.0), parts(12, 12, 0.01)])
def test_the_search_is_never_worse_than_rounding_even_on_hopeless_masks(beam, hardware):
    bench = Bench(line(10), beam, 10.0)
    rounded, searched = (bench.quantised(bench.ideal(hardware), at_s=at_s).verdict for at_s in (0, math.inf))
    assert searched.excess_db <= max(rounded.excess_db, 0.1) + 0.05
    assert math.isfinite(searched.gain_dbi)


def test_channels_too_unlike_for_the_drr_are_refused():
    bench = Bench(line(2), {"main": [{"az": 0}]}, 1.5)
    with pytest.raises(InvalidRequestError, match="max_drr"):
        bench.quantised(Channels.of(np.array([[1, -1], [0.5j, -0.5j]]), np.ones((1, 1), complex), 2))


def test_the_same_request_gives_the_same_codes_and_a_deadline_is_reported():
    case = CASES["bits-6-wide"]
    bench = Bench(case.array, case.beam, 10.0)
    channels = bench.ideal(case.hardware)
    assert np.array_equal(bench.quantised(channels).codes, bench.quantised(channels).codes)
    assert bench.quantised(channels, at_s=0).stop_reason is StopReason.DEADLINE
