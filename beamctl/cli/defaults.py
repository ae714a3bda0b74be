"""The array that is simulated when no configuration is given."""

from pathlib import Path

from beamctl.files.documents import load_config
from beamctl.models.array import ArrayConfig
from beamctl.models.config import Config, HardwareConfig


def default_config() -> Config:
    return Config(
        array=ArrayConfig(geometry="linear", elements=32, spacing_wl=0.5),
        hardware=HardwareConfig(phase_bits=6, attenuator_bits=6, attenuator_step_db=0.5),
    )


def config_or_default(path: Path | None) -> Config:
    return default_config() if path is None else load_config(path)
