"""Refusals. The figures of a running daemon are checked in tests/deploy."""

import socket
import sys

import pytest

from beamctl.daemon.metrics import Metrics
from beamctl.errors import InvalidRequestError


@pytest.mark.parametrize("address", ["", "localhost", ":9870", "70000", "tcp://127.0.0.1:9870"])
def test_a_bad_address_is_shown_the_form(address):
    with pytest.raises(InvalidRequestError, match="PORT or HOST:PORT"):
        Metrics(address)


def test_a_port_in_use_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InvalidRequestError, match="in use"):
        Metrics(f"127.0.0.1:{taken.getsockname()[1]}")


def test_without_the_extra_the_install_command_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "prometheus_client", None)
    with pytest.raises(InvalidRequestError, match=r'pip install "\.\[metrics\]"'):
        Metrics("0")
