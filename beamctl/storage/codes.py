"""Codes that come from a file are checked before any array is given them."""

from collections.abc import Sequence

from beamctl.array.channels import required_hardware
from beamctl.errors import InvalidRequestError
from beamctl.models.config import Config


def check_codes(config: Config, phase_codes: Sequence[int], attenuator_codes: Sequence[int]) -> None:
    hardware, count = required_hardware(config), config.array.channel_count
    for name, codes, states in (
        ("phase_codes", phase_codes, hardware.phase_code_count),
        ("attenuator_codes", attenuator_codes, hardware.attenuator_code_count),
    ):
        if len(codes) != count or min(codes) < 0 or max(codes) >= states:
            raise InvalidRequestError(f"{name}: should be {count} codes, each from 0 to {states - 1}")
