"""Tracking's status as readable text."""

from collections.abc import Iterable, Mapping

from beamctl.cli.report import show
from beamctl.models.tracking_status import TrackingStatus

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
    if not tracking.active:
        show("Tracking", f"ended: {tracking.reason}" if tracking.reason else "not started")
        return
    target = tracking.target or {}
    named = [f"{key} = {target[key]:g}" for key in TARGET_ANGLES if key in target]
    show("Tracking", ", ".join(named) or f"the orbit of {target.get('satellite', 'the elements given')}")
    if tracking.az is not None:
        width = f", beam radius {tracking.radius_deg:.2f} deg" if tracking.radius_deg else ""
        show("Direction", f"az {tracking.az:.2f}, el {tracking.el:.2f}, within {tracking.error_deg:.2f} deg{width}")
    show("Ticks", f"{tracking.ticks} at {tracking.rate_hz:g} Hz, {tracking.missed_ticks} missed")
    if tracking.max_update_rate_hz and tracking.mute_ms:
        show("Line", describe_line(tracking.max_update_rate_hz, tracking.mute_ms))
    if delay := tracking.sample_to_ack_ms:
        show("Sample to ack", f"median {delay.median:.2f} ms, 99th percentile {delay.p99:.2f} ms")
