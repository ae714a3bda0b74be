"""A leader and a follower on simulated clocks that disagree, judged by SciPy's rotations."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.spatial.transform import Rotation

from beamctl.errors import BusyError
from beamctl.models.lead import Lead
from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.following import FollowingTracker
from beamctl.tracking.frames import Fix, angle_deg, from_heading_pitch_roll
from beamctl.tracking.leading import MAX_FOLLOWERS, Leading, TickTimes
from beamctl.tracking.pose import Sample
from beamctl.tracking.targets import FixedDirection, Geostationary
from beamctl.tracking.tracker import Tracker

ENDPOINT, STEP_S, LEADER_CLOCK_S = "tcp://127.0.0.1:5870", 0.01, 5000.0
LOOK_DEG, MOUNT = (200, 55), {"yaw_deg": 70, "pitch_deg": 12, "roll_deg": -8}


def swell_deg(time_s):
    return 30 + 5 * time_s, 4 * math.sin(time_s), 12 * math.sin(0.8 * time_s + 1)


def truth(time_s, look_deg=LOOK_DEG):
    look, ship, mount = (
        Rotation.from_euler("ZYX", angles, degrees=True)
        for angles in ((*look_deg, 0), swell_deg(time_s), list(MOUNT.values()))
    )
    forward, right, down = ((ship * mount).inv() * look).apply([1, 0, 0])
    return right, forward, -down


class Pair:
    def __init__(self, leader=None, follower=None, out_s=0.0, back_s=0.0, hold_s=0.005):
        leading = TrackingConfig(role="receive", mount={"yaw_deg": -40}, interlocks=leader or {})
        self.leader, self.leading = Tracker(leading, FixedDirection(*LOOK_DEG)), Leading(leading)
        self.follower = FollowingTracker(TrackingConfig(follow=ENDPOINT, mount=MOUNT, interlocks=follower or {}))
        self.out_s, self.back_s, self.hold_s = out_s, back_s, hold_s
        self.says = {"boot_id": "a", "lock": "locked", "veto": False, "max_skew_deg": None}
        self.now_s, self.replies, self.has_sensor, self.answers = 0.0, [], True, True
        self.run(1)

    def step(self, **says):
        self.now_s += STEP_S
        times = TickTimes(self.now_s + LEADER_CLOCK_S, 0.0, 0.001, 0.005)
        if self.has_sensor:
            self.leader.add(Sample(times.now_s, Fix(50, -5), from_heading_pitch_roll(*swell_deg(self.now_s))))
        self.led = self.leader.tick(*times[:3], hold_s=times.hold_s)
        if self.answers:
            report = self.leading.report(times.now_s, self.led, times)
            self.replies.append((self.now_s, Lead.model_validate(report | self.says | says)))
        while self.replies and self.replies[0][0] + self.back_s <= self.now_s + 1e-9:
            answered_s, lead = self.replies.pop(0)
            self.follower.add_lead(lead, answered_s - self.out_s, self.now_s)
        return self.follower.tick(self.now_s, 1e9, 0.002, hold_s=self.hold_s)

    def run(self, seconds):
        return [self.step() for _ in range(round(seconds / STEP_S))]

    def seconds_until(self, reason):
        return STEP_S * [tick.reason for tick in self.run(1)].index(reason)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 8), st.integers(0, 8), st.sampled_from([0.005, 0.1]))
def test_the_error_covers_the_link_and_the_hold(out_steps, back_steps, hold_s):
    pair = Pair(out_s=out_steps * STEP_S, back_s=back_steps * STEP_S, hold_s=hold_s)
    for _ in range(20):
        tick = pair.run(0.1)[-1]
        assert (tick.reason, tick.look.aim) == (None, None)
        misses_deg = [angle_deg(tick.direction, truth(pair.now_s + 0.002 + held_s)) for held_s in (0, hold_s)]
        assert max(misses_deg) <= tick.error_deg


def test_it_predicts_across_a_slow_link():
    pair = Pair(out_s=0.05, back_s=0.05)
    for _ in range(20):
        direction = pair.run(0.1)[-1].direction
        assert angle_deg(direction, truth(pair.now_s + 0.0045)) < 0.05  # With no prediction, up to 0.5.


@pytest.mark.parametrize(
    ("says", "reason"),
    [
        ({"lock": "blocked"}, "no_lock"),
        ({"lock": None}, "no_lock"),
        ({"active": False, "pointing": None}, "no_lock"),
        ({"sure": False}, "leader_unsure"),
        ({"age_s": 0.3}, "leader_silent"),
        ({"max_skew_deg": 0.001}, "skew"),
    ],
)
def test_one_bad_reply_mutes_it_for_one_dwell(says, reason):
    pair = Pair()
    assert pair.step(**says).reason == reason
    assert pair.seconds_until(None) == pytest.approx(0.5, abs=0.02)


def test_the_leaders_own_dwell_is_not_added():
    pair = Pair(leader={"stale_attitude_s": 0.05})
    pair.has_sensor = False
    assert pair.run(0.1)[-1].reason == "leader_unsure"
    pair.has_sensor = True
    assert pair.seconds_until(None) == pytest.approx(0.5, abs=0.05)


def test_the_modems_veto_has_no_dwell_and_leaves_it_clear():
    pair = Pair()
    tick = pair.step(veto=True)
    assert (tick.reason, tick.is_clear) == ("modem", True)
    assert pair.step().reason is None


def test_silence_a_broken_link_and_a_restart_mute_it():
    pair = Pair()
    pair.answers = False
    assert pair.seconds_until("leader_silent") == pytest.approx(0.2, abs=0.011)
    pair.answers = True
    assert pair.run(0.6)[-1].reason is None
    pair.says["boot_id"] = "b"
    assert pair.step().reason == "leader_restarted"
    assert pair.run(0.6)[-1].reason is None
    pair.follower.lose_leader()
    assert pair.follower.tick(pair.now_s, 0).reason == "leader_silent"


@pytest.mark.parametrize("delays_s", [(0.21, 0), (0, 0.21)])
def test_a_stream_of_late_replies_is_silence(delays_s):
    assert {tick.reason for tick in Pair(None, None, *delays_s).run(0.5)} == {"leader_silent"}


@pytest.mark.parametrize(
    ("limits", "reason"),
    [
        ({"keep_out": [{"frame": "earth", "bearing_deg": [190, 210]}]}, "keep_out"),
        ({"keep_out": [{"frame": "vehicle", "bearing_deg": [120, 220]}]}, "keep_out"),
        ({"min_elevation_deg": 60}, "elevation"),
        ({"max_scan_deg": 5}, "scan_limit"),
        ({"max_skew_deg": 0.001}, "skew"),
    ],
)
def test_its_own_limits_mute_it_and_the_leaders_do_not(limits, reason):
    assert Pair(follower=limits).step().reason == reason
    pair = Pair(leader=limits)
    assert (pair.step().reason, pair.led.inhibit, pair.led.reason) == (None, reason, None)


def test_either_limit_on_error_mutes_it_but_never_the_receiver():
    assert Pair(follower={"max_error_deg": 0.001}).step().reason == "pointing_error"
    pair = Pair(leader={"max_error_deg": 0.001})
    assert (pair.step().reason, pair.led.inhibit, pair.led.reason) == ("leader_unsure", "pointing_error", None)


def test_a_handover_brings_the_new_direction_and_the_new_error_together():
    pair = Pair(follower={"max_error_deg": 1})
    pair.leader.aim(FixedDirection(100, 60))
    assert angle_deg(pair.step().direction, truth(pair.now_s + 0.0045, (100, 60))) < 0.05
    pointing = pair.follower.lead.pointing
    doubtful = pointing.model_copy(update={"handovers": pointing.handovers + 1, "error_deg": 2.0})
    assert pair.step(pointing=doubtful).reason == "pointing_error"


def test_skew_is_in_its_own_frame():
    pair = Pair()
    pair.leader.aim(satellite := Geostationary(10))
    tick, alone = pair.step(), Tracker(TrackingConfig(mount=MOUNT), satellite)
    alone.add(Sample(0.0, Fix(50, -5), from_heading_pitch_roll(*swell_deg(pair.now_s))))
    assert tick.look.skew_deg == pytest.approx(alone.tick(0.0, 0.0).look.skew_deg, abs=0.2)
    assert not np.isclose(tick.look.skew_deg, pair.led.look.skew_deg, atol=5)


def test_a_follower_that_has_gone_is_remembered_until_another_takes_its_place():
    leading = Leading(TrackingConfig())
    leading.hear(0.0, "a", is_clear=True)
    leading.hear(0.1, "b", is_clear=False)
    assert leading.followers(0.1) == ["clear", "not_clear"]
    leading.hear(9.0, "b", is_clear=True)
    assert leading.followers(9.0) == ["gone", "clear"]
    for number in range(MAX_FOLLOWERS - 1):
        leading.hear(9.0, str(number), is_clear=True)
    assert leading.followers(9.0) == ["clear"] * MAX_FOLLOWERS
    with pytest.raises(BusyError):
        leading.hear(9.0, "one more", is_clear=True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"role": "receive"}, "only a transmitter follows"),
        ({"signal": {"min_level_db": 3}}, "signal: a follower"),
        ({"target": {"satellite_lon_deg": 3}}, "target: a follower"),
        ({"platform": {"heading_deg": 3}}, "platform: a follower"),
        ({"assume_level": True}, "assume_level: a follower"),
        ({"follow_key": "tx.key_secret"}, "give both"),
        ({"follow": None, "follow_key": "tx.key_secret"}, "follow: is required"),
        *(({"follow": text}, "such as") for text in ("", "127.0.0.1:5870", "tcp://*:5870", "tcp://127.0.0.1:99999")),
    ],
)
def test_a_configuration_that_cannot_follow_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        TrackingConfig.model_validate({"follow": ENDPOINT} | keys)
