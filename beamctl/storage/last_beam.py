"""The file that a beam is restored from. It exists only while the array is meant to be radiating that beam."""

import contextlib
import os
import threading
from collections.abc import Callable
from pathlib import Path

from beamctl.errors import InvalidRequestError
from beamctl.models.adjustment import Adjustment
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.region import Angle, Azimuth
from beamctl.models.validation import Count, Model, Number
from beamctl.storage.atomic import staged
from beamctl.storage.codes import check_codes
from beamctl.storage.formats import Format
from beamctl.storage.identity import array_identity
from beamctl.system import patiently, sync_folder

FORMAT = Format("beamctl-beam", 2, sealed_from=2)


class Pointed(Model):
    """Codes, and where they centre the beam."""

    phase_codes: list[Count]
    attenuator_codes: list[Count]
    az: Azimuth
    el: Angle


class SavedBeam(Model):
    array_id: str
    max_drr: Number | None
    held: Pointed
    #: The beam as it was solved, which `steer` starts from, and its request. Both are None for a plain pencil.
    shape: Pointed | None
    beam: Beam | None
    adjustment: Adjustment | None


class BeamFile:
    """One thread may `save` while another may `remove`."""

    def __init__(self, state_dir: Path, config: Config) -> None:
        self.path = state_dir / "beam.json"
        self._config = config
        self._max_drr = config.hardware.max_drr if config.hardware else None
        self._array_id = array_identity(config) if config.daemon.restore_beam else ""
        self._calibration_id = ""
        self._naming = threading.Lock()
        #: Rises with each `remove`. A beam taken up before then is never saved.
        self.removals = 0

    def tie_to(self, calibration_id: str | None) -> None:
        """Codes make the same beam only under the same calibration, so its id joins the array's."""
        self._calibration_id = calibration_id or ""

    def load(self, check_unsealed: Callable[[SavedBeam], None] | None = None) -> SavedBeam | None:
        """Raises InvalidRequestError if there is a beam that may not be restored. Version 1 has no checksum."""
        if not os.path.exists(self.path):  # noqa: PTH110 - Path.exists raises for a folder that cannot be searched
            return None
        unsealed: list[SavedBeam] = []
        saved = FORMAT.read(self.path, SavedBeam, unsealed.append)
        array_id, _, calibration_id = saved.array_id.partition("+")
        if calibration_id != self._calibration_id:
            raise InvalidRequestError(f"{self.path}: was saved under another calibration")
        if array_id != self._array_id or saved.max_drr != self._max_drr:
            raise InvalidRequestError(f"{self.path}: was saved for another [array] or [hardware]")
        if not os.access(self.path, os.W_OK):
            raise InvalidRequestError(f"{self.path}: cannot be written, so it may have missed a mute")
        for each in filter(None, (saved.held, saved.shape)):
            check_codes(self._config, each.phase_codes, each.attenuator_codes)
        if unsealed and check_unsealed:  # Only now is it known to be of this array.
            check_unsealed(saved)
        return saved

    def save(self, removals: int, **beam: object) -> None:
        """Takes the fields of SavedBeam that are not the array's."""
        array_id = "+".join(filter(None, (self._array_id, self._calibration_id)))
        saved = SavedBeam.model_validate({"array_id": array_id, "max_drr": self._max_drr, **beam})
        try:
            with staged(self.path, FORMAT.encode(saved.model_dump(mode="json"))) as ready:
                patiently(lambda: self._replace_with(ready, removals))
        except OSError:
            with contextlib.suppress(OSError):
                self.erase()  # An older beam must not come back in this one's place.
            raise
        self.sync()

    def remove(self) -> None:
        """Once this returns no kill can bring the beam back. It needs no room on the disk, and waits for no flush."""
        with self._naming:
            self.removals += 1
            self.erase()

    def erase(self) -> None:
        try:
            self.path.unlink(missing_ok=True)
        except OSError:  # The file may be writable though its folder is not.
            with contextlib.suppress(FileNotFoundError):
                os.truncate(self.path, 0)

    def sync(self) -> None:
        sync_folder(self.path.parent)

    def _replace_with(self, ready: Path, removals: int) -> None:
        with self._naming:
            if removals == self.removals:
                ready.replace(self.path)
