"""From the controller's changes to the journal's lines. The loop pays for one append."""

import json
from collections import deque
from itertools import count
from time import sleep, time
from typing import Any

from pydantic_core import to_json

from beamctl.daemon.control.commands import Change
from beamctl.storage.journal import JournalFiles

#: The queue holds this many codes, about 10 MB, within these bounds on its records. Past that the oldest go.
MAX_QUEUED_CODES = 1 << 19
MIN_QUEUED, MAX_QUEUED = 256, 16384
#: Encoding holds the interpreter. Small batches, with a pause that lets the loop have it, cost no tick at 1 kHz.
BATCH_CODES = 1 << 12
PAUSE_S = 0.0003


class Journal:
    def __init__(self, files: JournalFiles, elements: int) -> None:
        self._files = files
        capacity = min(max(MAX_QUEUED_CODES // elements, MIN_QUEUED), MAX_QUEUED)
        self._queue: deque[tuple[int, float, Change]] = deque(maxlen=capacity)
        self._batch_size = min(BATCH_CODES // elements, 1024)
        self._numbers = count()
        self._unwritten: list[bytes] = []
        self._next_number = 0
        self._taken = 0
        #: How many records the queue has lost, as of the last `write`.
        self.dropped = 0

    def record(self, change: Change) -> None:
        self._queue.append((next(self._numbers), time(), change))

    def write(self) -> None:
        """Write what was queued when this began. Runs on the writer's thread."""
        due = len(self._queue)
        try:
            while due or self._unwritten:
                if not self._unwritten:
                    self._unwritten = [self._take_line() for _ in range(min(due, self._batch_size))]
                    due -= len(self._unwritten)
                del self._unwritten[: self._files.append(self._unwritten)]
                sleep(PAUSE_S)
        finally:
            self.dropped = (self._queue[0][0] if self._queue else self._next_number) - self._taken

    def _take_line(self) -> bytes:
        number, time_s, change = self._queue.popleft()
        codes = change.codes
        fields: dict[str, Any] = {
            "time": time_s,
            "sequence": change.sequence,
            "command": change.name,
            "muted": codes and codes.muted,
            "az": change.az_deg,
            "el": change.el_deg,
            "phase_codes": codes and codes.phase,
            "attenuator_codes": codes and codes.attenuator,
        }
        if number != self._next_number:
            fields["dropped"] = number - self._next_number
        self._next_number = number + 1
        self._taken += 1
        if change.name == "select":
            fields["beam"] = change.beam
        if change.name in ("steer", "select", "track"):
            return to_json(fields)  # several times faster than json
        if codes is None or codes.muted:
            fields |= {"az": None, "el": None, "reason": change.fault or change.mute_reason}
        else:
            fields |= {"beam": change.beam, "adjustment": change.adjustment and change.adjustment.model_dump()}
        # ASCII, so that a line torn anywhere is still text.
        return json.dumps(fields, separators=(",", ":")).encode()
