import numpy as np
import pytest

import oracle
from beamctl.models.config import Config
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.frames import Fix, from_heading_pitch_roll
from beamctl.tracking.pose import Sample
from beamctl.tracking.replay import replay
from beamctl.views.track_record import BINS, IDEAL, LEVEL, SEEN, Timeline, TrackRecord
from daemons import CONFIG, DESIGN_ONLY

SETTINGS = TrackingConfig.model_validate({"beam": {"width": "pencil"}})
OVERHEAD = TargetConfig(satellite_lon_deg=-15)


def rolling(rolls_deg):
    return [Sample(at, Fix(0, -15), from_heading_pitch_roll(0, 0, roll)) for at, roll in rolls_deg.items()]


@pytest.mark.parametrize("config", [CONFIG, DESIGN_ONLY])
@pytest.mark.parametrize(("role", "peak"), [("transmit", 256), ("receive", 16)])
def test_a_jolt_is_seen_and_costs_what_the_array_factor_says(config, role, peak):
    record = TrackRecord(Config.model_validate(config), SETTINGS.model_copy(update={"role": role}), OVERHEAD, 10)
    list(record.following(rolling(dict.fromkeys(range(20), 20) | {20: 23})))
    seen, gain, ideal = (record.timeline[name] for name in (SEEN, LEVEL, IDEAL))
    assert seen.times_s[-1] == pytest.approx(20)
    assert seen.highs == pytest.approx([0] * 19 + [3], abs=0.01)
    array, turns = config["array"], oracle.positions(config["array"])[:, 0] * np.sin(np.radians(20))
    weights = np.exp(2j * np.pi * (np.round(64 * turns) / 64 if "hardware" in config else turns))
    expected_db = 10 * np.log10(oracle.power(array, weights, oracle.towards(-23)).item() * peak / 256)
    assert gain.lows[-1] == pytest.approx(expected_db, abs=0.01)
    assert [*gain.lows[:-1], *ideal.lows] == pytest.approx([10 * np.log10(peak)] * (2 * ideal.lows.size - 1), abs=0.02)


def test_a_receiver_is_drawn_without_the_envelope_that_limits_a_transmitter():
    levels_db = []
    for beam in {}, {"envelope": [[12, -30], [90, -30]]}:
        settings = TrackingConfig.model_validate({"role": "receive", "beam": {"width": "pencil"} | beam})
        record = TrackRecord(Config.model_validate(CONFIG), settings, OVERHEAD, 10)
        list(record.following(rolling(dict.fromkeys(range(5), 20))))
        levels_db.append(record.timeline[LEVEL].lows.tolist())
    assert levels_db[0] == levels_db[1] != []


def test_the_mutes_are_those_of_a_plain_replay():
    samples = rolling(dict.fromkeys([*range(11), *range(20, 31)], 7))
    record = TrackRecord(Config.model_validate(CONFIG), SETTINGS, OVERHEAD, 4)
    ticks = list(replay(SETTINGS, OVERHEAD, record.following(samples), 4))
    assert ticks == list(replay(SETTINGS, OVERHEAD, samples, 4))
    stale_s = [tick.time for tick in ticks if tick.reason == "stale_attitude"]
    assert record.timeline["stale_attitude"].times_s.tolist() == stale_s != []
    assert record.ticks[None] == sum(not tick.muted for tick in ticks)
    assert not any(stale_s[0] < time_s <= 20 for time_s in record.timeline[LEVEL].times_s)


def test_a_long_timeline_is_bounded_and_loses_no_extreme():
    timeline = Timeline(0.005)
    for number in range(50_000):
        timeline.add("error", number * 2.0, {777: 9, 40_001: -4}.get(number, 1))
        if number in (5, 30_000):
            timeline.add("muted", number * 2.0, 1)
    times_s, lows, highs = timeline["error"]
    assert BINS / 2 <= times_s.size <= BINS
    assert (lows.min(), highs.max()) == (-4, 9)
    assert 0 <= 2 * 777 - times_s[highs.argmax()] < timeline.bin_s
    assert [
        start <= at < start + length for (start, length), at in zip(timeline.spans("muted"), (10, 60_000), strict=True)
    ] == [True] * 2


def test_a_turn_between_ticks_is_not_held_against_the_forecast():
    record = TrackRecord(Config.model_validate(DESIGN_ONLY), SETTINGS, OVERHEAD, 2)
    list(record.following(rolling({at: at for at in range(30)})))
    assert record.timeline[SEEN].highs[-10:] == pytest.approx(0, abs=0.01)


def test_a_gap_that_is_skipped_is_drawn_as_muted():
    record = TrackRecord(Config(**DESIGN_ONLY), TrackingConfig(), TargetConfig(azimuth_deg=0, elevation_deg=60), 2)
    list(record.following(Sample(time_s, heading_deg=0.0) for time_s in [*range(10), *range(3600, 3610)]))
    assert record.timeline.spans("stale_attitude") == [pytest.approx((12, 3590), abs=4)]
    assert record.ticks.total() < 60
