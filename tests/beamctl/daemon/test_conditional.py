"""Commands that give way to any mute since a given sequence."""

import pytest

from beamctl import Client, SupersededError
from beamctl.calibration.sweep import measure_sweep
from daemons import Wire
from rigs import rigged

UNMUTING = {
    "steer": {"az": 5},
    "beam": {"beam": "wide"},
    "select": {"index": 0},
    "calibrate": {},
    "track": {"target": {"azimuth_deg": 90, "elevation_deg": 70}, "assume_level": True},
}


@pytest.mark.parametrize("muting", ["mute", "stop"])
@pytest.mark.parametrize("op", UNMUTING)
def test_a_mute_since_the_sequence_holds(client, wire, op, muting):
    sequence = client.steer(0).sequence
    muted = getattr(client, muting)()
    assert wire.ask(op, **UNMUTING[op], unless_muted_since=sequence)["error"]["code"] == "superseded"
    assert client.state() == muted


def test_only_a_later_mute_counts_even_if_it_was_lifted(client):
    muted = client.mute().sequence
    for az in 1, 2:
        client.steer(az, unless_muted_since=muted)
    client.mute()
    lifted = client.steer(3).sequence
    with pytest.raises(SupersededError):
        client.beam("wide", unless_muted_since=muted)
    with pytest.raises(SupersededError, match="restarted"):
        client.steer(4, unless_muted_since=lifted + 1)
    assert client.steer(4, unless_muted_since=lifted).sequence == lifted + 1


def test_a_mute_holds_before_the_device_has_acknowledged_it(tmp_path):
    with rigged(tmp_path / "tty") as rig, Wire(rig.daemon.endpoint) as wire:
        for az in range(20):
            sequence = wire.ask("steer", az=az)["result"]["sequence"]
            wire.post("mute")
            wire.post("steer", az=az, unless_muted_since=sequence)
            replies = {reply["id"]: reply for reply in (wire.receive() for _ in range(2))}
            assert replies["steer"]["error"]["code"] == "superseded"
            assert rig.state()["muted"]


@pytest.mark.parametrize("before_request", [1, 2])
def test_a_mute_before_any_request_of_a_sweep_is_never_undone(daemon, client, before_request):
    class Interrupted(Client):
        requests = 0

        def scan(self, *arguments, **options):
            self.count()
            return super().scan(*arguments, **options)

        def measure(self, *arguments):
            self.count()
            return super().measure(*arguments)

        def count(self):
            if self.requests == before_request:
                client.mute()
            self.requests += 1

    client.steer(0)
    with client.events() as events, Interrupted(daemon.endpoint) as sweeping:
        with pytest.raises(SupersededError):
            measure_sweep(sweeping, [(az, 0) for az in range(3)])
        last, muted = client.mute().sequence, []
        for event in events:
            muted.append(event.state.muted)
            if event.state.sequence == last:
                break
    assert muted == sorted(muted)
