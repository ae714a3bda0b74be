"""Keys, from `beamctl keys` to a daemon that asks for them. Nothing here binds or connects beyond this machine."""

import codecs
import contextlib
import json
import stat
import subprocess
import sys
from pathlib import Path

import pytest
import zmq
import zmq.auth

from beamctl import Client, DaemonUnreachableError, InvalidRequestError, NoReplyError, Subscription
from beamctl.daemon.requests.redaction import without_secrets
from beamctl.daemon.wire.access import Access
from beamctl.keys import make_keys, read_pair, read_public
from beamctl.models.config import Config
from daemons import CONFIG, Wire, eventually

REMOTE = ["tcp://0.0.0.0:5870", "tcp://*:*", "tcp://192.0.2.1:1", "tcp://eth0:1", "tcp://[::]:1", "tcp://127.example:1"]


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    make_keys(folder, "daemon", "stranger")
    make_keys(folder / "allowed", "alice", "bob")
    return folder


@pytest.fixture(scope="module")
def endpoint(keys):
    (keys / "config.json").write_text(json.dumps(CONFIG))
    flags = "--bind tcp://127.0.0.1:* --state-dir state --key daemon.key_secret --allow allowed"
    command = [sys.executable, "-m", "beamctl", "serve", "config.json", *flags.split()]
    with (keys / "log").open("w") as log, subprocess.Popen(command, cwd=keys, stderr=log) as process:
        try:
            eventually(lambda: "events at" in (keys / "log").read_text() or process.poll() is not None)
            yield (keys / "log").read_text().partition("elements at ")[2].partition(",")[0]
        finally:
            process.terminate()


def credentials(keys, name, server="daemon"):
    return {"key": keys / f"{name}.key_secret", "server_key": keys / f"{server}.key"}


def test_a_listed_key_controls_the_array_and_hears_events(keys, endpoint):
    with Client(endpoint, **credentials(keys, "allowed/bob")) as client, client.events() as events, client.lease():
        assert next(events).event == "state"
        client.steer(11)
        assert next(events).state.az == 11
        assert read_pair(keys / "daemon.key_secret").secret.decode() not in client.config().model_dump_json()


@pytest.mark.parametrize("who", [None, ("stranger", "daemon"), ("allowed/bob", "stranger")], ids=str)
def test_anyone_else_gets_nothing_on_either_socket(keys, endpoint, who):
    theirs, options = credentials(keys, *who) if who else {}, {}
    if who:
        public, secret = zmq.auth.load_certificate(theirs["key"])
        server, _ = zmq.auth.load_certificate(theirs["server_key"])
        options = {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server}
    with Client(endpoint, **credentials(keys, "allowed/alice")) as listed, Wire(endpoint, **options) as bare:
        before = listed.state()
        bare.socket.sndtimeo = 0
        with contextlib.suppress(zmq.Again):  # It may have been turned away already.
            bare.post("steer", az=5)
        with Client(endpoint, timeout_s=0.3, **theirs) as client, pytest.raises(DaemonUnreachableError, match="key"):
            client.mute()
        with pytest.raises(NoReplyError):
            Subscription(listed.ping().events, 0.3, **theirs)
        assert not bare.socket.poll(0)
        assert listed.state() == before
    if who and who[0] == "stranger":
        assert (keys / "log").read_text().count(f"refused the unlisted key {public.decode()}") == 1


def test_commands_take_keys_and_a_lease_from_flags_and_the_environment(cli, keys, endpoint, monkeypatch):
    key, server_key = credentials(keys, "allowed/alice").values()
    assert cli(f"ping --connect {endpoint} --key {key} --server-key {server_key}").status == 0
    for name, value in {"CONNECT": endpoint, "KEY": key, "SERVER_KEY": server_key}.items():
        monkeypatch.setenv(f"BEAMCTL_{name}", str(value))
    token = cli("lease acquire --holder rig").stdout.strip()
    assert "'rig' holds the lease" in cli("steer 5").stderr
    assert cli(f"steer -5 --lease {token}").status == 0
    monkeypatch.setenv("BEAMCTL_LEASE", token)
    looks = ["state", "config", "measure 0", "events --count 1", f"solve --connect {endpoint} wide"]
    for line in "beam wide", "adjust --null -50:-30 --best-effort", *looks, "lease renew", "mute", "steer 1":
        assert cli(line).stderr == ""
    assert cli("lease release --mute --json").json["muted"]
    assert cli("steer 0").status == 1


