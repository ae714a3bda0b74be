"""Tracking over a line that holds each set of codes for a long time."""

import math

import numpy as np
import pytest

from beamctl.array.description import describe
from beamctl.client import Client
from beamctl.daemon.control.drivers import driver_options
from beamctl.daemon.features.tracking_timing import TrackingTiming, line_times
from beamctl.daemon.process import spawn
from beamctl.models.config import Config
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.frames import from_heading_pitch_roll
from beamctl.tracking.pose import Sample
from beamctl.tracking.targets import FixedDirection
from beamctl.tracking.tracker import Tracker
from beamctl_drivers.contract import LineTimes
from beamctl_drivers.emulator import Emulator

#: Two bytes an element, of ten bits each, at 115200 baud. Headers and the reply add a few percent.
CODES_S = 2 * 32 * 32 * 10 / 115_200
RATE_HZ = 200


def large(port="port"):
    return Config(
        array={"geometry": "rectangular", "elements": [32, 32]},
        hardware={"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5},
        driver={"kind": "serial", "port": str(port)},
    )


def heading_deg(time_s):
    """The rate of turn swings between 0 and 20 degrees a second."""
    return 10 * time_s - 20 * math.sin(time_s / 2)


@pytest.mark.parametrize("is_line_known", [True, False])
@pytest.mark.parametrize(("limit_deg", "least_share"), [(0.5, 0.2), (1, 0.4), (2, 0.99)])
def test_a_held_beam_stays_within_its_limit_and_is_on_the_air_when_it_can_be(limit_deg, least_share, is_line_known):
    line = line_times(large())
    timing = TrackingTiming(RATE_HZ, line if is_line_known else None)
    tracker = Tracker(TrackingConfig(interlocks={"max_error_deg": limit_deg}), FixedDirection(0, 40))
    on_air, in_flight, errors_deg = None, None, []
    for step in range(15 * RATE_HZ):
        now_s = step / RATE_HZ
        if step % 10 == 0:
            tracker.add(Sample(now_s, attitude=from_heading_pitch_roll(heading_deg(now_s), 0, 0)))
        if in_flight and now_s >= (due_s := in_flight[0] + line.state_s):
            (sent_s, on_air), in_flight = in_flight, None
            timing.acknowledged(sent_s, None, due_s) if on_air else timing.muted(sent_s, due_s)
        timing.ticked(now_s)
        tick = tracker.tick(now_s, 0, timing.latency_s, hold_s=timing.hold_s)
        if in_flight is None and (on_air or not tick.reason):
            in_flight = now_s, None if tick.reason else tick.direction
        if on_air and now_s >= 2:
            heading, elevation = np.radians([heading_deg(now_s), 40])
            truth = -np.sin(heading) * np.cos(elevation), np.cos(heading) * np.cos(elevation), np.sin(elevation)
            errors_deg.append(np.degrees(np.arccos(min(np.dot(on_air, truth), 1))))
    assert np.mean(np.array(errors_deg) > limit_deg) < 0.01
    assert len(errors_deg) / (13 * RATE_HZ) > least_share


def test_stalls_neither_set_the_pace_nor_mute_for_good():
    timing = TrackingTiming(RATE_HZ, LineTimes(0.2, 0.2))
    assert timing.hold_s == pytest.approx(0.205)
    for trip_s in [0.01] * 9 + [0.8]:
        timing.acknowledged(-trip_s, None, 0)
    assert timing.hold_s == pytest.approx(0.015)
    for _ in range(5):
        timing.acknowledged(-0.8, None, 0)
    assert timing.hold_s == pytest.approx(0.805)
    timing.ticked(6)
    assert timing.hold_s == pytest.approx(0.015)


def test_a_line_of_text_is_timed_by_its_characters():
    lines = {
        "state_lines": ["P {phase_codes}"],
        "mute_lines": ["OFF"],
        "ack": "OK",
        "terminator": "\n",
        "baud_rate": 9600,
    }
    driver = {"kind": "ascii", "port": "port", "separator": ",", **lines}
    config = Config(array={"geometry": "linear", "elements": 2}, hardware={"phase_bits": 6}, driver=driver)
    assert line_times(config) == pytest.approx((len("P 63,63\nOK\n") / 960, len("OFF\nOK\n") / 960))


def test_a_paced_emulator_is_no_faster_than_its_line_and_the_daemon_says_so(tmp_path):
    config = large(tmp_path / "port")
    emulator = Emulator(describe(config), driver_options(config.driver), tmp_path / "port", baud_rate=115_200)
    with emulator.running(), spawn(config) as daemon, Client(daemon.endpoint) as client:
        client.mute()
        status = client.track(TargetConfig(azimuth_deg=0, elevation_deg=60), assume_level=True).tracking
    assert CODES_S < line_times(config).state_s < 1.03 * CODES_S
    assert min(status.driver_latency_ms, status.hold_ms, status.mute_ms / 2) > 1000 * CODES_S
    assert status.max_update_rate_hz < 1 / CODES_S
    assert "over 100 ms" in status.warnings[0]
