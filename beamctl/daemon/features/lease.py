"""The optional lease: one holder of a token controls the array, which is muted if the holder falls silent."""

import logging
import secrets
import time
from typing import Any, NamedTuple

from beamctl.daemon.control.controller import Controller
from beamctl.daemon.loop import Loop
from beamctl.errors import BeamctlError, LeaseHeldError, LeaseLostError

log = logging.getLogger(__name__)

CHECK_PERIOD_S = 0.02


class _Grant(NamedTuple):
    token: str
    holder: str
    duration_s: float
    ends: float


class Lease:
    def __init__(self, loop: Loop, controller: Controller | None) -> None:
        self._loop = loop
        self._controller = controller
        self._grant: _Grant | None = None
        self._is_watching = False

    @property
    def holder(self) -> str | None:
        return self._grant.holder if self._grant else None

    def check(self, token: str | None) -> None:
        """Raise unless a request with this token may change the array now. Any thread may call this."""
        grant = self._grant
        if token is not None:
            self._held_with(token)
        elif grant is not None:
            raise _held_by(grant)

    def acquire(self, holder: str, duration_s: float) -> dict[str, Any]:
        if self._grant is not None:
            raise _held_by(self._grant)
        if not self._is_watching:  # A daemon that nobody leases need not wake for it.
            self._is_watching = True
            self._loop.every(CHECK_PERIOD_S, self._end_if_lapsed)
        log.info("%r holds the lease", holder)
        return self._give(secrets.token_hex(16), holder, duration_s)

    def renew(self, token: str, duration_s: float | None) -> dict[str, Any]:
        grant = self._held_with(token)
        return self._give(token, grant.holder, duration_s or grant.duration_s)

    def release(self, token: str) -> None:
        log.info("%r released the lease", self._held_with(token).holder)
        self._grant = None

    def _give(self, token: str, holder: str, duration_s: float) -> dict[str, Any]:
        self._grant = _Grant(token, holder, duration_s, time.monotonic() + duration_s)
        return {"lease": token, "holder": holder, "duration_s": duration_s}

    def _held_with(self, token: str) -> _Grant:
        grant = self._grant
        if grant is None or time.monotonic() >= grant.ends or not secrets.compare_digest(token, grant.token):
            raise LeaseLostError("lease: has lapsed, was released, or is not this daemon's; acquire another")
        return grant

    def _end_if_lapsed(self) -> None:
        if self._controller and self._grant and time.monotonic() >= self._grant.ends:
            log.warning("the lease of %r lapsed; muting the array", self._grant.holder)
            try:
                self._controller.mute(_Lapse(), reason="lease")
            finally:  # Only now, so that no waiting command slips in ahead of the mute.
                self._grant = None


class _Lapse:
    """Awaits the mute that follows a lapse."""

    def reply(self, result: dict[str, Any]) -> None:
        pass

    def fail(self, error: BeamctlError) -> None:
        log.error("the array could not be muted when the lease lapsed: %s", error)


def _held_by(grant: _Grant) -> LeaseHeldError:
    left_s = max(0.0, grant.ends - time.monotonic())
    return LeaseHeldError(
        f"{grant.holder!r} holds the lease, for {left_s:.1f} s more unless it is renewed; "
        "wait for its release, or send its token. Anyone can still mute"
    )
