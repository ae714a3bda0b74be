import pytest


@pytest.fixture
def beamctl_config(beamctl_config):
    return beamctl_config | {"array": {"geometry": "rectangular", "elements": [6, 4], "spacing_wl": 0.5}}


def test_the_fixture_serves_the_array_that_a_user_configures(beamctl_client):
    assert beamctl_client.state().muted
    assert len(beamctl_client.steer(20, -15).phase_codes) == 24
    assert beamctl_client.measure(20, -15).power_db == pytest.approx(27.6, abs=0.1)  # 20 log10(24)
