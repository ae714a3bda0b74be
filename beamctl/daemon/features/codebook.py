"""The daemon's codebook. Everything that `select` sends or answers is made when it is loaded."""

import logging
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from beamctl.codebook.fitness import check_calibration, check_fits
from beamctl.daemon.control.commands import Aim, Command, Requester
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.features.calibrating import Calibrator
from beamctl.errors import InvalidRequestError, MaskNotMetError
from beamctl.models.codebook import Entry
from beamctl.models.config import Config
from beamctl.models.region import unit_vector
from beamctl.models.requests import SelectRequest
from beamctl.storage.codebook import read_codebook
from beamctl.views.words import miss
from beamctl_drivers.contract import Codes

log = logging.getLogger(__name__)

#: A longer list would hold up a mute while it was packed.
PAGE_ENTRIES = 256


class _Choice(NamedTuple):
    command: Command
    summary: dict[str, Any]
    result: dict[str, Any]
    #: Why it needs `best_effort`, if it does.
    shortfall: str | None


class Selector:
    def __init__(self, path: Path, config: Config, controller: Controller, calibrator: Calibrator) -> None:
        """Raises InvalidRequestError if the file is damaged, or is not for this array and its calibration."""
        self._path, self._controller, self._calibrator = path, controller, calibrator
        codebook = read_codebook(path)
        check_fits(path, codebook, config, calibrator.active)
        self._header = codebook.header
        self._choices = [self._prepare(entry) for entry in codebook.entries]
        by_direction: dict[tuple[float, float], list[tuple[float, int]]] = {}
        for entry in codebook.entries:
            by_direction.setdefault((entry.az, entry.el), []).append((entry.width, entry.index))
        self._directions = np.array([unit_vector(*direction) for direction in by_direction])
        self._widths = list(by_direction.values())
        misses = sum(not entry.mask_met for entry in codebook.entries)
        log.info("using the codebook %s: %d entries, of which %d miss their mask", path, len(self._choices), misses)

    def select(self, request: SelectRequest, requester: Requester) -> None:
        check_calibration(self._path, self._header, self._calibrator.active)
        command, _, result, shortfall = self._choices[self._index(request)]
        if shortfall and not request.best_effort:
            raise MaskNotMetError(shortfall)
        self._controller.apply(self._controller.take_turn(), command, result, requester)

    def commands(self, indices: list[int], *, best_effort: bool) -> tuple[list[Command], list[str]]:
        """What `select` would send for each entry, and all their warnings. Raises as `select` does."""
        check_calibration(self._path, self._header, self._calibrator.active)
        self._checked(max(indices))
        choices = [self._choices[index] for index in indices]
        if not best_effort and (shortfall := next((each.shortfall for each in choices if each.shortfall), None)):
            raise MaskNotMetError(shortfall)
        warnings = dict.fromkeys(warning for choice in choices for warning in choice.result["warnings"])
        return [choice.command for choice in choices], list(warnings)

    def page(self, start: int) -> dict[str, Any]:
        """The fields of a `CodebookListing`."""
        try:
            check_calibration(self._path, self._header, self._calibrator.active)
            fault = None
        except InvalidRequestError as error:
            fault = str(error)
        entries = [choice.summary for choice in self._choices[start : start + PAGE_ENTRIES]]
        return {
            "calibration": self._header.calibration,
            "fault": fault,
            "total": len(self._choices),
            "entries": entries,
        }

    def _index(self, request: SelectRequest) -> int:
        if request.az is not None:
            widths = self._widths[int(self._directions.dot(unit_vector(request.az, request.el or 0.0)).argmax())]
            wanted_deg = request.width or 0.0
            return min([(abs(width_deg - wanted_deg), index) for width_deg, index in widths])[1]
        return self._checked(request.index)

    def _checked(self, index: int | None) -> int:
        if index is None or index >= len(self._choices):
            raise InvalidRequestError(f"index: should be from 0 to {len(self._choices) - 1}, not {index}")
        return index

    def _prepare(self, entry: Entry) -> _Choice:
        codes = Codes(entry.phase_codes or (), entry.attenuator_codes or ())
        aim = Aim.solved(self._controller.steering, entry.beam, codes)
        shortfall = (
            f"{entry.label} misses its mask {miss(entry.metrics, entry.violations)}, so nothing was changed; "
            "select another, or ask for best effort"
        )
        summary = entry.summary()
        # These cannot go stale: under another calibration the whole codebook is refused.
        result = summary | {"warnings": self._calibrator.warnings_for(entry.beam)}
        return _Choice(Command("select", codes, aim), summary, result, None if entry.mask_met else shortfall)
