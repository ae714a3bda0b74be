import socket

import pytest
import zmq

from beamctl import InvalidRequestError
from beamctl.daemon.wire.sockets import bind


@pytest.fixture
def router(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # An ipc path may be only about 100 bytes long.
    with zmq.Context() as context, context.socket(zmq.ROUTER) as unbound:
        yield unbound


def test_an_ipc_path_never_replaces_a_file(router, tmp_path):
    (tmp_path / "array.toml").write_text("precious")
    with pytest.raises(InvalidRequestError, match="in use"):
        bind(router, "ipc://array.toml")
    assert (tmp_path / "array.toml").read_text() == "precious"


def test_an_ipc_path_is_taken_over_only_once_its_holder_has_gone(router):
    with socket.socket(socket.AF_UNIX) as holder:
        holder.bind("daemon")
        holder.listen()
        with pytest.raises(InvalidRequestError, match="in use"):
            bind(router, "ipc://daemon")
    assert bind(router, "ipc://daemon") == "ipc://daemon"


@pytest.mark.parametrize("path", ["absent/daemon", "x" * 300], ids=["no folder", "too long"])
def test_an_unusable_ipc_path_is_refused(router, path):
    with pytest.raises(InvalidRequestError, match="check the address or path"):
        bind(router, f"ipc://{path}")
