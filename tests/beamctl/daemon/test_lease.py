import time

import pytest

from beamctl import Client, LeaseHeldError, LeaseLostError
from daemons import eventually, frozen, solver_of


@pytest.fixture
def other(daemon):
    with Client(daemon.endpoint) as connected:
        yield connected


def test_others_may_look_and_mute_but_not_command(client, other):
    with client.lease(holder="bench 2"):
        client.steer(15)
        commands = [(other.steer, 0), (other.beam, "wide"), (other.acquire, 1)]
        for command, argument in [*commands, (lambda az: other.adjust(nulls=[{"az": az}]), 50)]:
            with pytest.raises(LeaseHeldError, match="bench 2"):
                command(argument)
        assert (other.ping().lease_holder, other.state().az) == ("bench 2", 15)
        assert other.solve("wide").mask_met
        assert other.mute().muted
        client.steer(16)
    assert (other.ping().lease_holder, other.state().muted) == (None, False)
    assert other.steer(1).sequence + 1 == client.steer(2).sequence


def test_the_token_alone_gives_control(daemon, client, wire):
    with client.lease() as grant, Client(daemon.endpoint, lease=grant.lease) as colleague:
        assert colleague.steer(-9).sequence == client.state().sequence
        for op, fields in ("steer", {"az": 0}), ("renew", {}), ("release", {}):
            assert wire.ask(op, lease="0" * 32, **fields)["error"]["code"] == "lease_lost"
        assert grant.lease not in str([wire.ask(op, id=None) for op in ("ping", "state", "config")])


def test_a_lapse_mutes_and_the_old_holder_cannot_unmute(client, other):
    client.steer(20)
    began = time.monotonic()
    client.acquire(0.2)
    assert eventually(lambda: other.state().mute_reason) == "lease"
    assert time.monotonic() - began >= 0.2
    for command in lambda: client.steer(20), client.renew, client.release:
        with pytest.raises(LeaseLostError):
            command()
    assert other.state().muted
    assert other.steer(3).sequence == client.state().sequence


def test_the_context_manager_renews(client, other):
    with client.lease(0.5):
        client.steer(4)
        end = time.monotonic() + 1.1
        eventually(lambda: time.monotonic() > end)
        assert other.ping().lease_holder is not None
    assert not other.state().muted


def test_an_exception_in_the_block_mutes_and_releases(client):
    client.steer(4)
    with pytest.raises(KeyError), client.lease():
        raise KeyError
    assert (client.state().muted, client.ping().lease_holder) == (True, None)


def test_a_beam_that_was_being_solved_when_the_lease_was_taken_is_refused(daemon, client, wire):
    with frozen(solver_of(daemon)):
        wire.post("beam", beam="wide")
        before = wire.ask("state")
        client.acquire(60)
    try:
        assert wire.receive()["error"]["code"] == "lease_held"
        assert wire.ask("state") == before
    finally:
        client.release()
