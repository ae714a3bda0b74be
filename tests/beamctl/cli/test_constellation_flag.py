import json
from datetime import UTC, datetime
from pathlib import Path

import pytest

from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.files.documents import load_config
from daemons import eventually
from orbits import FORMS, shell, tle_file

CONFIG = """
array = {geometry = "rectangular", elements = [4, 4]}
hardware = {phase_bits = 6}
[tracking]
beam = {width = "pencil"}
platform = {position = {lat_deg = 41, lon_deg = -30}, heading_deg = 0}
target = {constellation_file = "shell.tle"}
"""


@pytest.mark.parametrize("form", FORMS)
def test_look_shows_the_highest_with_its_offset(cli, form):
    Path("orbits").write_text(FORMS[form])
    look = "look --lat 40.8939 --lon -83.8917 --time 2014-01-23T11:18:07Z --json"
    one, many = cli(f"{look} --orbit orbits").json, cli(f"{look} --constellation orbits --skew-offset 7").json
    assert many == one | {"skew_deg": pytest.approx(one["skew_deg"] + 7)}


def test_a_replay_names_the_satellite_and_counts_handovers(cli):
    Path("shell.tle").write_text(tle_file(shell(20, 20)))
    Path("array.toml").write_text(CONFIG)
    rows = "".join(f"{1_390_273_200 + time_s},41,-30,0,0,0\n" for time_s in range(0, 900, 20))
    Path("log.csv").write_text(f"time,lat_deg,lon_deg,heading_deg,pitch_deg,roll_deg\n{rows}")
    line = "track array.toml --constellation shell.tle --replay log.csv --rate 0.05"
    names = {json.loads(tick)["satellite"] for tick in cli(f"{line} --json").stdout.splitlines()}
    assert None not in names
    assert ["Handovers", str(len(names) - 1)] in map(str.split, cli(line).stdout.splitlines())


def test_a_daemon_follows_its_own_file_and_opens_no_other(cli):
    text = tle_file(shell(25, 25, epoch=f"{datetime.now(UTC):%y%j}.00000000"))
    for name in "shell.tle", "other.tle":
        Path(name).write_text(text)
    Path("array.toml").write_text(CONFIG)
    with spawn(load_config("array.toml")) as daemon, Client(daemon.endpoint) as client:
        assert cli(f"track --constellation shell.tle --connect {daemon.endpoint}").status == 0
        eventually(lambda: not client.state().muted)
        tracking = client.state().tracking
        assert tracking.satellite.startswith("SAT-")
        assert abs(tracking.skew_deg) <= 90
        assert len(json.dumps(tracking.target)) < 500
        refused = cli(f"track --constellation other.tle --connect {daemon.endpoint}")
        assert (refused.status, "is not the daemon's own" in refused.stderr) == (2, True)
        assert client.state().tracking.target == tracking.target
        Path("shell.tle").unlink()
        assert client.track(tracking.target).tracking.active  # as the dashboard resumes
