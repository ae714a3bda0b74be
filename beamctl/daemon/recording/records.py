"""What a running daemon keeps in its state folder, and how it tells of a disk that will not take it."""

import logging
from collections.abc import Callable
from pathlib import Path

from beamctl.daemon.control.controller import Controller
from beamctl.daemon.loop import Loop
from beamctl.daemon.recording.journalling import Journal
from beamctl.daemon.recording.restoring import BeamKeeper
from beamctl.daemon.recording.writer import JournalWriter
from beamctl.models.config import Config
from beamctl.storage.journal import JournalFiles
from beamctl.storage.last_beam import BeamFile

log = logging.getLogger(__name__)


class Records:
    """The journal and the last beam. Close it after the last mute, so that the journal holds that too."""

    def __init__(self, config: Config, state_dir: Path, loop: Loop, controller: Controller) -> None:
        self._state_dir = state_dir
        self._loop = loop
        self._controller = controller
        self._fault: str | None = None
        self._dropped = 0
        self._writer = JournalWriter(loop, self._report)

        self._keeper = BeamKeeper(BeamFile(state_dir, config), self._writer.wake)
        if config.daemon.restore_beam:
            self._keeper.follow(controller)
        else:
            self._keeper.forget()  # or a later run could restore a beam from before this one
        tasks: dict[str, Callable[[], None]] = {"the last beam": self._keeper.write}

        self._journal = None
        if config.daemon.journal:
            self._journal = Journal(JournalFiles(state_dir, config), config.array.channel_count)
            controller.observers.append(self._journal.record)
            tasks["the journal"] = self._journal.write
        self._writer.start(tasks)

    def restore_beam(self) -> None:
        """If the device is there, returns once it has answered."""
        self._keeper.restore(self._loop)
        self._loop.run_until(lambda: not self._keeper.is_restoring)

    def forget_beam(self) -> None:
        self._keeper.forget()

    def close(self) -> None:
        self._writer.close()

    def _report(self, fault: str | None) -> None:
        dropped = self._journal.dropped if self._journal else 0
        if (fault, dropped) == (self._fault, self._dropped):
            return
        if fault and fault != self._fault:
            log.error("%s, in %s; control carries on", fault, self._state_dir)
        elif self._fault and not fault:
            log.info("the state folder can be written again")
        if dropped and not fault and (self._fault or dropped != self._dropped):
            log.warning("the journal has lost %d records in this run, as the disk did not keep up", dropped)
        self._fault, self._dropped = fault, dropped
        self._controller.note("storage", storage_fault=fault, journal_dropped=dropped)
