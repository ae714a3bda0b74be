from pathlib import Path

import pytest

from beamctl.array.description import describe
from beamctl.daemon.control.drivers import driver_options
from beamctl.files.documents import load_config
from beamctl_drivers.emulator import Emulator, Faults
from beamctl_drivers.round_trip import RoundTrip

ARRAY = '[array]\ngeometry = "linear"\nelements = 4\n[hardware]\nphase_bits = 4\n'


def test_check_shows_the_delay_of_a_slow_line(cli, monkeypatch):
    Path("array.toml").write_text(ARRAY + '[driver]\nkind = "serial"\nport = "port"\ntimeout_s = 30.0\n')
    config, slow = load_config(Path("array.toml")), Faults(late=1.0, late_s=0.008)  # each way
    # A busy machine adds any amount, so the advice's bounds are tested apart.
    monkeypatch.setattr("beamctl_drivers.round_trip.NEAR_S", 30)
    with Emulator(describe(config), driver_options(config.driver), Path("port").absolute(), slow).running():
        device = cli("check array.toml --json").json["device"]
    assert device["round_trip_ms"] >= 16
    assert f"round trip {device['round_trip_ms']:.1f} ms" in device["message"]
    assert "latency_timer" in device["message"]


def test_a_driver_with_no_line_has_no_round_trip(cli):
    Path("array.toml").write_text(ARRAY)
    device = cli("check array.toml --json").json["device"]
    assert (device["status"], device["round_trip_ms"]) == ("ok", None)


@pytest.mark.parametrize(
    ("median_ms", "wire_ms", "advised"),
    [(16, 5.2, True), (15.5, 0.6, True), (21, 5.2, True), (6.5, 5.2, False), (17, 15.6, False), (60, 5.2, False)],
)
def test_the_timer_is_blamed_only_near_16_ms_and_when_the_baud_rate_is_not(median_ms, wire_ms, advised):
    assert bool(RoundTrip(median_ms / 1000, wire_ms / 1000).advice) == advised
