"""The page's list of events: what changed from one state of the daemon to the next, and what may have been missed."""

import time
from collections import deque
from typing import Any, Literal, NamedTuple

MAX_ENTRIES = 100
#: Moves this close together share a line, so that a sweep does not push a fault off the list.
RUN_S = 1.0
UNMUTED = "Unmuted"
CALIBRATED = "The calibration ended"

Tone = Literal["plain", "warning", "fault"]
Fact = tuple[str, Tone] | None


class _Run(NamedTuple):
    commands: int
    unseen: int


class Changes:
    def __init__(self) -> None:
        #: The newest first.
        self.entries: deque[dict[str, Any]] = deque(maxlen=MAX_ENTRIES)
        #: That of the newest state listed.
        self.sequence: int | None = None
        self._boot_id: str | None = None
        self._is_lost = False
        self._facts: dict[str, Fact] = {}
        #: What the newest entry counts, if it is a run of commands.
        self._run: _Run | None = None

    def add(self, text: str, tone: Tone = "plain") -> None:
        self.entries.appendleft({"time": time.time(), "text": text, "tone": tone})
        self._run = None

    def lost(self) -> None:
        if not self._is_lost:
            self.add("The daemon does not answer", "fault")
        self._is_lost = True

    def saw(self, ping: dict[str, Any], state: dict[str, Any], *, follows: bool = False) -> None:
        """`follows` says that the daemon had no event between the last state and this one."""
        if ping["boot_id"] != self._boot_id:
            self.add(f"{'The daemon restarted' if self._boot_id else 'Connected'}: {ping['elements']} elements")
            self._facts, self.sequence = {}, None
        elif self._is_lost:
            self.add("The daemon answers again")
        self._boot_id, self._is_lost = ping["boot_id"], False

        commands = 1 if self.sequence is None else state["sequence"] - self.sequence
        if commands < 0:  # An event that a poll has overtaken.
            return
        # A mute or a fault would end a calibration, so its readings can hide neither.
        is_complete = follows or state["calibrating"] or self._facts.get(CALIBRATED)
        unseen = 0 if is_complete else max(commands - 1, 0)
        has_moved = commands and not state["muted"] and state["az"] is not None and not is_tracking(state)
        if unseen and not has_moved:
            self._extend_run(f"Up to sequence {state['sequence']}", commands, unseen)
        for ending, fact in _facts(ping, state).items():
            is_unknown = state["fault"] and ending == UNMUTED  # A device that is gone has not been unmuted.
            if fact != self._facts.get(ending) and not is_unknown:
                self.add(*fact or (ending, "plain"))
            self._facts[ending] = fact
        if has_moved:
            shape = "Adjusted beam" if state["adjustment"] else "Beam" if state["beam"] else "Pencil"
            where = f"az {state['az']:z.1f}, el {state['el']:z.1f}, sequence {state['sequence']}"
            self._extend_run(f"{shape} at {where}", commands, unseen)
        self.sequence = state["sequence"]

    def _extend_run(self, text: str, commands: int, unseen: int) -> None:
        if self._run is not None and time.time() - self.entries[0]["time"] < RUN_S:
            self.entries.popleft()
            commands, unseen = commands + self._run.commands, unseen + self._run.unseen
        if unseen:
            text += f" ({commands:,} commands, {unseen:,} unseen: a short mute or fault among those is not listed)"
        elif commands > 1:
            text += f" ({commands:,} commands)"
        self.add(text, "warning" if unseen else "plain")
        self._run = _Run(commands, unseen)


def is_tracking(state: dict[str, Any]) -> bool:
    return bool(state["tracking"] and state["tracking"]["active"])


def _facts(ping: dict[str, Any], state: dict[str, Any]) -> dict[str, Fact]:
    """What holds now, each under the words for its end."""

    def fact(value: object, text: str, tone: Tone = "plain") -> Fact:
        return (text.format(value), tone) if value else None

    lock = ((state["tracking"] or {}).get("signal") or {}).get("lock")
    return {
        "The device is back": fact(state["fault"], "The device is gone: {}", "fault"),
        "The lease is free": fact(ping["lease_holder"], "Leased to {}"),
        CALIBRATED: fact(state["calibrating"], "Calibrating"),
        "No calibration is in use": fact(state["calibration"], "Calibration {} is in use"),
        "The calibration was replaced": fact(state["calibration_fault"], "Calibration refused: {}", "warning"),
        "Storage works again": fact(state["storage_fault"], "Storage: {}", "warning"),
        "Tracking ended": fact(is_tracking(state), "Tracking"),
        "The loop is open": fact(lock, "Signal: {}", "plain" if lock == "locked" else "warning"),
        UNMUTED: fact(state["muted"] and state["mute_reason"], "Muted: {}", "warning"),
    }
