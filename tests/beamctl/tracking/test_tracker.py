"""The interlocks, on the tracker's own clock."""

import math
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamctl.errors import InvalidRequestError
from beamctl.models.tracking import TrackingConfig
from beamctl.models.validation import validate
from beamctl.tracking.beams import BeamCodes
from beamctl.tracking.frames import LEVEL, Fix, from_heading_pitch_roll
from beamctl.tracking.pose import Sample
from beamctl.tracking.targets import FixedDirection, Geostationary, OrbitError, Target, build_target
from beamctl.tracking.tracker import Tracker

HERE = Fix(-22, -18)
SATELLITE = Geostationary(-15)
CODES = BeamCodes([1], [0], 0.0)


class Movable(Target):
    look_deg = 0, 60

    def direction_ned(self, fix, unix_s):
        if self.look_deg is None:
            raise OrbitError("it has decayed")
        return FixedDirection(*self.look_deg).direction_ned(fix, unix_s)


def moored(heading_deg=0, **interlocks):
    """Gives the reason to mute, for a target at (bearing, elevation) at a time."""
    platform = {"position": {"lat_deg": 0, "lon_deg": 0}, "heading_deg": heading_deg}
    target = Movable()
    tracker = Tracker(TrackingConfig(platform=platform, interlocks=interlocks), target)

    def reason(look_deg, now_s=0.0, *arguments):
        target.look_deg = look_deg
        return tracker.tick(now_s, now_s, 0.0, *arguments).reason

    return reason


def fed(rate_hz, count=60, **interlocks):
    tracker = Tracker(TrackingConfig(interlocks={"max_error_deg": 180, **interlocks}), SATELLITE)
    for number in range(count):
        assert number == 0 or tracker.tick(number / rate_hz, 0).reason is None
        tracker.add(Sample(number / rate_hz, HERE, LEVEL))
    return tracker, (count - 1) / rate_hz


@pytest.mark.parametrize(("rate_hz", "limit_s"), [(1, 2.5), (5, 0.5), (100, 0.2)])
def test_a_sensor_that_goes_quiet_without_saying_so_mutes_on_a_timer(rate_hz, limit_s):
    tracker, last_s = fed(rate_hz)
    assert tracker.tick(last_s + limit_s - 0.005, 0).reason is None
    tick = tracker.tick(last_s + limit_s + 0.005, 0)
    assert (tick.reason, tick.direction is not None) == ("stale_attitude", True)


def test_an_old_fix_is_not_taken_as_valid_while_attitude_goes_on():
    tracker, last_s = fed(1, stale_position_s=1.5)
    for later_s, reason in (1, None), (2, "stale_position"):
        tracker.add(Sample(last_s + later_s, attitude=LEVEL))
        assert tracker.tick(last_s + later_s, 0).reason == reason


def test_a_fast_compass_neither_hurries_nor_hides_a_slow_motion_sensor():
    tracker, reasons = Tracker(TrackingConfig(interlocks={"max_error_deg": 180}), SATELLITE), []
    for step in range(300):
        tracker.add(Sample(step / 20, HERE, heading_deg=0.0))
        if step % 20 == 0 and step <= 200:
            tracker.add(Sample(step / 20, attitude=LEVEL))
        reasons.append(tracker.tick(step / 20 + 0.01, 0).reason)
    assert reasons == [None] * 250 + ["stale_attitude"] * 50


def test_level_is_assumed_only_when_asked_and_only_until_an_attitude_is_heard():
    tracker = Tracker(TrackingConfig(), FixedDirection(90, 60))
    assert tracker.tick(0, 0).reason == "no_attitude"
    tracker.aim(SATELLITE, assume_level=True)
    assert tracker.tick(0, 0).reason == "no_position"
    tracker.aim(FixedDirection(90, 60), assume_level=True)
    tick = tracker.tick(0, 0)
    assert (tick.reason, tick.az_el_deg) == (None, pytest.approx((30, 0)))
    tracker.add(Sample(1, attitude=LEVEL))
    assert tracker.tick(10, 0).reason == "stale_attitude"


@pytest.mark.parametrize(
    ("limits", "reason"),
    [
        ({"min_elevation_deg": 30}, "elevation"),
        ({"max_scan_deg": 60}, "scan_limit"),
        ({"keep_out": [{"elevation_deg": [0, 30]}]}, "keep_out"),
    ],
)
def test_a_limit_trips_at_once_and_clears_only_past_its_margin_and_dwell(limits, reason):
    at = moored(**limits)
    steps = [(0, 30.1, None), (1, 29.9, reason), (2, 30.9, reason), (9, 30.9, reason), (10, 31.1, reason)]
    steps += [(10.3, 29, reason), (10.4, 31.1, reason), (10.89, 31.1, reason), (10.91, 30.5, None)]
    assert [at((40, elevation), now_s) for now_s, elevation, _ in steps] == [step[2] for step in steps]


