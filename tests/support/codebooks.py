"""Small codebooks, solved in the test's own process."""

import functools
import sys

from beamctl.cli.codebook import Grid
from beamctl.codebook import worker
from beamctl.codebook.job import Job, entry_from
from beamctl.models.config import Config
from beamctl.storage.codebook import Codebook, Lines
from daemons import CONFIG

GRID = Grid("-40:20:20", "0", "0,20", -20)
FLAGS = ["--az", "-40:20:20", "--width", "0,20", "--sidelobes", "-20"]


def solved(config=CONFIG, grid=GRID, calibration=None, **overrides):
    config = Config.model_validate(config)
    job, slots = Job.of(config, calibration), grid.slots(config.array, overrides)
    entries = [entry_from(slot, worker.solve(job.packed(), slot.model_dump_json())) for slot in slots]
    return Codebook(job.header(slots), entries)


@functools.cache
def usual():
    return solved()


def encoded(codebook):
    return Lines(codebook.header).encode_all(codebook.entries)


def saved(path, codebook):
    path.write_bytes(encoded(codebook))
    return path


def altered(codebook, index, /, **fields):
    entries = [entry.model_copy(update=fields) if entry.index == index else entry for entry in codebook.entries]
    return codebook._replace(entries=entries)


def command(folder, *flags):
    return [sys.executable, "-m", "beamctl", "codebook", str(folder / "array.json"), str(folder / "out"), *flags]
