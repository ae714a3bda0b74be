"""What the array holds, and the order in which commands may change it."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from beamctl.array.phased_array import PhasedArray
from beamctl.daemon.control.commands import Aim, Change, Command, Requester, Shape
from beamctl.daemon.control.device import Device, DeviceMutedError
from beamctl.daemon.control.device_queue import Job, JobKind
from beamctl.daemon.loop import Loop
from beamctl.daemon.wire.events import Publisher
from beamctl.errors import BeamctlError, BusyError, DriverUnavailableError, SupersededError
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.models.replies import State
from beamctl.synthesis.grating import GratingLobes
from beamctl.synthesis.steer import Steering
from beamctl_drivers.contract import Codes

log = logging.getLogger(__name__)

NO_ARRAY_STATE = State(sequence=0, muted=None, phase_codes=None, attenuator_codes=None).model_dump()
OVERDUE = "the device has not confirmed its state lately; ask again"
#: The reason for the mute that ends a calibration.
CALIBRATION = "calibration"
TRACKING = "tracking"
_JOB_KINDS: dict[str, JobKind] = {"steer": "steer", "select": "select", "track": "track", "mute": "mute"}


class _Reservation(NamedTuple):
    cancel: Callable[[], None]
    doing: str


class Controller:
    """Every change to the array passes here, and counts only once the device has acknowledged it."""

    def __init__(self, config: Config, device: Device, events: Publisher) -> None:
        assert config.hardware is not None
        self._device = device
        self._events = events
        self._steering = Steering(PhasedArray(config))
        self._grating_lobes = GratingLobes(self._steering.model)
        quietest = self._steering.array.quietest_codes
        self._safe_codes = Codes(quietest.phase.tolist(), quietest.attenuator.tolist(), muted=True)

        #: Each is called on the loop after every change, once its requester has been answered. It must not wait.
        self.observers: list[Callable[[Change], None]] = []
        #: Each is called with a mute's reason when it is asked for, and again just before it is answered; and with
        #: TRACKING when a run begins, which ends the last beam as a mute does. An interlock's mute calls none.
        self.mute_observers: list[Callable[[str], None]] = []
        #: What every result says, for as long as the calibration is poor or the stored one is refused.
        self.warnings: list[str] = []
        self.describe_tracking: Callable[[], dict[str, Any] | None] = lambda: None
        self._end_tracking: Callable[[str], None] | None = None
        self._notes: dict[str, Any] = {"storage_fault": None, "journal_dropped": 0}
        self._notes |= dict.fromkeys(("calibration", "calibration_fault", "calibrating", "scanning"))
        self._reservation: _Reservation | None = None
        self._mute_reason: str | None = "start"
        self._sequence = 0
        #: The sequence of the last mute, and whether a newer one has none yet. An interlock's mute is neither.
        self._mute_sequence, self._is_mute_owed = 0, False
        #: What the device holds or, during a fault, what it will be sent when it is back.
        self._codes = self._safe_codes
        self._aim = Aim.pencil(self._steering)
        self._tracked_shape = self._aim.shape
        self._fault: str | None = "the device has not been set yet"
        self._queued: list[Command] = []
        self._turns_given = 0
        self._newest_turn_sent = 0
        self._lost_at = time.monotonic()
        self._resume_within_s = config.daemon.resume_within_s
        device.supervise(self)

    @property
    def loop(self) -> Loop:
        return self._device.loop

    @property
    def steering(self) -> Steering:
        return self._steering

    @property
    def codes(self) -> Codes:
        return self._codes

    @property
    def is_device_up(self) -> bool:
        return self._fault is None

    @property
    def may_have_muted_itself(self) -> bool:
        return self._fault is None and self._device.is_overdue

    @property
    def newest_aim(self) -> Aim:
        """The beam that will be active when the device has caught up."""
        aim: Aim = self._aim
        for command in self._queued:
            aim = command.aim or aim
        return aim

    def newest_codes(self) -> Codes:
        """What the device will hold when it has caught up."""
        if self._queued:
            return self._queued[-1].codes
        if self._fault is not None:
            raise DriverUnavailableError(f"the active beam is unknown ({self._fault}); send beam or steer")
        return self._codes

    def rests_at(self, sequence: int) -> bool:
        """Whether no command has followed that one, or is on its way."""
        return self._sequence == sequence and not self._queued

    def take_turn(self) -> int:
        """A place in the order of commands, for one whose codes will come later."""
        self._turns_given += 1
        return self._turns_given

    def check_turn(self, turn: int) -> None:
        if turn < self._newest_turn_sent:
            raise SupersededError("a newer command reached the array while this beam was being solved; send it again")

    def check_no_mute_since(self, sequence: int) -> None:
        """Raise if a mute has been asked for since the array was at `sequence`, even one that was lifted again."""
        if sequence > self._sequence:
            raise SupersededError(
                f"unless_muted_since: the array is only at sequence {self._sequence}, not {sequence}; "
                "the daemon may have restarted, which mutes"
            )
        if self._is_mute_owed or self._mute_sequence > sequence:
            raise SupersededError(f"the array was muted after sequence {sequence}, so this command was not applied")

    def check_free(self) -> None:
        if self._reservation is not None:
            raise BusyError(f"the array is {self._reservation.doing}; wait for that to end, or cancel it with mute")

    def check_manual(self) -> None:
        """Raise unless a client may set the beam. Under tracking that would get round the interlocks."""
        self.check_free()
        if self._end_tracking is not None:
            raise BusyError("the array is tracking; send stop first")

    def begin_tracking(self, end: Callable[[str], None]) -> None:
        """Until any mute but `pause_tracking`, which calls `end` with its reason, only `send_tracked` sets the beam."""
        self.check_free()
        if self._fault is not None:
            raise DriverUnavailableError(f"the array's state is unknown ({self._fault}); send track when it is back")
        if self._end_tracking is None:
            self._tracked_shape = Aim.pencil(self._steering).shape
            self._tell_of_mute(TRACKING)
        self._end_tracking, self._newest_turn_sent = end, self.take_turn()

    def send_tracked(self, codes: Codes, az_deg: float | None, el_deg: float | None, requester: Requester) -> None:
        command = Command("track", codes, Aim(self._tracked_shape, az_deg, el_deg))
        self._send(self._newest_turn_sent, command, requester, dict)

    def pause_tracking(self, requester: Requester, reason: str) -> None:
        aim = None if self._aim.shape is self._tracked_shape else Aim(self._tracked_shape, None, None)
        self._send(self._newest_turn_sent, Command("mute", self._safe_codes, aim, reason), requester, dict)

    def reserve(self, cancel: Callable[[], None], doing: str = "being calibrated") -> None:
        """Until `release`, only `send_reserved`, `probe` and `mute` move the array, and a mute calls `cancel`.

        Other commands are told that "the array is `doing`".
        """
        self.check_manual()
        self._reservation, self._newest_turn_sent = _Reservation(cancel, doing), self.take_turn()

    def release(self) -> None:
        self._reservation = self._notes["calibrating"] = self._notes["scanning"] = None

    def send_reserved(self, command: Command, requester: Requester) -> None:
        """For whoever has reserved the array. The reply has the codes and their sequence."""
        self._send(self.take_turn(), command, requester, self._codes_held)

    def probe(self, codes: Codes, progress: dict[str, int], requester: Requester) -> None:
        """Send codes that are no beam, for a calibration's reading."""
        self._notes["calibrating"] = progress
        self.send_reserved(Command("calibrate", codes, Aim.pencil(self._steering)), requester)

    def use_calibration(self, calibration: Calibration, steering: Steering) -> None:
        """For a muted array. The active beam was solved without it, so a plain pencil takes its place."""
        self._steering, self._aim = steering, Aim.pencil(steering)
        self.warnings = calibration.warnings_at()
        self.note("calibration", calibration=calibration.id, calibration_fault=None)

    def refuse_calibration(self, fault: str) -> None:
        self.warnings = [
            f"the array is uncalibrated, so no figure can be trusted on the air. Its calibration was refused: {fault}"
        ]
        self.note("calibration", calibration_fault=fault)

    def apply(self, turn: int, command: Command, result: dict[str, Any], requester: Requester) -> None:
        """Send codes that were made elsewhere. The reply is `result`, with the codes and their sequence."""
        self.check_turn(turn)
        self.check_manual()
        self._send(turn, command, requester, lambda: self._codes_held() | result)

    def steer(self, az_deg: float, el_deg: float, requester: Requester) -> None:
        self.check_manual()
        shape = self.newest_aim.shape
        command = Command("steer", Codes(*shape.steerable.codes(az_deg, el_deg)), Aim(shape, az_deg, el_deg))
        warnings = self.warnings_at(shape, az_deg, el_deg)
        result = self._codes_held if warnings is self.warnings else lambda: self._codes_held() | {"warnings": warnings}
        self._send(self.take_turn(), command, requester, result)

    def warnings_at(self, shape: Shape, az_deg: float, el_deg: float) -> list[str]:
        """What a steer's result says."""
        lobe = self._grating_lobes.warning(shape.footprint, az_deg, el_deg)
        return [*self.warnings, lobe] if lobe else self.warnings

    def mute(self, requester: Requester, reason: str = "request") -> None:
        def muted() -> dict[str, Any]:
            self._tell_of_mute(reason)
            return self.state()

        self._note_mute(reason)
        self._send(self.take_turn(), Command("mute", self._safe_codes, None, reason), requester, muted)
        self._tell_of_mute(reason)
        if self._reservation is not None and reason != CALIBRATION:
            self._reservation.cancel()

    def note(self, event: str, **fields: Any) -> None:
        """Set fields of the state that are not the array's own, and publish them."""
        self._notes |= fields
        self._events.publish(event, self.state)

    def measure(self, az_deg: float, el_deg: float, requester: Requester) -> None:
        def done(power_db: float) -> None:
            requester.reply({"power_db": float(power_db), "sequence": self._sequence})

        self._device.measure(az_deg, el_deg, done, requester.fail)

    def state(self) -> dict[str, Any]:
        notes = self._notes | {"tracking": self.describe_tracking(), "warnings": self.warnings}
        if self._fault is not None or self._device.is_overdue:
            return NO_ARRAY_STATE | notes | {"sequence": self._sequence, "fault": self._fault or OVERDUE}
        shape, az_deg, el_deg, adjustment = self._aim
        pointing = {
            "beam": shape.request,
            "az": az_deg,
            "el": el_deg,
            "adjustment": adjustment and adjustment.model_dump(),
            "pending": bool(self._queued),
            "fault": None,
            **notes,
        }
        return {**self._codes_held(), "muted": self._codes.muted, "mute_reason": self._mute_reason, **pointing}

    def device_lost(self, error: DriverUnavailableError) -> None:
        earlier, self._fault = self._fault, str(error)
        if isinstance(error, DeviceMutedError):
            self._codes, self._mute_reason = self._safe_codes, "keepalive"
            self._note_mute("keepalive")
        elif self._end_tracking is not None:  # Tracked codes will be out of date when the device is back.
            self._codes, self._mute_reason = self._safe_codes, "device"
        if self._fault != earlier:
            log.error("the array's state is unknown: %s", error)
        if earlier is None:
            self._lost_at = time.monotonic()
            self._announce("fault")

    def recovery(self) -> Job:
        """The last state acknowledged, unless the array has since been told to mute or has been gone too long."""
        self._give_up_after_outage()
        command = Command("recovery", self._codes, None, self._mute_reason)

        def acknowledged(_: None) -> None:
            self._commit(command)
            self._announce(command.name)

        return Job("apply", (command.codes,), acknowledged, lambda _: None)

    def _give_up_after_outage(self) -> bool:
        would_resume = not self._codes.muted or self._end_tracking is not None
        if not would_resume or time.monotonic() - self._lost_at < self._resume_within_s:
            return False
        self._codes, self._mute_reason = self._safe_codes, "outage"
        self._note_mute("outage")
        return True

    def _note_mute(self, reason: str) -> None:
        """End whatever could lift it unasked: tracking, and commands that are conditional on no mute."""
        self._is_mute_owed = True
        end, self._end_tracking = self._end_tracking, None
        if end is not None:
            end(reason)

    def _tell_of_mute(self, reason: str) -> None:
        for observer in self.mute_observers:
            observer(reason)

    def _announce(self, name: str, *, is_passing: bool = False) -> None:
        if name != "track" and not is_passing:  # Tracking and scans publish their own, thinned.
            self._events.publish(name, self.state)
        if self.observers:
            (shape, *pointing), codes = self._aim, None if self._fault else self._codes
            change = Change._make(
                (name, self._sequence, codes, shape.request, *pointing, self._mute_reason, self._fault, is_passing)
            )
            for observer in self.observers:
                observer(change)

    def _codes_held(self) -> dict[str, Any]:
        codes = self._codes
        return {
            "sequence": self._sequence,
            "phase_codes": codes.phase,
            "attenuator_codes": codes.attenuator,
            "warnings": self.warnings,
        }

    def _send(self, turn: int, command: Command, requester: Requester, result: Callable[[], dict[str, Any]]) -> None:
        def acknowledged(_: None) -> None:
            self._dequeue(command)
            self._commit(command)
            requester.reply(result())
            self._announce(command.name, is_passing=command.is_passing)

        self._queued.append(command)
        try:
            kind = _JOB_KINDS.get(command.name, "apply")
            check = None if command.codes.muted else getattr(requester, "check", None)  # A mute never expires.
            self._device.apply(command.codes, kind, acknowledged, partial(self._failed, command, requester), check)
        except BeamctlError as refusal:
            self._failed(command, requester, refusal)
        else:
            self._newest_turn_sent = turn

    def _commit(self, command: Command) -> None:
        if self._fault is not None and self._sequence:
            log.info("the array's state is known again")
            # An interlock's mute may be what finds the device back, in place of a recovery.
            if self._end_tracking is not None and command.codes.muted and self._give_up_after_outage():
                command = command._replace(mute_reason="outage")
        self._sequence += 1
        self._codes, self._aim, self._fault = command.codes, command.aim or self._aim, None
        self._mute_reason = command.mute_reason
        if self._is_mute_owed:
            self._mute_sequence = self._sequence
            self._is_mute_owed = any(waiting.codes.muted for waiting in self._queued)

    def _dequeue(self, command: Command) -> None:
        self._queued = [other for other in self._queued if other is not command]

    def _failed(self, command: Command, requester: Requester, error: BeamctlError) -> None:
        self._dequeue(command)
        requester.fail(error)
        if command.codes.muted and not self._codes.muted:
            # The one command that outlives its failure.
            self._codes, self._mute_reason = command.codes, command.mute_reason
            self._announce("fault")
