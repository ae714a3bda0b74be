"""A ring, through the daemon and the page, all the way round."""

import pytest

from beamctl.client import Client
from beamctl.daemon.process import spawn
from daemons import CONFIG, eventually
from dashboards import dashboard_of, expect_drawn

pytestmark = pytest.mark.slow

RING = {"geometry": "arc", "elements": 24, "span_deg": 345, "spacing_wl": 0.4}


def test_a_beam_is_steered_and_drawn_across_the_seam(page):
    with (
        spawn(CONFIG | {"array": RING}) as daemon,
        Client(daemon.endpoint) as client,
        dashboard_of(daemon.endpoint) as dashboard,
    ):
        applied = client.beam({"main": [{"az": [176, -178]}], "sidelobes": [{"az": [-150, 150], "level_db": -15}]})
        assert applied.mask_met
        levels_db = {az: client.measure(az).power_db for az in range(-180, 180, 4)}
        assert max(level for az, level in levels_db.items() if abs(az) <= 150) < levels_db[-180] - 14.9
        page.goto(dashboard.origin)
        expect_drawn(page, applied.sequence)

        page.locator("#plots").press("Shift+ArrowRight")
        eventually(lambda: client.state().az == -176)
        assert max(range(-180, -160), key=lambda az: client.measure(az).power_db) == pytest.approx(-176, abs=2)
        page.close()  # before the dashboard that it would call again
