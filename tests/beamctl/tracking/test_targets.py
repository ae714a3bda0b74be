"""Look angles against dishpointer.com and Skyfield.

The largest differences from the six published results, which are rounded to 0.1 degree, are 0.06 degree in azimuth,
0.07 in elevation, 0.32 in skew and 12 km in range. Over two passes through the zenith, Skyfield differs by 0.008 degree
when DUT1 of -0.12 s is left out. That grows with DUT1, which can reach 0.9 s.
"""

import sys
from datetime import UTC, datetime
from importlib.resources import files

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from beamctl.errors import InvalidRequestError
from beamctl.models.target import TargetConfig
from beamctl.models.validation import validate
from beamctl.tracking.frames import LEVEL, Fix, Mount, angle_deg, ned_from_look
from beamctl.tracking.targets import OrbitError, build_target
from orbits import FORMS, LINE_1, LINE_2, TLE, signed

WHEN_S = datetime(2014, 1, 23, 11, 18, 7, tzinfo=UTC).timestamp()
OHIO = Fix(40.8939, -83.8917)
#: From dishpointer.com: latitude, longitude, the satellite's longitude; azimuth, elevation, skew, range in km.
PUBLISHED = [
    (-23.5505, -46.6333, -113, 279.9, 13.1, -64.6, 40260),
    (38.9072, -77.0369, -113, 229.1, 31.6, 36.0, 38469),
    (34.0522, -118.2437, -123, 188.4, 50.1, 7.0, 37077),
    (52.5200, 13.4050, -37.5, 237.2, 14.1, 30.8, 40151),
    (-33.8688, 151.2093, 138, 337.2, 48.1, -18.8, 37202),
    (-33.9249, 18.4241, -37.5, 290.7, 19.5, -50.9, 39604),
]


def target(**fields):
    return build_target(validate(TargetConfig, fields))


