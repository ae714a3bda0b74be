"""Keeping the last beam on disk, and giving it back to the array after a restart.

The codes, request, direction and adjustment all come back, so `steer` gives the codes that it would have given before.
A `beam`, `set` or `adjust` is saved at once, and a `steer` or `select` in the writer's next round.
"""

import contextlib
import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from beamctl.daemon.control.commands import Aim, Change, Command, Shape
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.loop import Loop
from beamctl.errors import BeamctlError, DriverUnavailableError, InvalidRequestError
from beamctl.storage.last_beam import BeamFile, SavedBeam
from beamctl.synthesis.steer import Steering
from beamctl_drivers.contract import Codes

log = logging.getLogger(__name__)

#: A device that turns up later than this after the daemon is ready stays muted: by then nobody expects the beam.
DEVICE_WAIT_S = 10.0
#: The daemon's own mutes at start and stop say nothing of what its users want.
_ROUTINE_MUTES = ("start", "stop")


class _Wanted(NamedTuple):
    """What the file should hold. With no `change` there should be no file."""

    removals: int
    change: Change | None


class BeamKeeper:
    """Beams reach the file a moment late, through `write`. A mute removes it at once, before it is answered."""

    def __init__(self, file: BeamFile, wake_writer: Callable[[], None]) -> None:
        self._file = file
        self._wake_writer = wake_writer
        self._wanted = self._written = _Wanted(file.removals, None)
        #: The request behind the beam last solved, and its codes before any steer or adjustment.
        self._shape: tuple[dict[str, Any] | None, dict[str, Any] | None] = None, None
        self._controller: Controller | None = None
        self._waiting: SavedBeam | None = None
        self._restored: SavedBeam | None = None
        self._turn = 0
        self._deadline: float | None = None
        self.is_restoring = False

    def follow(self, controller: Controller) -> None:
        """Take up the beam that the last run left, and from now on keep the file true."""
        self._controller = controller
        controller.observers.append(self._observe)
        controller.mute_observers.append(self._muting)
        self._file.tie_to(controller.state()["calibration"])
        try:
            self._waiting = self._file.load(partial(_refuse_inconsistent, controller.steering))
        except BeamctlError as error:
            log.warning("the last beam is not restored: %s", error)
            self.forget()

    def restore(self, loop: Loop) -> None:
        """Send the saved beam now, or when the device first answers."""
        if self._controller is not None and self._waiting is not None:
            self._turn, self._deadline = self._controller.take_turn(), time.monotonic() + DEVICE_WAIT_S
            self._restore_if_possible()
            if self._waiting is not None:
                loop.every(0.1, self._restore_if_possible)

    def forget(self) -> None:
        self._waiting = None
        with contextlib.suppress(OSError):  # `write` tries again, and reports it.
            self._file.remove()
        self._wanted = _Wanted(self._file.removals, None)
        self._wake_writer()

    def write(self) -> None:
        """Bring the file up to date. Runs on the writer's thread."""
        wanted, (request, shape) = self._wanted, self._shape
        if wanted is self._written:
            return
        if (change := wanted.change) is None:
            self._file.erase()
            self._file.sync()
        else:
            held = _pointed(change)
            shape = None if change.beam is None else shape if change.beam is request else held
            self._file.save(wanted.removals, held=held, shape=shape, beam=change.beam, adjustment=change.adjustment)
        self._written = wanted

    def reply(self, result: object) -> None:
        self.is_restoring = False
        log.info("the last beam is restored")

    def fail(self, error: BeamctlError) -> None:
        self.is_restoring = False
        log.warning("the last beam is not restored: %s", error)
        if self._wanted.change is None:
            self.forget()

    def _restore_if_possible(self) -> None:
        saved, controller = self._waiting, self._controller
        if saved is None or controller is None or self._deadline is None:
            return
        try:
            if time.monotonic() > self._deadline:
                raise DriverUnavailableError(f"the device did not answer within {DEVICE_WAIT_S:g} s")
            if controller.state()["fault"] is None:
                self._waiting, self._restored, self.is_restoring = None, saved, True
                controller.apply(self._turn, _restoring(saved, controller.steering), {}, self)
        except BeamctlError as error:
            self.fail(error)

    def _muting(self, reason: str) -> None:
        if reason not in _ROUTINE_MUTES:
            self.forget()

    def _observe(self, change: Change) -> None:
        if change.codes is None or change.codes.muted:
            if self._wanted.change is not None and (change.fault or change.mute_reason not in _ROUTINE_MUTES):
                self.forget()
            return
        if change.name in ("beam", "select", "set"):
            self._shape = change.beam, _pointed(change)
        # A calibration's codes are no beam, tracked ones go stale, and nobody chose to stay at a scan's step.
        if change.az_deg is None or change.name == "track" or change.is_passing:
            if self._wanted.change is not None or self._waiting is not None:
                self.forget()
            return
        if self._wanted.change is None and self._controller is not None:  # A calibration may have come between.
            self._file.tie_to(self._controller.state()["calibration"])
        if change.name == "restore" and self._restored and self._restored.shape:
            self._shape = change.beam, self._restored.shape.model_dump()
        self._wanted, self._waiting = _Wanted(self._file.removals, change), None
        if change.name not in ("steer", "select"):
            self._wake_writer()


def _restoring(saved: SavedBeam, steering: Steering) -> Command:
    held, solved = saved.held, saved.shape
    if solved is None:
        steerable = steering.pencil()
    else:
        steerable = steering.adopt(solved.phase_codes, solved.attenuator_codes, (solved.az, solved.el))
    shape = Shape(steerable, saved.beam)
    aim = Aim(shape, held.az, held.el, saved.adjustment)
    return Command("restore", Codes(held.phase_codes, held.attenuator_codes), aim)


def _refuse_inconsistent(steering: Steering, saved: SavedBeam) -> None:
    """Unless they were adjusted, the held codes follow from the shape, so damage to either shows."""
    held, aim = saved.held, _restoring(saved, steering).aim
    assert aim is not None
    steered = aim.shape.steerable.codes(held.az, held.el)
    if not saved.adjustment and held != saved.shape and steered != (held.phase_codes, held.attenuator_codes):
        raise InvalidRequestError("beam.json: its codes are not those of its beam, so it is damaged or was edited")


def _pointed(change: Change) -> dict[str, Any]:
    assert change.codes is not None
    codes = {"phase_codes": change.codes.phase, "attenuator_codes": change.codes.attenuator}
    return {**codes, "az": change.az_deg, "el": change.el_deg}
