"""Whether a codebook's codes may be given to an array. A checksum shows only that they are as someone wrote them."""

import math
from pathlib import Path

import numpy as np

from beamctl.array.channels import drr_of, required_hardware
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import InvalidRequestError
from beamctl.models.calibration import Calibration
from beamctl.models.codebook import Entry, Header
from beamctl.models.config import Config
from beamctl.storage.codebook import Codebook
from beamctl.storage.codes import check_codes
from beamctl.storage.identity import array_identity
from beamctl_solvers.arrays import Complexes, Integers

#: Arrays that differ by less than a millionth have one identity.
ROUNDING = 1e-5


def check_fits(path: Path, codebook: Codebook, config: Config, calibration: Calibration | None) -> None:
    """Raises InvalidRequestError unless every entry's codes are within the parts' limits, and give its weights."""
    check_array(path, codebook.header, config)
    check_calibration(path, codebook.header, calibration)
    array, max_drr = PhasedArray(config, calibration), required_hardware(config).max_drr or math.inf
    working = array.ports.working
    for entry in codebook.entries:
        try:
            check_codes(config, entry.phase_codes or (), entry.attenuator_codes or ())
            weights = array.weights_of(entry.phase_codes or (), entry.attenuator_codes or ())
            _check_figures(entry, weights[working], working, max_drr)
        except InvalidRequestError as error:
            raise InvalidRequestError(f"{path}: {entry.label}: {error}; make the codebook again") from None


def check_array(path: Path, header: Header, config: Config) -> None:
    if header.elements != config.array.channel_count:
        reason = f"it has {header.elements} {config.array.channel_noun}s, and this one has {config.array.channel_count}"
    elif header.array_id != array_identity(config):
        reason = "its positions, frequency, patterns, coupling, failed elements or [hardware] differ"
    else:
        return
    raise InvalidRequestError(f"{path}: was made for another array: {reason}; make one with this configuration")


def check_calibration(path: Path, header: Header, calibration: Calibration | None) -> None:
    if header.calibration != (calibration.id if calibration else None):
        made = f"for calibration {header.calibration}" if header.calibration else "with no calibration"
        in_use = f"uses calibration {calibration.id}" if calibration else "has none"
        flag = "with --calibration and the state folder's calibration.json" if calibration else "without --calibration"
        raise InvalidRequestError(
            f"{path}: was made {made}, and the daemon {in_use}; make it again {flag}, and start the daemon with that"
        )


def _check_figures(entry: Entry, weights: Complexes, working: Integers, max_drr: float) -> None:
    drr = drr_of(weights)
    if drr > (limit := min(max_drr, entry.beam.max_drr or math.inf)) * (1 + ROUNDING):
        raise InvalidRequestError(f"its codes have a DRR of {drr:.4g}, past max_drr = {limit:g}")
    if np.abs((np.array(entry.weights) @ [1, 1j])[working] - weights).max() > ROUNDING * max(np.abs(weights).max(), 1):
        raise InvalidRequestError("its codes do not give the weights that its figures are of")
    if entry.mask_met == bool(entry.violations):
        raise InvalidRequestError("mask_met contradicts its violations")
