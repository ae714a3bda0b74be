import pytest

from beamctl import BeamctlError, Client, DaemonUnreachableError
from beamctl.daemon.process import spawn
from beamctl.daemon.server import serve
from beamctl.models.config import Config
from daemons import CONFIG, frozen, peak_az, solver_of

ANY_PORT = "tcp://127.0.0.1:*"


@pytest.mark.parametrize(
    ("driver", "bind", "advice"),
    [
        ({"kind": "seral"}, ANY_PORT, "driver.kind: .* did you mean 'serial'"),
        ({"sede": 1}, ANY_PORT, "driver.sede: unknown key; did you mean 'seed'"),
        ({"dead_elements": [16]}, ANY_PORT, "dead_elements"),
        ({}, "127.0.0.1:5000", "not an endpoint"),
        ({}, "tcp://127.0.0.1:99999", "not an endpoint"),
    ],
)
def test_a_fault_at_start_says_what_to_mend(tmp_path, driver, bind, advice):
    with pytest.raises(BeamctlError, match=advice):
        serve(Config(**CONFIG, driver=driver), bind=bind, state_dir=tmp_path)


def test_a_port_in_use_is_refused_and_its_holder_is_unharmed(daemon, client, tmp_path):
    with pytest.raises(BeamctlError, match="in use"):
        serve(Config(**CONFIG), bind=daemon.endpoint, state_dir=tmp_path)
    assert client.ping().elements == 16


def test_a_command_given_up_on_is_never_delivered_to_a_later_daemon():
    with spawn(CONFIG) as first, Client(first.endpoint, timeout_s=0.5) as hasty:
        hasty.ping()
        first.stop()
        with pytest.raises(DaemonUnreachableError, match="no daemon is listening"):
            hasty.steer(10)
        with spawn(CONFIG, bind=first.endpoint, wait=False) as second:
            with frozen(solver_of(second)), pytest.raises(DaemonUnreachableError, match="compiling"):
                hasty.steer(20)
            second.wait_until_ready()
            assert (hasty.state().sequence, hasty.state().muted) == (1, True)
            hasty.steer(-34)
            assert peak_az(hasty) == -34
