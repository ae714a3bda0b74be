"""What is doubtful in the files that a configuration names, though they can be used."""

from beamctl.array.embedded import pattern_warnings
from beamctl.files.measurements import part_warnings
from beamctl.models.config import Config


def file_warnings(config: Config) -> list[str]:
    return part_warnings(config) + pattern_warnings(config.array)
