"""examples/c, built by its Makefile and run against a real daemon."""

import json
import math
import shutil
import subprocess

import pytest
import zmq

from beamctl import Client
from tools import needs, needs_library


@pytest.fixture(scope="module")
def program(pytestconfig, tmp_path_factory):
    needs("cc")
    needs_library("libzmq")
    needs_library("msgpack-c", "msgpack")
    folder = tmp_path_factory.mktemp("c")
    for name in "Makefile", "steer.c":
        shutil.copy(pytestconfig.rootpath / "examples/c" / name, folder)
    assert "-Wall -Wextra -Werror" in subprocess.check_output([needs("make"), "-C", folder, "--no-silent"], text=True)
    return folder / "steer"


@pytest.fixture
def endpoint(endpoint):
    """With a pencil, whatever beam other examples have left."""
    with Client(endpoint) as array:
        array.beam({"main": [{"az": 0}]})
    return endpoint


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)


def test_it_points_the_beam(program, endpoint):
    done = run(program, endpoint, "-23.5", "0")
    assert (done.returncode, done.stderr) == (0, "")
    printed = {name: json.loads(value) for name, value in (line.split(" ", 1) for line in done.stdout.splitlines())}
    with Client(endpoint) as array:
        assert printed["phase_codes"] == array.state().phase_codes
        assert printed["power_db"] == pytest.approx(array.measure(-23.5).power_db, abs=1e-4)
        assert max(range(-60, 61), key=lambda az: array.measure(az + 0.5).power_db) + 0.5 == -23.5


def test_the_elevation_is_sent_too(program, endpoint):
    assert run(program, endpoint, "40", "30").returncode == 0
    with Client(endpoint) as array:
        assert array.measure(40, 30).power_db == pytest.approx(20 * math.log10(32), abs=0.1)


def test_it_shows_an_error_reply(program, endpoint):
    done = run(program, endpoint, "195", "0")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("invalid_request: az: should be less than or equal to 180")


@pytest.mark.parametrize(("address", "az", "cause"), [("nowhere", "1", "not an endpoint"), ("ipc://x", "1,5", "usage")])
def test_it_refuses_bad_arguments(program, address, az, cause):
    done = run(program, address, az, "0")
    assert done.returncode == 2
    assert cause in done.stderr


def test_it_gives_up_on_an_absent_daemon_a_silent_one_and_a_stranger(program, tmp_path):
    with zmq.Context() as context, context.socket(zmq.REP) as silent, context.socket(zmq.REP) as stranger:
        addresses = [f"tcp://127.0.0.1:{each.bind_to_random_port('tcp://127.0.0.1')}" for each in (silent, stranger)]
        clients = [
            subprocess.Popen([program, address, "10", "0"], stderr=subprocess.PIPE, text=True, cwd=tmp_path)
            for address in ("ipc://absent", *addresses)
        ]
        assert stranger.poll(60_000)
        stranger.recv()
        stranger.send(b"\x82\xa2ok\xc3")  # a map that is cut short
        said = [client.communicate(timeout=60)[1] for client in clients]
    assert [client.returncode for client in clients] == [4, 4, 1]
    for text, cause in zip(said, ("was not sent", "no reply to steer", "not from a beamctl daemon"), strict=True):
        assert cause in text
