import pytest

from beamctl.cli.tracking_report import show_tracking
from beamctl.models.tracking_status import TrackingStatus

RUNNING = dict.fromkeys(("target", "reason", "az", "el", "error_deg", "radius_deg", "sample_to_ack_ms")) | {
    "active": True,
    "input": {},
    "rate_hz": 200,
    "ticks": 1,
    "missed_ticks": 0,
    "updates": 1,
    "driver_latency_ms": 0,
}


@pytest.fixture
def rows(capsys, monkeypatch):
    def shown(**fields):
        show_tracking(TrackingStatus.model_validate(RUNNING | fields))
        return {line[:18].strip(): line[18:] for line in capsys.readouterr().out.splitlines()}

    monkeypatch.setenv("COLUMNS", "200")
    return shown


@pytest.mark.parametrize(("level_db", "level"), [(-4.96, "level -5.0 dB"), (0, "level 0.0 dB"), (None, "no readings")])
def test_a_blocked_receiver_goes_on_receiving_and_says_why_nothing_may_be_sent(rows, level_db, level):
    biases = {"heading_bias_deg": 6.5, "pitch_bias_deg": -0.001, "roll_bias_deg": -0.7}
    signal = {"lock": "blocked", "level_db": level_db, **biases}
    shown = rows(role="receive", inhibit="no_lock", signal=signal, satellite="SAT 1", skew_deg=0)
    assert shown["Receiver"] == "receiving"
    assert shown["Transmit"] == "inhibited: no_lock"
    assert shown["Signal"] == f"blocked, {level}"
    assert shown["Learnt bias"] == "heading 6.50, pitch 0.00, roll -0.70 deg"
    assert shown["Satellite"] == "SAT 1, skew 0.0 deg"


def test_a_follower_does_not_pass_on_the_lock_of_a_leader_that_is_gone(rows):
    link = {"endpoint": "ipc://rx", "lock": "locked", "round_trip_ms": 0.42, "restarts": 0}
    shown = rows(leader=link | {"connected": True, "reason": None, "fault": None})
    assert shown["Leader"] == "ipc://rx: locked, round trip 0.4 ms"
    assert shown["Tracking"] == "the leader's target"
    shown = rows(leader=link | {"connected": False, "reason": "leader_silent", "fault": "start it"})
    assert shown["Leader"] == "ipc://rx: not connected, start it"


def test_the_modem_is_shown_before_it_has_named_a_satellite(rows):
    modem = {"link": "connected", "identity": "Acme M1", "is_locked": True, "lines": {"taken": 4, "bad": 1}}
    shown = rows(active=False, modem=modem)
    assert shown["Modem"] == "connected, Acme M1, locked, forbids transmitting, told that it may not transmit"
    assert shown["Modem's lines"] == "taken 4, bad 1"
    assert rows(modem={"link": "silent"})["Modem"] == "silent"
