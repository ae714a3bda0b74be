"""Readings along a beam's cuts, on the scale of its predicted pattern."""

from typing import NamedTuple

import numpy as np

from beamctl.client import Client
from beamctl.errors import InvalidRequestError, MeasurementError, SupersededError
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.views.beam import BeamView, Cut
from beamctl_solvers.arrays import Flags, Integers, Reals

READINGS_PER_CUT = 181
#: More are taken about a beam that is too narrow for those.
CLOSE_READINGS = 81
#: A slow meter gives fewer readings, spread over the whole cut.
SECONDS_PER_CUT = 5.0
#: Readings that vary by less than the first, where the pattern varies by more than the second, ignore the direction.
FLAT_DB, SHAPED_DB = 3.0, 15.0
USE_SWEEP = "use `beamctl sweep --plot` to steer the beam past it"


class Readings(NamedTuple):
    angles_deg: Reals
    levels_dbi: Reals
    #: Above the mask as it is drawn, from the predicted directivity. NaN where it is free.
    excesses_db: Reals

    @property
    def over(self) -> Flags:
        return self.excesses_db > TOLERANCE_DB


class Measured(NamedTuple):
    #: For each cut.
    points: list[Readings]
    #: How readings became dBi, in a sentence.
    scale: str

    def summary(self) -> str:
        over_db = np.concatenate([each.excesses_db[each.over] for each in self.points])
        if not over_db.size:
            return self.scale
        total = sum(each.angles_deg.size for each in self.points)
        return f"{self.scale} Over the mask: {over_db.size} of {total} readings, by up to {over_db.max():.2f} dB."


def reference_db(config: Config, calibration: Calibration | None) -> float | None:
    """What the meter reads for a modelled field of 1, if that is known."""
    if calibration is not None:
        return calibration.reference_db
    return 0.0 if config.driver.kind == "sim" and not _has_own_meter(config) else None


def measure_cuts(client: Client, view: BeamView, sequence: int) -> Measured:
    """Raises a BeamctlError that says why, if the codes of `sequence` cannot be read in every direction."""
    config, calibration = view.design.array.config, view.design.array.calibration
    if _has_own_meter(config):
        raise InvalidRequestError(f"the meter reads one fixed source; {USE_SWEEP}")
    taken = [_read(client, cut, _wanted(cut), sequence) for cut in view.cuts]
    read_db = np.concatenate([levels for _, levels in taken])
    predicted_dbi = np.concatenate([cut.pattern_dbi[at] for cut, (at, _) in zip(view.cuts, taken, strict=True)])
    if np.ptp(read_db) < FLAT_DB and np.ptp(predicted_dbi) > SHAPED_DB:
        raise MeasurementError(f"the device reads alike in every direction, as of one fixed source; {USE_SWEEP}")

    if (reference := reference_db(config, calibration)) is None:
        peak = predicted_dbi.argmax()
        offset_db = float(read_db[peak] - predicted_dbi[peak])
        scale = "Readings are shifted to match the prediction at its peak, so they show shape and not level."
    else:
        offset_db = reference + view.design.array.isotropic_db(view.design.weights)
        source = f"the meter's, by calibration {calibration.id}" if calibration else "the simulator's own"
        scale = f"Readings are not fitted: their scale is {source}, and 0 dBi is the modelled mean power."
    points = [
        Readings(cut.angles_deg[at], levels - offset_db, levels - offset_db - cut.limit_dbi[at])
        for cut, (at, levels) in zip(view.cuts, taken, strict=True)
    ]
    return Measured(points, scale)


def _has_own_meter(config: Config) -> bool:
    return config.meter is not None and config.meter.kind != "driver"


def _wanted(cut: Cut) -> Integers:
    """Places in the cut: its peak first, and the rest in an order that covers the cut wherever it is stopped."""
    angles = np.linspace(cut.angles_deg[0], cut.angles_deg[-1], READINGS_PER_CUT)
    if close := cut.close_up_deg():
        angles = np.append(angles, np.linspace(*close, CLOSE_READINGS))
    peak = cut.pattern_dbi.argmax()
    places = np.setdiff1d(np.searchsorted(cut.angles_deg, angles), [peak])
    return np.append(peak, np.random.default_rng(0).permutation(places))


def _read(client: Client, cut: Cut, places: Integers, sequence: int) -> tuple[Integers, Reals]:
    az_deg, el_deg = cut.az_el_deg
    readings = client.measure_many(az_deg[places], el_deg[places], within_s=SECONDS_PER_CUT)
    if readings[0].sequence != sequence:
        raise SupersededError("another command changed the array during the readings")
    return places[: len(readings)], np.array([reading.power_db for reading in readings])
