import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from beamctl.daemon.process import spawn

CONFIG = {
    "array": {"geometry": "linear", "elements": 16},
    "hardware": {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5},
    "beams": {"right": {"main": [{"az": 30}]}},
}
PEAK_DB = 20 * np.log10(16)
BEAMCTL = [sys.executable, "-m", "beamctl"]


@pytest.fixture(scope="module")
def endpoint():
    with spawn(CONFIG) as daemon:
        yield daemon.endpoint


@pytest.fixture(autouse=True)
def _connected(endpoint, monkeypatch):
    monkeypatch.setenv("BEAMCTL_CONNECT", endpoint)


def test_ping_names_the_array(cli):
    assert "16 elements, driver sim" in cli("ping").stdout
    assert cli("ping --json").json["elements"] == 16


def test_config_shows_the_array_and_saves_as_a_file_that_solve_takes(cli):
    assert "phase_bits = 6" in cli("config").stdout
    Path("saved.json").write_text(cli("config --json").stdout)
    assert len(cli("solve saved.json right --json").json["phase_codes"]) == 16


def test_a_named_beam_is_applied_and_steered_to_a_negative_angle(cli):
    assert "Applied" in cli("beam right").stdout
    assert cli("measure 30 --json").json["power_db"] == pytest.approx(PEAK_DB, abs=0.6)
    steered = cli("steer -30 -0.0 --json").json
    assert cli("measure --az -30 --json").json["power_db"] == pytest.approx(PEAK_DB, abs=0.6)
    assert cli("state --json").json["phase_codes"] == steered["phase_codes"]
    assert "centred at az -30" in cli("state").stdout
    assert "Muted" in cli("mute").stdout
    assert cli("state --json").json["muted"] is True


def test_a_beam_from_flags_is_measured_where_it_was_asked_for(cli):
    assert cli("beam --az -20 --width 20 --sidelobes -20").status == 0
    power_db = {az: cli(f"measure {az} --json").json["power_db"] for az in (-30, -20, -10, 20, -60)}
    assert max(power_db[20], power_db[-60]) <= min(power_db[-30], power_db[-20], power_db[-10]) - 19.9


def test_only_best_effort_applies_an_unmet_mask_and_solve_applies_nothing(cli, endpoint):
    impossible = "--width 40 --sidelobes -60 --gap 0.2 --effort fast --json"
    before = cli("state --json").json
    assert cli(f"beam {impossible}").status == 3
    assert cli(f"solve --connect {endpoint} right").status == 0
    assert cli("steer 181").status == 2
    assert cli("state --json").json == before
    run = cli(f"beam {impossible} --best-effort")
    assert (run.status, run.json["sequence"]) == (3, before["sequence"] + 1)


def test_the_daemons_refusals_are_in_the_command_lines_words(cli):
    assert cli("calibrate --source-az 200").stderr.startswith("error: --source-az: should be")
    assert cli("select 1").stderr.startswith("error: this daemon has no codebook")
    assert cli("beam --gap 1 --sidelobes -50 --effort fast").stderr.endswith("or add --best-effort\n")
    cli("mute")
    assert cli("adjust --null 30").stderr.endswith("run `beamctl beam` or `beamctl steer` first\n")


def test_events_follow_changes(cli):
    with subprocess.Popen([*BEAMCTL, "events", "--count", "2"], stdout=subprocess.PIPE, text=True) as watcher:
        try:
            assert "state" in watcher.stdout.readline()
            cli("steer -12")
            assert "centred at az -12" in watcher.communicate(timeout=30)[0]
        finally:
            watcher.kill()
    assert watcher.returncode == 0


def test_no_daemon_exits_4_and_the_flag_beats_the_variable(cli):
    run = cli("mute --connect ipc://nobody --timeout 0.1")
    assert run.status == 4
    assert "beamctl serve" in run.stderr


def test_adjust_sets_nulls_and_levels(cli):
    cli("beam --az 0")
    assert "Null" in cli("adjust --null 35 --level -20:-30").stdout
    peak_db = cli("measure 0 --json").json["power_db"]
    assert cli("measure 35 --json").json["power_db"] <= peak_db - 39.9
    assert cli("measure -20 --json").json["power_db"] == pytest.approx(peak_db - 30, abs=0.1)
    assert cli("adjust --null -50/5:-35 --json").json["adjustment"]["nulls"][0] == {"az": -50, "el": 5, "level_db": -35}
    assert [cli(line).status for line in ("adjust", "adjust --level 20", "adjust --null 3,5")] == [2, 2, 2]
