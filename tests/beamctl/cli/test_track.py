import json
from functools import reduce
from operator import xor
from pathlib import Path

import pytest

from beamctl.daemon.process import spawn
from beamctl.files.documents import load_config
from daemons import DESIGN_ONLY, eventually

START_S = 1_700_000_000
FIX = "GPGGA,1200{:02}.00,0000.000,N,01500.000,W,1,08,1.0,10.0,M,0.0,M,,"  # right under the satellite
REPLAY = "track array.json --satellite-lon -15 --replay voyage.log --rate 4"


@pytest.fixture
def voyage(cli):
    Path("array.json").write_text(json.dumps(DESIGN_ONLY))

    def record(rolls_deg):
        bodies = [(time_s, f"PSXN,23,{roll_deg},0,0,0") for time_s, roll_deg in rolls_deg.items()]
        bodies += [(time_s, FIX.format(time_s)) for time_s in range(1, max(rolls_deg) + 1)]
        lines = (f"{START_S + time_s} ${body}*{reduce(xor, body.encode()):02X}\n" for time_s, body in sorted(bodies))
        Path("voyage.log").write_text("".join(lines))
        return [json.loads(line) for line in cli(f"{REPLAY} --json").stdout.splitlines()]

    return record


def test_a_replay_has_a_line_a_tick_and_mutes_in_a_gap(voyage, cli):
    ticks = voyage(dict.fromkeys([*range(11), *range(20, 31)], 7))
    assert [tick["time"] - START_S for tick in ticks] == [number / 4 for number in range(121)]
    assert {(tick["az"], tick["el"], tick["muted"]) for tick in ticks[:4]} == {(None, None, True)}
    assert all((tick["az"], tick["el"]) == pytest.approx((-7, 0), abs=0.01) for tick in ticks[4:])
    assert [ticks[4 * time_s]["muted"] for time_s in (10, 13, 19, 30)] == [False, True, True, False]
    assert "stale_attitude" in cli(REPLAY).stdout


def test_a_replay_takes_a_fixed_direction_and_counts_what_it_drops(voyage, cli):
    voyage(dict.fromkeys(range(5), 0))
    Path("voyage.log").write_text(Path("voyage.log").read_text() + f"{START_S + 5} $PSXN,23,9,0,0,0*00\n")
    summary = cli("track array.json --azimuth 90 --elevation 60 --replay voyage.log --rate 4").stdout
    assert "az 30.0 to 30.0" in summary
    assert "checksum 1" in summary


def test_a_replay_uses_only_past_samples(voyage):
    steady = dict.fromkeys(range(21), 3)
    calm, jolted = voyage(steady), voyage(steady | {15: -9})
    assert calm[:60] == jolted[:60]
    assert (calm[60]["muted"], jolted[60]["muted"]) == (False, True)
    assert jolted[60]["error_deg"] == pytest.approx(12, abs=0.1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("track array.json --replay voyage.log", "--satellite-lon"),
        (f"{REPLAY} --rate 0", "rate:"),
        (f"{REPLAY} --rate nan", "rate:"),
        (f"{REPLAY} --satellite-lon 999", "--satellite-lon: "),
        (f"{REPLAY} --replay absent.log", "absent.log"),
        ("track --rate 10", "is for --replay"),
    ],
)
def test_bad_input_is_named(voyage, cli, line, message):
    voyage({0: 0, 1: 0})
    outcome = cli(line)
    assert (outcome.status, outcome.stdout) == (2, "")
    assert message in outcome.stderr


def test_the_real_ship_transmits_nearly_all_the_time(pytestconfig, voyage, cli):
    log = pytestconfig.rootpath.parent / "shared/data/ship/NBP1406_s330-2014-08-01.log"
    if not log.exists():
        pytest.skip("the ship's log is not beside this checkout")
    muted = [json.loads(line)["muted"] for line in cli(f"{REPLAY} --replay {log} --json").stdout.splitlines()]
    assert sum(muted) < 0.01 * len(muted)


def test_the_example_ship_is_tracked_and_stopped(pytestconfig, cli):
    with spawn(load_config(pytestconfig.rootpath / "deploy/examples/ship.toml")) as daemon:
        connect = f"--connect {daemon.endpoint}"
        assert "satellite_lon_deg = -15" in cli(f"track {connect}").stdout
        eventually(lambda: cli(f"state --json {connect}").json["muted"] is False)
        assert "Direction" in cli(f"state {connect}").stdout
        assert "run `beamctl stop` first" in cli(f"steer 10 {connect}").stderr
        handed_over = cli(f"track --satellite-lon -20 --json {connect}").json
        assert handed_over["tracking"]["target"]["satellite_lon_deg"] == -20
        assert cli(f"stop --json {connect}").json["mute_reason"] == "stopped"
