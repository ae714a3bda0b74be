"""The page's list of events: what changed from one look at the daemon to the next."""

import time
from collections import deque
from typing import Any, Literal

MAX_ENTRIES = 100
#: Moves this close together share a line, so that a sweep does not push a fault off the list.
RUN_S = 1.0
UNMUTED = "Unmuted"

Tone = Literal["plain", "warning", "fault"]
Fact = tuple[str, Tone] | None


class Changes:
    def __init__(self) -> None:
        #: The newest first.
        self.entries: deque[dict[str, Any]] = deque(maxlen=MAX_ENTRIES)
        self._boot_id: str | None = None
        self._is_lost = False
        self._facts: dict[str, Fact] = {}
        self._sequence: int | None = None
        self._run: dict[str, Any] | None = None
        self._run_began = 0

    def add(self, text: str, tone: Tone = "plain") -> None:
        self.entries.appendleft({"time": time.time(), "text": text, "tone": tone})
        self._run = None

    def lost(self) -> None:
        if not self._is_lost:
            self.add("The daemon does not answer", "fault")
        self._is_lost = True

    def saw(self, ping: dict[str, Any], state: dict[str, Any]) -> None:
        if ping["boot_id"] != self._boot_id:
            self.add(f"{'The daemon restarted' if self._boot_id else 'Connected'}: {ping['elements']} elements")
            self._facts, self._sequence = {}, None
        elif self._is_lost:
            self.add("The daemon answers again")
        self._boot_id, self._is_lost = ping["boot_id"], False

        for ending, fact in _facts(ping, state).items():
            is_unknown = state["fault"] and ending == UNMUTED  # A device that is gone has not been unmuted.
            if fact != self._facts.get(ending) and not is_unknown:
                self.add(*fact or (ending, "plain"))
            self._facts[ending] = fact
        is_tracking = state["tracking"] and state["tracking"]["active"]
        if state["sequence"] != self._sequence and not state["muted"] and state["az"] is not None and not is_tracking:
            self._moved(state)
        self._sequence = state["sequence"]

    def _moved(self, state: dict[str, Any]) -> None:
        if self._run is not None and time.time() - self._run["time"] < RUN_S:
            self.entries.popleft()
        else:
            self._run_began = state["sequence"] - 1 if self._sequence is None else self._sequence
        count = state["sequence"] - self._run_began
        shape = "Adjusted beam" if state["adjustment"] else "Beam" if state["beam"] else "Pencil"
        where = f"az {state['az']:z.1f}, el {state['el']:z.1f}"
        self.add(f"{shape} at {where}, sequence {state['sequence']}" + (f" ({count} commands)" if count > 1 else ""))
        self._run = self.entries[0]


def _facts(ping: dict[str, Any], state: dict[str, Any]) -> dict[str, Fact]:
    """What holds now, each under the words for its end."""

    def fact(value: object, text: str, tone: Tone = "plain") -> Fact:
        return (text.format(value), tone) if value else None

    return {
        "The device is back": fact(state["fault"], "The device is gone: {}", "fault"),
        "The lease is free": fact(ping["lease_holder"], "Leased to {}"),
        "The calibration ended": fact(state["calibrating"], "Calibrating"),
        "No calibration is in use": fact(state["calibration"], "Calibration {} is in use"),
        "The calibration was replaced": fact(state["calibration_fault"], "Calibration refused: {}", "warning"),
        "Storage works again": fact(state["storage_fault"], "Storage: {}", "warning"),
        "Tracking ended": fact(state["tracking"] and state["tracking"]["active"], "Tracking"),
        UNMUTED: fact(state["muted"] and state["mute_reason"], "Muted: {}", "warning"),
    }
