import json
import subprocess
import sys
import time

import pytest

import oracle
from beamctl import BusyError, Client, InvalidRequestError, LeaseHeldError, MaskNotMetError, SupersededError
from beamctl.cli.codebook import Grid
from beamctl.daemon.control.device_queue import DeviceQueue, Job
from beamctl.daemon.process import spawn
from beamctl.daemon.requests.barrier import UNMUTING
from beamctl.errors import ExpiredError
from beamctl.models.config import Config
from beamctl.models.replies import SelectedBeam
from beamctl.storage.calibration import load_calibration
from beamctl.storage.codebook import Codebook
from beamctl.storage.journal_reader import read_journal
from beamctl.storage.playback import play
from codebooks import saved, solved, usual
from daemons import CONFIG, PATIENCE_S, Wire, peak_az

MISSED = 8


@pytest.fixture(scope="module")
def book():
    """The usual entries, one that misses its mask, and enough pencils at el 60 for a second page."""
    missed = solved(grid=Grid("50", "0", "20", -60, 1), effort="fast").entries
    entries = [*usual().entries, *missed, *solved(grid=Grid("-30", "60")).entries * 260]
    entries = [entry.model_copy(update={"index": index}) for index, entry in enumerate(entries)]
    return Codebook(usual().header.model_copy(update={"entries": len(entries)}), entries)


@pytest.fixture(scope="module")
def daemon(book, tmp_path_factory):
    path = saved(tmp_path_factory.mktemp("codebook") / "book", book)
    with spawn(CONFIG | {"daemon": {"codebook": str(path)}}) as running:
        yield running


def beamctl(*arguments):
    command = [sys.executable, "-m", "beamctl", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)


def test_the_array_then_measures_as_the_entrys_weights(client, book):
    entry, result = book.entries[5], client.select(5)
    assert (result.index, result.az, result.width, result.metrics) == (5, -20, 20, entry.metrics)
    state = client.state()
    assert (state.sequence, state.muted, state.az, state.beam) == (result.sequence, False, -20, entry.beam)
    assert (state.phase_codes, state.attenuator_codes) == (entry.phase_codes, entry.attenuator_codes)
    angles = [-30, -20, -10, -70, 20, 45]
    wanted = oracle.power(CONFIG["array"], [complex(*pair) for pair in entry.weights], oracle.towards(angles))
    measured = [10 ** (client.measure(az).power_db / 10) for az in angles]
    assert [each / measured[0] for each in measured] == pytest.approx(wanted / wanted[0], rel=1e-4)
    assert max(measured[3:]) < 0.0103 * min(measured[:3])


@pytest.mark.parametrize(
    ("place", "index"),
    [({"az": -31}, 0), ({"az": -29, "width": 11}, 5), ({"az": 24, "width": 9}, 3), ({"az": 0, "el": 50}, 9)],
)
def test_the_nearest_is_by_direction_and_then_width(client, place, index):
    assert client.select(**place).index == index


def test_steer_and_adjust_go_on_from_the_entry(client):
    chosen = client.select(1)
    assert client.steer(30).attenuator_codes == chosen.attenuator_codes
    assert peak_az(client) == 30
    assert client.steer(-20).phase_codes == chosen.phase_codes
    client.select(3)
    assert client.adjust(nulls=[{"az": -50, "level_db": -35}]).original_mask.centre_deg == (20, 0)
    client.select(3)
    assert client.state().adjustment is None


def test_an_entry_that_misses_its_mask_needs_best_effort(client):
    before = client.state()
    with pytest.raises(MaskNotMetError, match=r"entry 8 \(az 50, el 0, width 20\) misses its mask by"):
        client.select(az=55)
    assert client.state() == before
    assert not client.select(MISSED, best_effort=True).mask_met


@pytest.mark.parametrize(
    "fields", [{}, {"index": -1}, {"index": 269}, {"index": True}, {"index": 1, "az": 0}, {"el": 0}, {"az": 181}]
)
def test_a_bad_choice_is_refused(wire, fields):
    assert wire.ask("select", **fields)["error"]["code"] == "invalid_request"