@given(st.integers(0, 359), st.integers(1, 359), st.integers(0, 359), st.integers(0, 359), st.booleans())
def test_a_zone_holds_the_bearings_counted_clockwise_from_its_first(first, width, bearing, heading, on_earth):
    zone = {"bearing_deg": [first, (first + width) % 360], "frame": "earth" if on_earth else "vehicle"}
    inside = {(first + step + (0 if on_earth else heading)) % 360 for step in range(width)}
    assert (moored(heading, keep_out=[zone])((bearing + 0.5, 40)) == "keep_out") == (bearing in inside)


def test_naming_nearly_the_same_direction_again_does_not_lift_the_margin():
    """As a rotator's client does every second."""
    tracker, reasons = Tracker(TrackingConfig(assume_level=True, interlocks={"min_elevation_deg": 30})), []
    for now_s, elevation_deg in enumerate([30.1, 29.9, 30.1, 30.2, 40]):
        tracker.aim(FixedDirection(0, elevation_deg))
        reasons.append(tracker.tick(now_s, now_s).reason)
    assert reasons == [None, "elevation", "elevation", "elevation", None]


def test_a_handover_at_a_stated_time_from_a_target_out_of_bounds_does_not_wait():
    later = {"azimuth_deg": 180, "elevation_deg": 30.5}
    targets = {"azimuth_deg": 0, "elevation_deg": 20, "handovers": [{"at": "2030-01-01T00:00:00Z", **later}]}
    settings = TrackingConfig(assume_level=True, target=targets, interlocks={"min_elevation_deg": 30})
    tracker, at_s = Tracker(settings, build_target(settings.target)), datetime(2030, 1, 1, tzinfo=UTC).timestamp()
    assert [tracker.tick(0, at_s - 0.01).reason, tracker.tick(0.01, at_s).reason] == ["elevation", None]


def test_a_vehicles_zone_rolls_with_it():
    zone = {"bearing_deg": [80, 100], "elevation_deg": [45, 55]}
    for roll_deg, reason in (10, "keep_out"), (-10, None):
        settings = TrackingConfig(interlocks={"keep_out": [zone], "max_error_deg": 180})
        tracker = Tracker(settings, FixedDirection(90, 40))
        tracker.add(Sample(0, HERE, from_heading_pitch_roll(0, 0, roll_deg)))
        assert tracker.tick(0, 0).reason == reason


def test_erratic_motion_mutes_until_it_has_calmed():
    tracker, reasons = Tracker(TrackingConfig(interlocks={"max_error_deg": 1}), SATELLITE), []
    for step in range(1500):
        roll_deg = 5 * math.sin(step**2) if 200 <= step < 300 else 0
        tracker.add(Sample(step / 10, HERE, from_heading_pitch_roll(0, 0, roll_deg)))
        reasons.append(tracker.tick(step / 10 + 0.05, 0).reason)
    assert (reasons[199], set(reasons[210:300]), reasons[-1]) == (None, {"pointing_error"}, None)


def test_an_error_that_dips_at_each_slow_sample_does_not_chatter():
    tracker, reasons = Tracker(TrackingConfig(interlocks={"max_error_deg": 1, "resume_after_s": 0}), SATELLITE), []
    for step in range(1000):
        if step % 10 == 0:
            tracker.add(Sample(step / 10, HERE, from_heading_pitch_roll(0, 0, 2 * math.sin(step**2))))
        reasons.append(tracker.tick(step / 10, 0).reason)
    assert set(reasons[10:]) == {"pointing_error"}


def test_no_beam_and_a_failed_orbit_mute():
    at = moored()
    assert at((0, 60), 0, lambda *_: CODES) is None
    assert at((0, 60), 1, lambda *_: None) == "no_beam"
    assert at((0, 60), 2, lambda *_: CODES) == "no_beam"
    assert at((0, 60), 2.5, lambda *_: CODES) is None
    assert at(None, 3) == "target"


def test_it_aims_for_when_the_codes_will_take_effect():
    tracker = Tracker(TrackingConfig(), FixedDirection(0, 90))
    for step in range(101):
        tracker.add(Sample(step / 50, HERE, from_heading_pitch_roll(0, 0, 10 * step / 50)))
    assert tracker.tick(2.01, 0, 0.04).az_el_deg == pytest.approx((-20.5, 0), abs=0.02)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"rate_hz": 5}, "rate_hz"),
        ({"interlocks": {"keep_out": [{"bearing_deg": [5, 5]}]}}, "no width"),
        ({"interlocks": {"keep_out": [{"elevation_deg": [40, 10]}]}}, "low below high"),
    ],
)
def test_a_setting_that_would_disarm_an_interlock_is_refused(table, message):
    with pytest.raises(InvalidRequestError, match=message):
        validate(TrackingConfig, table)
