"""Tracking's status as readable text."""

from collections.abc import Mapping

from beamctl.cli.report import show
from beamctl.models.tracking_status import TrackingStatus

TARGET_ANGLES = ("satellite_lon_deg", "azimuth_deg", "elevation_deg")


def show_input(sentences: Mapping[str, int]) -> None:
    if sentences:
        show("Input", ", ".join(f"{name} {count}" for name, count in sentences.items()))


def show_tracking(tracking: TrackingStatus | None) -> None:
    if tracking is None:
        return
    show_input(tracking.input)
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
    if delay := tracking.sample_to_ack_ms:
        show("Sample to ack", f"median {delay.median:.2f} ms, 99th percentile {delay.p99:.2f} ms")
