import subprocess
import sys

import pytest

import beamctl
from beamctl import BeamctlError, Client, InvalidRequestError
from beamctl.protocol import error_from_wire, error_to_wire


@pytest.mark.parametrize(
    ("statement", "heavy"),
    [
        ("from beamctl import *", {"numba", "scipy", "numpy"}),
        ("import beamctl.daemon.process", {"numba", "scipy", "pytest"}),
        ("import beamctl.testing", {"numpy", "pydantic", "zmq"}),
    ],
)
def test_imports_stay_light(statement, heavy):
    script = f"{statement}; import sys; print(*sys.modules)"
    assert not heavy & set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


@pytest.mark.parametrize("name", [name for name in beamctl.__all__ if name.endswith("Error")])
def test_each_error_keeps_its_type_across_the_wire(name):
    kind = getattr(beamctl, name)
    assert type(error_from_wire(error_to_wire(kind("why")))) is kind


def test_an_error_from_a_newer_daemon_keeps_its_code_in_the_message():
    error = error_from_wire({"code": "novel", "message": "why"})
    assert (type(error), str(error)) == (BeamctlError, "novel: why")


def test_mistakes_are_refused_before_anything_is_sent(tmp_path):
    with pytest.raises(InvalidRequestError, match="not an endpoint"):
        Client("5870").ping()
    with pytest.raises(InvalidRequestError, match="timeout_s"):
        Client(f"ipc://{tmp_path}/d", timeout_s=0)
    with pytest.raises(InvalidRequestError, match="complex"):
        Client(f"ipc://{tmp_path}/d").steer(1j)
