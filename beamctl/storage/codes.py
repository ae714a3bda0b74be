"""Codes that come from a file are checked before any array is given them."""

from collections.abc import Sequence

from beamctl.array.channels import required_hardware
from beamctl.errors import InvalidRequestError
from beamctl.models.config import Config

__all__ = ["check_codes"]


def check_codes(config: Config, phase_codes: Sequence[int], attenuator_codes: Sequence[int]) -> None:
    hardware, count = required_hardware(config), config.array.count
    for name, codes, bits in (
        ("phase_codes", phase_codes, hardware.phase_bits),
        ("attenuator_codes", attenuator_codes, hardware.attenuator_bits),
    ):
        if len(codes) != count or min(codes) < 0 or max(codes) >= 2**bits:
            raise InvalidRequestError(f"{name}: should be {count} codes, each from 0 to {2**bits - 1}")
