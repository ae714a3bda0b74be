import pytest

from beamctl.cli.defaults import default_config
from beamctl.daemon.process import spawn


@pytest.fixture(scope="session")
def endpoint():
    """The daemon that `beamctl serve` starts with no arguments, but on a free port."""
    with spawn(default_config()) as daemon:
        yield daemon.endpoint
