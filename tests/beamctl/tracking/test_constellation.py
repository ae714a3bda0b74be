"""Choosing and handing over, against Skyfield's positions of every satellite."""

import math
from datetime import UTC, datetime
from itertools import groupby

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from skyfield.api import EarthSatellite, load, wgs84

from beamctl.errors import InvalidRequestError
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import TrackingConfig
from beamctl.models.validation import validate
from beamctl.tracking.frames import Fix, from_heading_pitch_roll
from beamctl.tracking.pose import Sample
from beamctl.tracking.replay import replay
from beamctl.tracking.targets import build_target
from beamctl.tracking.tracker import Tracker
from orbits import shell, signed, tle_file

START_S = datetime(2014, 1, 21, 3, tzinfo=UTC).timestamp()
SITE, HEADING_DEG = Fix(41, -30), 70
MAST = {"bearing_deg": [100, 170], "elevation_deg": [-90, 65]}
LIMITS = {"min_elevation_deg": 15, "max_scan_deg": 70, "keep_out": [MAST], "max_error_deg": 180, "resume_after_s": 0}


@pytest.fixture
def file_of(tmp_path):
    def write(sets):
        (tmp_path / "shell.tle").write_text(tle_file(sets))
        return TargetConfig(constellation_file=tmp_path / "shell.tle")

    return write


def voyage(target, times_s, rolls_deg, **limits):
    attitudes = [from_heading_pitch_roll(HEADING_DEG, 0, roll) for roll in rolls_deg]
    samples = [Sample(START_S + time_s, SITE, attitude) for time_s, attitude in zip(times_s, attitudes, strict=True)]
    return list(replay(TrackingConfig(interlocks=LIMITS | limits), target, samples, 1 / (times_s[1] - times_s[0])))


def skyfield_rooms_deg(sets, times_s, rolls_deg):
    """By satellite and time: how far inside LIMITS."""
    times, site = load.timescale().utc(2014, 1, 21, 3, 0, times_s), wgs84.latlon(*SITE)
    to_body = Rotation.from_euler("ZX", [[HEADING_DEG, roll] for roll in rolls_deg], degrees=True).inv()
    middle = times[len(times) // 2]
    rooms, site_km = {}, site.at(middle).xyz.km
    for name, lines in sets.items():
        if np.linalg.norm(EarthSatellite(*lines).at(middle).xyz.km - site_km) > 1700 + 8 * times_s[-1] / 2:
            continue  # It cannot come into view.
        el, az, _ = (EarthSatellite(*lines) - site).at(times).altaz()
        ned = np.c_[
            np.cos(el.radians) * np.cos(az.radians), np.cos(el.radians) * np.sin(az.radians), -np.sin(el.radians)
        ]
        forward, right, down = to_body.apply(ned).T
        above, bearing = np.degrees(np.arcsin(-down)), np.degrees(np.arctan2(right, forward)) % 360
        aside = np.maximum(100 - bearing, bearing - 170) * np.cos(np.radians(above))
        rooms[name] = np.min([el.degrees - 15, above - 20, np.maximum(above - 65, aside)], axis=0)
    return rooms


@pytest.mark.parametrize(("planes", "has_gaps"), [(12, True), (30, False)])
def test_there_is_no_gap_while_any_satellite_is_usable(file_of, planes, has_gaps):
    sets, times_s = shell(planes, planes), np.arange(0, 720, 1.0)
    rolls_deg = 8 * np.sin(times_s * math.tau / 11)
    ticks = voyage(file_of(sets), times_s.tolist(), rolls_deg.tolist())
    rooms = skyfield_rooms_deg(sets, times_s, rolls_deg)
    best_deg = np.max(list(rooms.values()), axis=0)
    assert (best_deg < 0).any() == has_gaps
    assert len(ticks) == len(times_s)
    for index, tick in enumerate(ticks):
        if tick.muted:
            assert best_deg[index] < (1.1 if ticks[index - 1].muted else 0.1)  # resuming needs the margin
        else:
            assert rooms[tick.satellite][index] > -0.05
    if not has_gaps:
        stays = [name for name, _ in groupby(tick.satellite for tick in ticks if not tick.muted)]
        assert 3 <= len(stays) == len(set(stays)) <= 10


def test_the_first_choice_is_among_the_longest_lasting(file_of):
    sets, times_s = shell(16, 24), np.arange(0, 400, 4.0)
    level = np.zeros(len(times_s))
    lasts = {name: np.argmax(room < 0) for name, room in skyfield_rooms_deg(sets, times_s, level).items()}
    assert sum(each > 0 for each in lasts.values()) > 1
    assert lasts[voyage(file_of(sets), [0, 1], [0, 0])[0].satellite] >= 0.7 * max(lasts.values())


def test_fast_ticks_keep_one_object_a_satellite_and_survive_a_step_of_the_clock(file_of):
    platform = {"position": {"lat_deg": 41, "lon_deg": -30}, "heading_deg": 0}
    settings = TrackingConfig(platform=platform, interlocks={"max_skew_deg": 30, "resume_after_s": 0})
    tracker = Tracker(settings, build_target(file_of(shell(40, 40))))
    for start_s in START_S, START_S + 3000, START_S - 3000:
        ticks = [tracker.tick(0, start_s + count / 1000) for count in range(200)]
        assert len({id(tick.look.target) for tick in ticks}) == 1
        assert all(tick.reason is None and abs(tick.look.skew_deg) < 30 for tick in ticks)


def test_stale_decayed_and_damaged_elements_are_passed_over(file_of, caplog):
    stale, good = shell(20, 20, epoch="13300.00000000", first=1000), shell(20, 20)
    fallen = shell(10, 10, epoch="14010.00000000", first=2000)
    fallen = {name: (signed(one.replace("10000-4", "90000+0")), two) for name, (one, two) in fallen.items()}
    damaged = {"DAMAGED": (good["SAT-1"][0][:-3], good["SAT-1"][1])}
    times_s, level = list(range(0, 600, 10)), [0] * 60
    chosen = {tick.satellite for tick in voyage(file_of(damaged | stale | fallen | good), times_s, level)}
    assert len(chosen) > 1
    assert chosen <= set(good)
    assert "passed over: 1. The first: line 2" in caplog.text
    assert {tick.reason for tick in voyage(file_of(stale | fallen), times_s, level)} == {"target"}


def test_a_schedule_hands_over_to_a_constellation_given_as_text():
    later = {"at": "2014-01-21T03:00:10Z", "tle": tle_file(shell(10, 10)), "constellation": True}
    target = TargetConfig(satellite_lon_deg=-30, handovers=[later])
    ticks = voyage(target, range(20), [0] * 20, min_elevation_deg=0, max_scan_deg=90, keep_out=[])
    assert [tick.satellite[:3] for tick in ticks] == ["geo"] * 10 + ["SAT"] * 10


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"tle": tle_file(shell(2, 2))}, "4 satellites to choose from"),
        ({"tle": tle_file(shell(2, 2)), "constellation": True, "satellite": 1}, "no satellite"),
        ({"tle": "nothing", "constellation": True}, "holds no orbital elements"),
        ({"satellite_lon_deg": 0, "constellation": True}, "tle or omm"),
        ({"constellation": True}, "exactly one"),
    ],
)
def test_a_constellation_must_be_asked_for_and_given(fields, words):
    with pytest.raises(InvalidRequestError, match=words):
        validate(TargetConfig, fields)
