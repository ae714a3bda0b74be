"""A receiving daemon and a transmitting one that follows it, as two processes with keys."""

import contextlib
import json
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from beamctl.client import Client
from beamctl.daemon.features.leader_link import LeaderLink
from beamctl.daemon.loop import Loop
from beamctl.daemon.process import free_port
from beamctl.errors import InvalidRequestError
from beamctl.keys import make_keys, read_pair
from beamctl.models.config import Config
from beamctl.models.tracking import TrackingConfig
from beamctl.tracking.following import FollowingTracker
from benchmarks.sky import SATELLITE, Sky, loss_db, receiver, terminal_array
from tests.support.daemons import eventually, frozen
from tests.support.in_process import tracking_parts

MOUNT_DEG = (70, 12, -8)
#: Each of these would mute a transmitter.
LIMITS = {"interlocks": {"keep_out": [{}], "max_scan_deg": 10}, "beam": {"envelope": [[1, -60]]}}


@pytest.fixture(scope="module")
def terminal(tmp_path_factory):
    folder, endpoint = tmp_path_factory.mktemp("terminal"), f"tcp://127.0.0.1:{free_port()}"
    make_keys(folder, "rx", "tx", "stranger")
    keys = {"key": folder / "tx.key_secret", "server_key": folder / "rx.key"}
    mount = dict(zip(("yaw_deg", "pitch_deg", "roll_deg"), MOUNT_DEG, strict=True))
    follows = {"follow": endpoint, "follow_key": "tx.key_secret", "follow_server_key": "rx.key"}
    (folder / "rx.json").write_text(json.dumps(receiver(**LIMITS)))
    (folder / "tx.json").write_text(json.dumps(terminal_array(0.52, mount=mount, beam={"width": "pencil"}, **follows)))
    with contextlib.ExitStack() as stack:

        def serve(name, bind, *flags):
            command = ["serve", folder / f"{name}.json", "--bind", bind, "--state-dir", folder / name, *flags]
            process = stack.enter_context(subprocess.Popen([sys.executable, "-m", "beamctl", *command]))
            stack.callback(process.kill)
            return psutil.Process(process.pid)

        def start_leader():
            rig.leader_process = serve("rx", endpoint, "--key", folder / "rx.key_secret", "--allow", folder / "tx.key")
            rig.leader = stack.enter_context(Client(endpoint, connect_timeout_s=60, **keys))
            rig.leader.ping()

        rig = SimpleNamespace(start_leader=start_leader, folder=folder, endpoint=endpoint)
        rig.follower_process = serve("tx", follower_at := f"tcp://127.0.0.1:{free_port()}")
        start_leader()
        rig.follower = stack.enter_context(Client(follower_at, connect_timeout_s=60))
        rig.sky = stack.enter_context(Sky(endpoint, **keys).playing())
        assert rig.follower.track().muted
        rig.leader.track(SATELLITE)
        yield rig


def transmits(terminal):
    return eventually(lambda: (state := terminal.follower.state()).muted is False and state)


def is_muted_for(terminal, reason):
    return eventually(lambda: (state := terminal.follower.state()).muted and state.mute_reason == reason and state)


def test_it_points_by_its_own_mount_though_the_leader_is_past_its_limits(terminal):
    link = transmits(terminal).tracking.leader
    assert (link.endpoint, link.connected, link.lock, link.fault) == (terminal.endpoint, True, "locked", None)
    eventually(lambda: loss_db(terminal.follower, MOUNT_DEG) < 0.1)
    leader = terminal.leader.state()
    assert (leader.muted, leader.tracking.inhibit) == (False, "scan_limit")


def test_it_mutes_while_the_satellite_is_blocked_and_says_so_to_the_leader(terminal):
    transmits(terminal)
    terminal.sky.is_blocked = True
    is_muted_for(terminal, "no_lock")
    eventually(lambda: terminal.leader.state().tracking.followers == ["not_clear"])
    terminal.sky.is_blocked = False
    eventually(lambda: terminal.leader.state().tracking.followers == ["clear"])


def test_a_lease_on_the_leader_does_not_shut_it_out(terminal):
    terminal.sky.lease = terminal.leader.acquire(60).lease
    with frozen(terminal.follower_process):
        eventually(lambda: terminal.leader.state().tracking.followers == ["gone"])
    eventually(lambda: terminal.leader.state().tracking.followers == ["clear"])
    terminal.leader.release()
    terminal.sky.lease = None


def test_what_belongs_to_the_leader_is_refused_and_no_key_is_shown(terminal):
    follower = terminal.follower
    for ask in (
        lambda: follower.track(SATELLITE),
        lambda: follower.track(assume_level=True),
        lambda: follower.pose(lat_deg=1, lon_deg=2),
        lambda: follower.signal(3),
    ):
        with pytest.raises(InvalidRequestError, match=f"follows {terminal.endpoint}"):
            ask()
    assert follower.state().tracking.active
    assert "key_secret" not in follower.config().model_dump_json()


def test_a_link_with_an_unlisted_key_says_why(terminal):
    keys = {"follow_key": terminal.folder / "stranger.key_secret", "follow_server_key": terminal.folder / "rx.key"}
    settings = TrackingConfig(follow=terminal.endpoint, **keys)
    with contextlib.closing(Loop()) as loop:
        link = LeaderLink(settings, loop, FollowingTracker(settings), lambda: False, pytest.fail)
        with contextlib.closing(link):
            loop.run_until(link.warnings)
            assert "follow_key" in link.status()["fault"]
            assert not link.status()["connected"]


def test_a_secret_pasted_for_a_path_is_not_echoed(terminal):
    secret = read_pair(terminal.folder / "tx.key_secret").secret.decode()
    settings = TrackingConfig(follow=terminal.endpoint, follow_key=secret, follow_server_key="rx.key")
    with pytest.raises(InvalidRequestError, match="follow_key: no such file") as refusal:
        LeaderLink(settings, None, FollowingTracker(settings), bool, pytest.fail)
    assert secret not in str(refusal.value)


def test_it_mutes_when_the_leader_freezes_dies_or_restarts_and_resumes_unasked(terminal):
    transmits(terminal)
    with frozen(terminal.leader_process):
        is_muted_for(terminal, "leader_silent")
    transmits(terminal)
    terminal.leader_process.kill()
    assert not is_muted_for(terminal, "leader_silent").tracking.leader.connected
    terminal.start_leader()
    assert is_muted_for(terminal, "leader_restarted").tracking.leader.restarts == 1
    terminal.leader.track(SATELLITE)
    transmits(terminal)
    terminal.leader.stop()
    is_muted_for(terminal, "no_lock")


def test_a_leader_may_transmit_only_while_its_followers_are_clear():
    config = Config.model_validate(terminal_array(0.5, target=SATELLITE, assume_level=True, beam={"width": "pencil"}))
    with tracking_parts(config) as (loop, _, tracking):
        tracking.track(None, SimpleNamespace(reply=lambda _: None, fail=pytest.fail))
        assert tracking.lead(None, is_clear=False)["lock"] is None  # An open loop, and an onlooker.
        assert tracking.may_transmit
        for is_clear in False, True:
            tracking.lead("tx", is_clear=is_clear)
            assert tracking.may_transmit is is_clear
        loop.run_until(lambda: not tracking.may_transmit)
        assert tracking.status()["followers"] == ["gone"]