def skyfield_time(unix_s):
    return load.timescale().utc(1970, 1, 1 + unix_s // 86_400, 0, 0, unix_s % 86_400)


def skyfield_directions(lines, fix, unix_s):
    site = wgs84.latlon(*fix)
    elevation, azimuth, _ = (EarthSatellite(*lines) - site).at(skyfield_time(unix_s)).altaz()
    return list(map(ned_from_look, azimuth.degrees, elevation.degrees))


@pytest.mark.parametrize("row", PUBLISHED)
def test_geostationary_look_angles_match_published_ones(row):
    look = target(satellite_lon_deg=row[2]).look(Fix(*row[:2]), 0)
    assert look[:2] == pytest.approx(row[3:5], abs=0.1)
    assert look.range_km == pytest.approx(row[6], abs=15)
    # Their skew is an approximation, which takes the beam as parallel to the satellite's radius.
    assert look.skew_deg == pytest.approx(row[5], abs=0.35)


def test_skew_matches_roddys_exact_example_with_the_other_sign():
    assert target(satellite_lon_deg=-105).look(Fix(18, -73), 0).skew_deg == pytest.approx(58.67, abs=0.05)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_elements_gives_skyfields_documented_look(form):
    look = target(**{"tle" if form == "tle" else "omm": FORMS[form]}).look(OHIO, WHEN_S)
    assert look[:2] == pytest.approx((350.25566, 16.27571), abs=0.005)
    assert look.range_km == pytest.approx(1168.7, abs=0.1)


@pytest.mark.parametrize(("knows_ut1", "limit_deg"), [(False, 0.01), (True, 1e-4)])
@pytest.mark.parametrize("overhead_s", [WHEN_S, WHEN_S + 1500])
def test_a_pass_through_the_zenith_is_not_lost(overhead_s, knows_ut1, limit_deg):
    lat, lon = wgs84.latlon_of(EarthSatellite(LINE_1, LINE_2).at(skyfield_time(overhead_s)))
    fix, times_s = Fix(lat.degrees, lon.degrees, 120), overhead_s + np.arange(-300, 301, 2)
    station = target(tle=TLE, ut1_minus_utc_s=float(skyfield_time(overhead_s).dut1) * knows_ut1)
    ours = [station.direction_ned(fix, each) for each in times_s]
    error_deg = max(map(angle_deg, ours, skyfield_directions((LINE_1, LINE_2), fix, times_s)))
    assert error_deg < limit_deg
    assert station.look(fix, overhead_s).elevation_deg > 89.99
    on_array = np.array([Mount().to_array(LEVEL, each) for each in ours])
    assert np.abs(np.diff(on_array, axis=0)).max() < 0.04


@pytest.mark.parametrize("number", ["00005", "08195", "28626"])  # eccentric, Molniya, geostationary
def test_other_orbits_of_vallados_set_match_skyfield(number):
    text = files("sgp4").joinpath("SGP4-VER.TLE").read_text()
    lines = [line[:69] for line in text.splitlines() if line[2:7] == number][:2]
    config = TargetConfig(tle="\n".join(lines))
    times_s = config.orbit().epoch_unix_s + np.linspace(-1e5, 1e6, 12)
    ours = [build_target(config).direction_ned(OHIO, each) for each in times_s]
    assert max(map(angle_deg, ours, skyfield_directions(lines, OHIO, times_s))) < 0.01


@pytest.mark.parametrize(("days", "words"), [(1826, "days old"), (-7168, "days in the future")])
def test_old_elements_and_a_clock_after_week_rollover_are_refused(days, words):
    with pytest.raises(OrbitError, match=words):
        target(tle=TLE).direction_ned(OHIO, WHEN_S + days * 86_400)


def test_a_decayed_satellite_has_no_direction():
    falling = target(tle=signed(LINE_1.replace("18200-3", "90000-1")) + "\n" + LINE_2)
    with pytest.raises(OrbitError, match="no position"):
        falling.direction_ned(OHIO, WHEN_S + 10 * 86_400)


def test_handover_comes_at_the_stated_instant():
    handovers = [
        {"at": "2014-01-23T13:18:07+02:00", "tle": TLE},
        {"at": datetime(2014, 1, 24, tzinfo=UTC), "azimuth_deg": 10, "elevation_deg": 20},
    ]
    config = validate(TargetConfig, {"satellite_lon_deg": -100, "handovers": handovers})
    schedule = target(**config.model_dump())
    assert schedule.look(OHIO, WHEN_S - 0.001) == target(satellite_lon_deg=-100).look(OHIO, 0)
    assert schedule.look(OHIO, WHEN_S) == target(tle=TLE).look(OHIO, WHEN_S)
    assert schedule.look(OHIO, WHEN_S + 1e8)[:2] == pytest.approx((10, 20))


def handing_over(*times):
    return {"satellite_lon_deg": 0, "handovers": [{"at": at, "satellite_lon_deg": 1} for at in times]}


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "exactly one"),
        ({"satellite_lon_deg": 0, "tle": TLE}, "exactly one"),
        ({"azimuth_deg": 0}, "both"),
        ({"satellite_lon_deg": float("nan")}, "finite"),
        (handing_over("2026-03-01T12:00:00"), r"handovers\[0\].at: has no time zone"),
        (handing_over("01/03/2026 12:00Z"), "date and time"),
        (handing_over("2026-03-01T12:00Z", "2026-03-01T13:00+02:00"), "in order"),
    ],
)
def test_a_bad_target_is_refused(fields, words):
    with pytest.raises(InvalidRequestError, match=words):
        target(**fields)


def test_a_path_in_a_target_is_never_opened(tmp_path):
    (path := tmp_path / "iss.tle").write_text(TLE)
    with pytest.raises(InvalidRequestError, match="needs the text of a TLE"):
        target(tle=str(path))


def test_only_orbits_need_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sgp4.api", None)
    assert target(satellite_lon_deg=0).look(Fix(0, 0), 0).elevation_deg == pytest.approx(90)
    with pytest.raises(InvalidRequestError, match=r'pip install "\.\[satcom\]"'):
        target(tle=TLE)
