import pytest

from beamctl import Client
from beamctl.daemon.process import spawn
from daemons import CONFIG, Wire


@pytest.fixture(scope="session")
def daemon():
    with spawn(CONFIG) as running:
        yield running


@pytest.fixture
def client(daemon):
    with Client(daemon.endpoint) as connected:
        yield connected


@pytest.fixture
def wire(daemon):
    with Wire(daemon.endpoint) as connected:
        yield connected
