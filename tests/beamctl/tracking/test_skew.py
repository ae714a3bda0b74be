"""Skew in the array's frame, and its interlock."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.models.target import TargetConfig
from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.frames import Fix, from_heading_pitch_roll
from beamctl.tracking.pose import Sample
from beamctl.tracking.replay import replay
from beamctl.tracking.targets import Geostationary
from beamctl.tracking.tracker import Tracker

UNDER = Fix(0, -15)


def skew_deg(fix, attitude_deg, target, **mount):
    samples = [Sample(0.0, fix, from_heading_pitch_roll(*attitude_deg))]
    [tick] = replay(TrackingConfig(mount=mount), TargetConfig(**target), samples)
    return tick.skew_deg


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(-180, 180), st.floats(-40, 40), st.floats(-40, 40), st.floats(-30, 30))
def test_under_the_satellite_skew_is_the_bearing_of_the_arrays_y_axis(heading, pitch, roll, offset):
    """Looking up, east is anticlockwise from north. With a yaw of 90, +y is the tilted deck's starboard axis."""
    lean = math.atan2(math.cos(math.radians(roll)), math.sin(math.radians(pitch)) * math.sin(math.radians(roll)))
    target = {"satellite_lon_deg": -15, "skew_offset_deg": offset}
    for yaw, bearing in (0, heading), (90, heading + math.degrees(lean)):
        found = skew_deg(UNDER, (heading, pitch, roll), target, yaw_deg=yaw)
        assert math.remainder(found - bearing - offset, 180) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("lat", "az", "el", "roll"), [(50, 220, 25, 10), (-30, 40, 45, -20), (20, 110, 30, 5)])
def test_a_panel_that_faces_the_target_has_the_parallactic_angle_less_its_roll(lat, az, el, roll):
    """It looks along the bow with +y up, so a roll to the right turns +y clockwise. The formula is astronomy's."""
    phi, a, h = map(math.radians, (lat, az, el))
    parallactic = math.degrees(math.atan2(-math.sin(a), math.tan(phi) * math.cos(h) - math.sin(h) * math.cos(a)))
    found = skew_deg(Fix(lat, 0), (az, el, roll), {"azimuth_deg": az, "elevation_deg": el}, yaw_deg=180, pitch_deg=90)
    assert found == pytest.approx(math.remainder(parallactic - roll, 180))


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(("own_deg", "outside_deg"), [(20, None), (None, 20), (20, 50), (50, 20)])
def test_the_tighter_limit_trips_at_once_and_clears_past_its_margin_and_dwell(side, own_deg, outside_deg):
    limits = {"max_skew_deg": own_deg, "max_error_deg": 180, "resume_margin_deg": 2, "resume_after_s": 1.5}
    tracker, reasons = Tracker(TrackingConfig(interlocks=limits), Geostationary(-15)), []
    tracker.max_skew_deg = outside_deg
    for time_s, heading_deg in enumerate([19.5, 20.5, 19.5, 18.5, 18.5, 17.5, 17.5, 17.5, 19.5]):
        tracker.add(Sample(time_s, UNDER, from_heading_pitch_roll(side * heading_deg, 0, 0)))
        reasons.append(tracker.tick(time_s, time_s).reason)
    assert reasons == [None, *["skew"] * 6, None, None]
