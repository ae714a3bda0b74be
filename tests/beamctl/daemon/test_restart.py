"""Real daemons, killed and started again on the same state folder."""

import contextlib
import json
import random
import resource
import threading

import pytest

from beamctl import Client
from beamctl.daemon.process import spawn
from beamctl.daemon.server import serve
from beamctl.errors import InvalidRequestError
from beamctl.models.config import Config
from beamctl.storage.journal_reader import read_journal
from daemons import CONFIG, Wire, eventually

RESTORING = CONFIG | {"daemon": {"restore_beam": True}}


@contextlib.contextmanager
def running(config, folder):
    with spawn(config, state_dir=folder) as daemon, Client(daemon.endpoint) as client:
        yield daemon, client


def records(folder):
    return [entry.record for entry in read_journal(folder, lambda warning: None)]


def saved(folder):
    with contextlib.suppress(FileNotFoundError):
        return json.loads((folder / "beam.json").read_text())["held"]


def test_a_beam_outlives_a_stop_and_a_kill_but_an_answered_mute_ends_it(tmp_path):
    with running(RESTORING, tmp_path) as (_, client):
        assert client.state().muted
        client.beam("wide")
        elsewhere = client.steer(-17).phase_codes
        client.steer(7)
        client.adjust(nulls=[{"az": -50}], best_effort=True)
        before = client.state()
    assert [each.command for each in records(tmp_path)] == ["mute", "beam", "steer", "steer", "adjust", "mute"]

    with running(RESTORING, tmp_path) as (daemon, client):
        assert client.state() == before.model_copy(update={"sequence": 2})
        assert client.steer(-17).phase_codes == elsewhere
        eventually(lambda: saved(tmp_path)["az"] == -17)
        daemon.process.kill()

    with running(RESTORING, tmp_path) as (daemon, client):
        assert client.state().phase_codes == elsewhere
        client.steer(3)
        client.mute()
        daemon.process.kill()
    assert saved(tmp_path) is None


@pytest.mark.slow
def test_kills_in_a_stream_of_commands_leave_a_folder_that_opens_and_tells_no_lie(tmp_path):
    chance, allowed = random.Random(4), [None]
    config = RESTORING | {"daemon": {"restore_beam": True, "journal_max_mb": 0.05}}
    for mute_share in 0.002, 0.2, None:
        (tmp_path / ".planted.beamctl-tmp").touch()
        leftovers = list(tmp_path.rglob("*.beamctl-tmp"))  # The running daemon may be writing a new one.
        with spawn(config, state_dir=tmp_path) as daemon, Wire(daemon.endpoint) as wire:
            state = wire.ask("state")["result"]
            assert state["storage_fault"] is None
            assert (None if state["muted"] else state["az"]) in allowed
            assert not any(path.exists() for path in leftovers)
            if mute_share is None:
                break
            threading.Timer(chance.uniform(0.25, 0.55), daemon.process.kill).start()
            commands = random.Random(chance.random())
            while daemon.process.poll() is None:
                az = None if commands.random() < mute_share else commands.uniform(-60, 60)
                allowed.append(az)
                wire.post("mute") if az is None else wire.post("steer", az=az)
                while not (answered := wire.socket.poll(20)) and daemon.process.poll() is None:
                    pass
                if answered and wire.receive()["ok"] and az is None:
                    allowed = [None]
    assert records(tmp_path)[-1].reason == "stop"


def test_a_second_daemon_is_refused_and_the_first_keeps_its_beam(daemon, client, tmp_path):
    client.steer(20)
    before, folder = client.state(), daemon.log_path.with_name("state")
    with pytest.raises(InvalidRequestError, match=rf"another daemon \(pid {daemon.process.pid}\).*--state-dir"):
        serve(Config(**CONFIG), bind=daemon.endpoint, state_dir=folder)
    with pytest.raises(InvalidRequestError, match="already in use"):
        serve(Config(**CONFIG), bind=daemon.endpoint, state_dir=tmp_path)
    assert not list(tmp_path.iterdir())
    assert client.state() == before
    assert saved(folder) is None


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit a running process's files")
def test_a_disk_that_takes_no_more_is_reported_stops_nothing_and_recovers(tmp_path):
    with running(RESTORING, tmp_path) as (daemon, client), client.events() as events:
        next(events)
        client.steer(1)
        eventually(lambda: saved(tmp_path) and len(list(tmp_path.glob("journal/*l"))) and len(records(tmp_path)) == 2)
        # Room for part of a line, so that a write is cut short.
        limit = next(tmp_path.glob("journal/*l")).stat().st_size + 50
        usual = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (limit, usual[1]))
        client.steer(2)
        fault = next(event for event in events if event.event == "storage").state.storage_fault
        assert fault == client.state().storage_fault == "cannot write the journal: File too large"
        assert fault in daemon.log

        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, usual[1]))
        client.steer(3)
        eventually(lambda: "the last beam" in client.state().storage_fault)
        assert saved(tmp_path) is None
        assert client.mute().muted
        client.steer(4)
        assert client.measure(4).power_db > 24

        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, usual)
        next(event for event in events if event.event == "storage" and event.state.storage_fault is None)
        assert eventually(lambda: saved(tmp_path))["az"] == 4
    assert [each.az for each in records(tmp_path)] == [None, 1, 2, 3, None, 4, None]


def test_a_mute_sent_during_the_start_keeps_the_last_beam_off_the_array(tmp_path):
    with running(RESTORING, tmp_path) as (_, client):
        client.steer(20)
    with spawn(RESTORING, state_dir=tmp_path, wait=False) as daemon, Wire(daemon.endpoint) as wire:
        assert wire.ask("mute")["result"]["muted"]
    assert [each.command for each in records(tmp_path) if not each.muted] == ["steer"]
    assert saved(tmp_path) is None
