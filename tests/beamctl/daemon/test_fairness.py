import msgpack
import pytest
import zmq

from beamctl import BusyError
from beamctl.daemon.solving.solve_queue import MAX_SOLVES_PER_CLIENT, MAX_SOLVES_WAITING, SolveQueue
from beamctl.daemon.wire.listener import MAX_FRAMES, MAX_UNSENT_REPLIES
from daemons import Wire, eventually, frozen, solver_of

PENCIL = {"main": [{"az": 5}], "effort": "fast"}


def test_clients_take_turns_and_commands_keep_their_order():
    queue = SolveQueue()
    for item in "a1", "a2", "a3", "B1", "C1", "B2", "d1":
        queue.add(item, item[0], in_order=item[0].isupper())
    assert list(iter(queue.take, None)) == ["a1", "B1", "d1", "a2", "C1", "a3", "B2"]


def test_the_queue_is_bounded_over_all_clients_and_taking_makes_room():
    queue = SolveQueue()
    for client in range(MAX_SOLVES_WAITING):
        queue.add("job", client, in_order=False)
    with pytest.raises(BusyError):
        queue.add("job", "late", in_order=False)
    queue.take()
    queue.add("job", "late", in_order=False)


def test_a_client_that_fills_its_share_neither_shuts_out_nor_outruns_another(daemon, wire):
    with Wire(daemon.endpoint) as greedy:
        with frozen(solver_of(daemon)):
            for _ in range(MAX_SOLVES_PER_CLIENT + 2):
                greedy.post("beam", beam=PENCIL)
            assert greedy.receive()["error"]["code"] == "busy"
            wire.post("solve", beam=PENCIL)
            first = wire.ask("state")["result"]["sequence"]
        assert wire.receive()["ok"]
        assert wire.ask("mute")["result"]["sequence"] < first + MAX_SOLVES_PER_CLIENT
        replies = [greedy.receive() for _ in range(MAX_SOLVES_PER_CLIENT + 1)]
        assert replies[-1]["error"]["code"] == "superseded"


def test_clients_that_never_read_or_that_vanish_stall_nobody(daemon, client):
    flood, small = 4 * MAX_UNSENT_REPLIES, {"rcvhwm": 1, "rcvbuf": 1024}
    with Wire(daemon.endpoint, **small) as deaf, Wire(client.ping().events, zmq.SUB, **small) as subscriber:
        subscriber.socket.subscribe(b"")
        first = subscriber.receive()["state"]["sequence"]
        with Wire(daemon.endpoint) as vanishing, frozen(solver_of(daemon)):
            vanishing.post("solve", beam=PENCIL)
            vanishing.ask("ping")
        for _ in range(flood):
            deaf.post("steer", az=10, id="x" * 256)
        eventually(lambda: client.state().sequence == first + flood)
        assert client.mute().muted
        assert client.solve(PENCIL).mask_met


@pytest.mark.parametrize("kind", [zmq.DEALER, zmq.REQ])
@pytest.mark.parametrize("leading", [[b"x"] * MAX_FRAMES, [b"x"] * 5000, [bytes(256)]], ids=["many", "a lot", "long"])
def test_a_message_past_the_limit_on_frames_is_refused(daemon, kind, leading):
    with Wire(daemon.endpoint, kind) as wire:
        before = wire.ask("state")
        wire.socket.send_multipart([*leading, msgpack.packb({"v": 1, "op": "steer", "az": 1})])
        assert wire.receive()["error"]["code"] == "too_large"
        assert wire.ask("state") == before


def test_the_solver_finds_an_overlap_among_many_regions(wire):
    beam = {"main": [{"az": 0}] * 100, "sidelobes": [{"az": az, "level_db": -9} for az in range(-50, 1)]}
    error = wire.ask("beam", beam=beam)["error"]
    assert error["code"] == "invalid_request"
    assert "main[0] overlaps sidelobes[50]" in error["message"]