@pytest.mark.parametrize("address", REMOTE)
def test_another_address_needs_keys_or_insecure(keys, address):
    with pytest.raises(InvalidRequestError, match="--insecure"):
        Access().check("tcp://127.0.0.1:1", address)
    Access.load(insecure=True).check(address)
    Access.load(keys / "daemon.key_secret", [keys / "allowed"]).check(address)


def test_loopback_needs_nothing():
    assert Access().check("tcp://127.0.0.1:*", "tcp://127.8.0.1:1", "tcp://localhost:1", "tcp://[::1]:1", None) is None


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--bind tcp://192.0.2.1:5870", "not a loopback"),
        ("--events tcp://192.0.2.1:5871", "not a loopback"),
        ("--key daemon.key_secret", "needs --allow"),
        ("--allow client.key", "needs --key"),
        ("--key daemon.key_secret --allow client.key --insecure", "keep one"),
        ("--key daemon.key --allow client.key", "one secret key"),
        ("--key daemon.key_secret --allow absent", "cannot be read"),
    ],
)
def test_serve_refuses_before_it_binds(cli, monkeypatch, flags, advice):
    monkeypatch.setattr("beamctl.daemon.wire.sockets.bind", lambda *_: pytest.fail("it tried to bind"))
    cli("keys")
    outcome = cli(f"serve --state-dir state {flags}")
    assert outcome.status == 2
    assert advice in outcome.stderr


def test_keys_are_private_standard_certificates_and_are_never_replaced(cli):
    assert cli("keys rig --dir vault").status == 0
    modes = [stat.S_IMODE(Path(path).stat().st_mode) for path in ("vault", "vault/rig.key_secret")]
    assert modes == [0o700, 0o600]
    public, secret = zmq.auth.load_certificate("vault/rig.key_secret")
    assert zmq.auth.load_certificate("vault/rig.key") == (zmq.curve_public(secret), None)
    assert [cli(f"keys {names} --dir vault").status for names in ("new rig", "../rig")] == [2, 2]
    assert sorted(path.name for path in Path("vault").iterdir()) == ["rig.key", "rig.key_secret"]
    assert read_pair("vault/rig.key_secret") == (public, secret)


def test_key_files_from_elsewhere_are_read_and_unsafe_or_damaged_ones_refused(tmp_path):
    public, secret = map(Path, zmq.auth.create_certificates(tmp_path, "made"))
    key, _ = zmq.auth.load_certificate(public)
    text = public.read_text()
    public.write_bytes(codecs.BOM_UTF16_LE + text.replace("\n", "\r\n").encode("utf-16-le"))
    assert read_public(public) == read_public(tmp_path) == [key]
    for damaged in key.decode()[1:], "#" * 40:
        public.write_text(text.replace(key.decode(), damaged))
        with pytest.raises(InvalidRequestError, match="40 characters"):
            read_public(public)
    secret.chmod(0o644)
    with pytest.raises(InvalidRequestError, match="chmod 600"):
        read_pair(secret)


def test_a_driver_s_secrets_are_hidden_from_clients():
    driver = {"kind": "lab", "password": "p", "url": "http://me:p@rig/a", "login": {"api_key": "k"}, "keepalive_s": 2}
    hidden = driver | {"password": "***", "url": "http://***@rig/a", "login": {"api_key": "***"}}
    assert without_secrets(Config(**CONFIG, driver=driver))["driver"] == hidden
