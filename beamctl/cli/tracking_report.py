"""Tracking's status as readable text."""

from collections.abc import Iterable, Mapping

from beamctl.cli.report import show
from beamctl.models.modem import ModemStatus
from beamctl.models.tracking_status import LeaderStatus, SignalStatus, TrackingStatus

TARGET_ANGLES = ("satellite_lon_deg", "azimuth_deg", "elevation_deg")


def show_input(sentences: Mapping[str, int]) -> None:
    if sentences:
        show("Input", ", ".join(f"{name} {count}" for name, count in sentences.items()))


def describe_line(rate_hz: float, mute_ms: float) -> str:
    rate = f"{rate_hz:.1f}" if rate_hz < 100 else f"{rate_hz:.0f}"
    return f"up to {rate} updates a second; a mute takes up to {mute_ms:.0f} ms"


def show_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        show("Warning", warning)


def show_tracking(tracking: TrackingStatus | None) -> None:
    if tracking is None:
        return
    show_input(tracking.input)
    show_warnings(tracking.warnings)
    if tracking.modem:
        _show_modem(tracking.modem)
    if tracking.leader:
        show("Leader", _describe_leader(tracking.leader))
    if tracking.followers:
        show("Followers", ", ".join(tracking.followers).replace("_", " "))
    if not tracking.active:
        show("Tracking", f"ended: {tracking.reason}" if tracking.reason else "not started")
        return
    target = tracking.target or {}
    named = [f"{key} = {target[key]:g}" for key in TARGET_ANGLES if key in target]
    orbit = f"the orbit of {tracking.satellite or target.get('satellite', 'the elements given')}"
    show("Tracking", "the leader's target" if tracking.leader else ", ".join(named) or orbit)
    if tracking.satellite:
        skew = "" if tracking.skew_deg is None else f", skew {tracking.skew_deg:z.1f} deg"
        show("Satellite", tracking.satellite + skew)
    if tracking.role == "receive":
        show("Receiver", f"muted: {tracking.reason}" if tracking.reason else "receiving")
        show("Transmit", f"inhibited: {tracking.inhibit}" if tracking.inhibit else "allowed")
    if tracking.signal:
        _show_signal(tracking.signal)
    if tracking.az is not None:
        width = f", beam radius {tracking.radius_deg:.2f} deg" if tracking.radius_deg else ""
        show("Direction", f"az {tracking.az:.2f}, el {tracking.el:.2f}, within {tracking.error_deg:.2f} deg{width}")
    show("Ticks", f"{tracking.ticks} at {tracking.rate_hz:g} Hz, {tracking.missed_ticks} missed")
    if tracking.max_update_rate_hz and tracking.mute_ms:
        show("Line", describe_line(tracking.max_update_rate_hz, tracking.mute_ms))
    if delay := tracking.sample_to_ack_ms:
        show("Sample to ack", f"median {delay.median:.2f} ms, 99th percentile {delay.p99:.2f} ms")


def _show_signal(signal: SignalStatus) -> None:
    show("Signal", f"{signal.lock}, {'no readings' if signal.level_db is None else f'level {signal.level_db:z.1f} dB'}")
    biases = ("heading", signal.heading_bias_deg), ("pitch", signal.pitch_bias_deg), ("roll", signal.roll_bias_deg)
    show("Learnt bias", ", ".join(f"{name} {bias_deg:z.2f}" for name, bias_deg in biases) + " deg")


def _describe_leader(leader: LeaderStatus) -> str:
    trip = leader.round_trip_ms is not None and f"round trip {leader.round_trip_ms:.1f} ms"
    restarts = leader.restarts and f"restarts {leader.restarts}"
    facts = (leader.lock or "connected", leader.reason, trip) if leader.connected else ("not connected",)
    return f"{leader.endpoint}: " + ", ".join(fact for fact in (*facts, restarts, leader.fault) if fact)


def _show_modem(modem: ModemStatus) -> None:
    said = (
        "locked" if modem.is_locked else "not locked",
        f"{'allows' if modem.allows_transmit else 'forbids'} transmitting",
    )
    told = f"told that it may{'' if modem.may_transmit else ' not'} transmit"
    facts = modem.link, modem.identity, *((*said, told) if modem.link == "connected" else ()), modem.fault
    show("Modem", ", ".join(filter(None, facts)))
    if any(modem.lines.values()):
        show("Modem's lines", ", ".join(f"{name} {count}" for name, count in modem.lines.items()))
    show_warnings(modem.warnings)
