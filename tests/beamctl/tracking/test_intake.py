"""Sentences whose true times are known go through links that spoil their arrival."""

from collections import Counter

import numpy as np
import pytest

from beamctl.tracking.intake import Intake
from beamctl.tracking.nmea import NmeaParser
from sentences import gga, hdt, pashr, psxn, rmc, sentence, tag, utc

TIMES_S = np.arange(600) / 10


def take(lines, arrivals_s, counters=None):
    parser = NmeaParser(Counter() if counters is None else counters)
    intake = Intake(parser.counters)
    return [
        intake.sample(parser.parse(line, at_s), at_s) for line, at_s in zip(lines, map(float, arrivals_s), strict=True)
    ]


def errors(lines, arrivals_s, times_s=TIMES_S):
    """For each sample given: its true time, the error in its time, and the error that it states."""
    pairs = [(true_s, sample) for true_s, sample in zip(times_s, take(lines, arrivals_s), strict=True) if sample]
    assert all(sample.time_s <= sample.known_at_s for _, sample in pairs)
    return np.array([(true_s, abs(sample.time_s - true_s), sample.timing_error_s) for true_s, sample in pairs]).T


def stamped(stamps_s, decimals=3):
    return [pashr(stamp_s, step / 10, decimals) for step, stamp_s in enumerate(stamps_s)]


LINKS = {
    "bunched": TIMES_S // 1 + 0.9 + TIMES_S % 1 / 1000,
    "jittered": np.maximum.accumulate(TIMES_S + np.random.default_rng(0).exponential(0.06, 600)),
    "stalled": np.where((TIMES_S > 25) & (TIMES_S < 29), 29, TIMES_S),
}


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("stamps_s", [TIMES_S + 86_370, 4321.987 + TIMES_S * 1.0001], ids=["midnight", "drifting"])
def test_a_sensors_clock_undoes_the_link(link, stamps_s):
    true_s, error_s, stated_s = errors(stamped(stamps_s), LINKS[link])
    assert len(true_s) == 600
    assert error_s[true_s > 10].max() < 0.01
    is_backlog = (link == "stalled") & (true_s > 25) & (true_s < 29)  # it might as well be a step of the clock
    assert stated_s[(true_s > 10) & ~is_backlog].max() < 0.03
    assert np.mean(error_s <= stated_s + 0.004) > 0.95  # from the very first sample


@pytest.mark.parametrize("step_s", [-3600, -18, -1, -0.3, 0.3, 1, 18, 3600])
@pytest.mark.parametrize("rate_hz", [1, 10])
def test_a_step_of_the_sensors_clock_is_admitted_and_then_forgotten(step_s, rate_hz):
    times_s = np.arange(60 * rate_hz) / rate_hz
    true_s, error_s, stated_s = errors(stamped(40_000 + times_s + step_s * (times_s >= 20)), times_s, times_s)
    assert len(true_s) >= len(times_s) - 1
    # A step back by less than a period looks like a late sample, until it lasts.
    is_hidden = (-1 <= step_s * rate_hz < 0) & (true_s >= 20) & (true_s < 23)
    assert np.all((error_s <= stated_s + 1e-3) | is_hidden)
    assert max(error_s[true_s > 46].max(), stated_s[true_s > 46].max()) < 1e-3


def test_one_wrong_stamp_does_not_move_the_clock():
    true_s, error_s, stated_s = errors(stamped(TIMES_S + 0.15 * (TIMES_S == 30)), TIMES_S)
    assert max(error_s.max(), stated_s[true_s > 30].max()) < 1e-3


def test_a_first_bunch_with_no_clock_is_not_trusted():
    _, error_s, stated_s = errors([hdt(1)] * 600, LINKS["bunched"])
    assert np.all(error_s[:10] <= stated_s[:10])


def test_a_queue_that_grows_is_admitted():
    _, _, stated_s = errors(stamped(TIMES_S), TIMES_S * 1.05)
    assert stated_s[200:].min() > 0.5


@pytest.mark.parametrize("link", ["bunched", "jittered"])
@pytest.mark.parametrize("is_tagged", [False, True])
def test_uneven_arrival_with_no_clock_is_admitted(link, is_tagged):
    tags = [tag(f"c:{1.7e12 + 1000 * at_s + n / 100:.2f}") * is_tagged for n, at_s in enumerate(LINKS[link])]
    true_s, error_s, stated_s = errors([each + psxn(n / 10) for n, each in enumerate(tags)], LINKS[link])
    assert np.median(stated_s[true_s > 3]) == pytest.approx(np.percentile(error_s, 95), rel=0.4)


def test_lost_samples_and_gaps_are_no_timing_error():
    times_s = TIMES_S[(np.random.default_rng(1).random(600) > 0.1) & ((TIMES_S < 20) | (TIMES_S > 30))]
    _, _, stated_s = errors([hdt(1)] * len(times_s), times_s, times_s)
    assert stated_s[20:].max() < 1e-3


@pytest.mark.parametrize(
    "line",
    [
        lambda time_s: pashr(min(time_s, 15), min(time_s, 15)),
        lambda time_s: pashr(min(time_s, 15), time_s),
        lambda time_s: gga(utc(min(time_s, 15))),
        lambda time_s: tag(f"c:{1.7e12 + 1000 * min(time_s, 15):.0f}") + hdt(time_s),
        lambda time_s: pashr(min(time_s, 15), min(time_s, 15), decimals=0),
    ],
)
def test_a_repeated_stamp_gives_no_sample(line):
    counters = Counter()
    samples = take(map(line, TIMES_S), TIMES_S, counters)
    assert [bool(sample) for sample in samples] == [True] * 151 + [False] * 449
    assert counters == {"accepted": 151, "invalid": 449, "refused:frozen time stamp": 449}


@pytest.mark.parametrize("decimals", [0, 1])
def test_a_fast_sensor_with_coarse_stamps_is_timed_by_arrival(decimals):
    times_s = np.arange(250) / 50
    true_s, error_s, _ = errors(stamped(times_s, decimals), times_s, times_s)
    assert len(true_s) == 250
    assert error_s.max() < 1e-6


def test_sentences_may_share_a_stamp():
    lines = [gga(), rmc(), sentence(gga()[1:-3].replace("GP", "GN")), pashr(43_200)]
    assert all(take(lines, [0, 0.1, 0.2, 0.3]))


def test_a_sample_that_was_overtaken_is_dropped_alone():
    samples = take(stamped([0, 0.1, 0.3, 0.2, 0.4]), [0, 0.1, 0.3, 0.31, 0.4])
    assert [sample and round(sample.time_s, 3) for sample in samples] == [0, 0.1, 0.3, None, 0.4]


def test_a_magnetic_compass_stands_aside_while_a_true_heading_comes():
    magnetic = sentence("HCHDG,50,,,3,E")
    samples = take([hdt(49), magnetic, magnetic], [0, 0.1, 3])
    assert [sample and sample.heading_deg for sample in samples] == [49, None, 53]
