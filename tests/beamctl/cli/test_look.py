from pathlib import Path

import pytest

from orbits import TLE, renumbered

OHIO = "look --lat 40.8939 --lon -83.8917"


def test_look_prints_the_angles_and_the_sign_of_the_skew(cli):
    lines = cli("look --lat 52.52 --lon 13.405 --satellite-lon -37.5").stdout.splitlines()
    assert [float(line.split()[1]) for line in lines[1:]] == pytest.approx([237.2, 14.1, 40151, 30.8], rel=0.01)
    assert "clockwise" in lines[-1]
    assert "below the horizon" in cli(f"{OHIO} --satellite-lon 100").stdout


def test_look_takes_one_satellite_from_a_file(cli):
    Path("stations.txt").write_text(TLE + renumbered("00005"))
    line = f"{OHIO} --tle stations.txt --satellite 25544 --json"
    look = cli(f"{line} --time 2014-01-23T06:18:07-05:00").json
    assert (look["azimuth_deg"], look["elevation_deg"]) == pytest.approx((350.25566, 16.27571), abs=0.005)
    assert (look["target"], look["time"]) == ("ISS (ZARYA)", "2014-01-23T11:18:07Z")
    assert "days old" in cli(line).stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "name a target"),
        (" --satellite-lon 1 --azimuth 1", "only one"),
        (" --satellite-lon 1 --time 2026-03-01T12:00", "no time zone"),
        (" --satellite-lon 1 --lat nan", "lat: "),
        (" --orbit absent.tle", "absent.tle: cannot be read"),
    ],
)
def test_bad_input_gets_one_line(cli, flags, words):
    outcome = cli(OHIO + flags)
    assert (outcome.status, outcome.stdout) == (2, "")
    assert words in outcome.stderr