def test_select_obeys_what_steer_obeys(daemon, client, wire):
    assert "select" in UNMUTING
    assert wire.ask("select", index=0, expires_at=time.time() - 1)["error"]["code"] == "expired"
    with client.lease(), Client(daemon.endpoint) as other:
        with pytest.raises(LeaseHeldError):
            other.select(0)
        assert client.select(0).index == 0
    client.track({"azimuth_deg": 10, "elevation_deg": 70}, assume_level=True)
    with pytest.raises(BusyError, match="tracking"):
        client.select(0)
    client.stop()
    result = wire.ask("select", index=0)["result"]
    assert result == SelectedBeam(**result).model_dump()
    assert client.state().muted is False


def test_the_newest_select_wins_and_a_steer_waits_behind_one():
    queue, failed = DeviceQueue(), []

    def add(kind, name, check=None):
        queue.add(Job(kind, (name,), print, lambda error: failed.append((name, type(error))), check))

    def expire():
        raise ExpiredError

    for kind, name in ("select", "a"), ("steer", "b"), ("steer", "c"):
        add(kind, name)
    assert queue.head.arguments == ("a",)
    add("select", "d", expire)
    assert sorted(failed) == [(name, SupersededError) for name in "abc"]
    add("steer", "e")
    queue.drop_stale()
    assert (failed[3:], queue.head) == ([("d", ExpiredError), ("e", SupersededError)], None)


def test_the_entries_are_listed_and_selected_from_the_command_line(daemon, client, book):
    assert [entry.model_dump() for entry in client.codebook().entries] == [entry.summary() for entry in book.entries]
    assert len(beamctl("entries", "--connect", daemon.endpoint).stdout.splitlines()) == 1 + len(book.entries)
    chosen = beamctl("select", "--az", -38, "--width", 15, "--connect", daemon.endpoint)
    assert chosen.stdout.splitlines()[1].split()[:4] == ["4", "-40", "0", "20"]


def test_checking_a_codebook_does_not_bring_the_compiler_into_the_daemon():
    script = "import sys, beamctl.daemon.features.codebook; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_codebook_lasts_as_long_as_its_calibration(tmp_path):
    path, state_dir = saved(tmp_path / "book", usual()), tmp_path / "state"
    array = CONFIG | {"driver": {"seed": 3, "phase_error_deg": 25, "gain_error_db": 1}}
    config = array | {"daemon": {"codebook": str(path), "restore_beam": True}}
    with spawn(config, state_dir=state_dir) as daemon, Client(daemon.endpoint) as client, Wire(daemon.endpoint) as wire:
        wire.post("calibrate")
        assert wire.ask("select", index=0)["error"]["code"] == "busy"
        calibration_id = wire.receive()["result"]["id"]
        with pytest.raises(InvalidRequestError, match=f"no calibration, and the daemon uses .* {calibration_id}"):
            client.select(0)
        assert calibration_id in client.codebook().fault

    (tmp_path / "array.json").write_text(json.dumps(array))
    places = "--bind", f"ipc://{tmp_path}/d", "--state-dir", state_dir
    refused = beamctl("serve", tmp_path / "array.json", "--codebook", path, *places)
    assert (refused.returncode, "make it again with --calibration" in refused.stderr) == (2, True)

    calibration = load_calibration(state_dir / "calibration.json", Config(**array))
    corrected = solved(array, Grid("-25", "0", "10", -22), calibration)
    saved(path, corrected)
    (entry,) = corrected.entries
    with spawn(config, state_dir=state_dir) as daemon, Client(daemon.endpoint) as client:
        client.select(0)
        floor_db = min(client.measure(az).power_db for az in range(-30, -19))
        assert max(client.measure(az).power_db for az in range(91)) - floor_db < -21.8
        client.steer(70)
    with spawn(config, state_dir=state_dir) as daemon, Client(daemon.endpoint) as client:
        assert (client.state().az, client.state().beam) == (70, entry.beam)
        assert client.steer(-25).phase_codes == entry.phase_codes

    readings = play(read_journal(state_dir, pytest.fail), Config(**array), None)
    ((record, measured),) = [reading for reading in readings if reading.record.command == "select"]
    assert (record.phase_codes, record.beam["main"][0]["az"]) == (entry.phase_codes, [-30, -20])
    assert floor_db <= measured["power_db"] < floor_db + 3
