"""A name for an array that changes only when the meaning of its codes does."""

import dataclasses
import hashlib
import json
from collections.abc import Sequence

import numpy as np

from beamctl.array.description import describe
from beamctl.models.config import Config, HardwareConfig
from beamctl_drivers.contract import Radiator

#: Numbers count to a millionth, so that the last bit of a sine, or a change of unit, makes no other array.
_STEPS = 1e6


def array_identity(config: Config) -> str:
    """A hash of the elements' places, patterns, coupling and failures, the frequency if given, and the parts.

    It is of the array as built, not of how the file spells it. Limits, beams, the driver and the daemon's settings
    are left out. Stored files hold it, so the result for an existing configuration must never change.
    """
    array = describe(
        config if config.hardware else config.model_copy(update={"hardware": HardwareConfig(phase_bits=1)})
    )
    array = dataclasses.replace(
        array,
        phase_bits=array.phase_bits if config.hardware else 0,
        attenuator_step_db=array.attenuator_step_db if array.attenuator_bits else 0.0,
        radiators=() if all(each == Radiator() for each in array.radiators) else array.radiators,
    )
    facts = [_canonical(array), round(config.array.frequency_hz or 0)]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]


def _canonical(value: object) -> object:
    """Plain data. A field at its default is left out, so that adding a field changes no identity."""
    if isinstance(value, np.ndarray):
        steps = np.rint(np.stack([value.real, value.imag]) * _STEPS).astype("<i8")
        return hashlib.sha256(steps.tobytes()).hexdigest()
    if isinstance(value, complex):
        return [round(value.real * _STEPS), round(value.imag * _STEPS)]
    if isinstance(value, int | float):
        return round(value * _STEPS)
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_canonical(item) for item in value]
    if dataclasses.is_dataclass(value):
        pairs = (
            (field, _canonical(getattr(value, field.name))) for field in dataclasses.fields(value) if field.compare
        )
        return {field.name: plain for field, plain in pairs if plain != _canonical(field.default)}
    return value
