"""What a worker needs to solve a codebook's entries, and to prove that it would solve them as this process would."""

import hashlib
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from beamctl.models.calibration import Calibration
from beamctl.models.codebook import Entry, Header, Slot, check_size
from beamctl.models.config import Config
from beamctl.models.validation import Model, validate
from beamctl.protocol import error_from_wire
from beamctl.storage.identity import array_identity

_SOLVING_PACKAGES = ("beamctl.array", "beamctl.synthesis", "beamctl_solvers")


@cache
def release() -> str:
    """The version, and a hash of the code that solves: two checkouts can differ and have one version."""
    digest = hashlib.sha256()
    for package in _SOLVING_PACKAGES:
        for source in sorted(files(package).iterdir(), key=lambda each: each.name):
            if source.name.endswith(".py"):
                digest.update(source.read_text(encoding="utf-8").encode())
    return f"{version('beamctl')}+{digest.hexdigest()[:8]}"


class Job(Model):
    release: str
    array_id: str
    config: Config
    calibration: Calibration | None = None

    @classmethod
    def of(cls, config: Config, calibration: Calibration | None) -> "Job":
        """Only the array and its parts go to workers: a driver's table may hold secrets."""
        bare = Config(array=config.array, hardware=config.hardware)
        return cls(release=release(), array_id=array_identity(config), config=bare, calibration=calibration)

    def packed(self) -> str:
        return self.model_dump_json()

    def header(self, slots: Sequence[Slot]) -> Header:
        elements, hardware, calibration = self.config.array.channel_count, self.config.hardware, self.calibration
        check_size(len(slots), elements)
        # Without the configuration's own words, so that a job can go on after its files have moved.
        digest = hashlib.sha256(f"{hardware and hardware.max_drr} {self.model_dump_json(exclude={'config'})}".encode())
        for slot in slots:
            digest.update(slot.model_dump_json().encode())
        return Header(
            job_id=digest.hexdigest()[:16],
            array_id=self.array_id,
            calibration=calibration.id if calibration else None,
            elements=elements,
            entries=len(slots),
        )


def entry_from(slot: Slot, answer: dict[str, Any]) -> Entry:
    """Raises the error that the worker's answer holds, if it holds one."""
    if "error" in answer:
        raise error_from_wire(answer["error"])
    return validate(Entry, dict(slot) | {key: answer["result"][key] for key in Entry.model_fields.keys() - dict(slot)})
