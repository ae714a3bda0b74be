"""A pattern with no turntable: steer the active beam past a fixed source.

It runs as short scans that give way to any other command, so no step undoes a mute.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

from beamctl.array.directions import unit_vectors
from beamctl.array.phased_array import PhasedArray
from beamctl.client import Client
from beamctl.client.parts import parts
from beamctl.errors import BeamctlError, BusyError, InvalidRequestError, LeaseHeldError, LeaseLostError, SupersededError
from beamctl.models.calibration import MeterConfig
from beamctl.models.requests import MAX_SCAN_CODES, MAX_SCAN_STEPS
from beamctl.protocol import error_from_wire

#: A sweep whose first steer meets one of these never had the array, so it must not mute it.
REFUSALS = BusyError, InvalidRequestError, LeaseHeldError, LeaseLostError, SupersededError


class Sweep(NamedTuple):
    """For each direction steered to, the power from the source: read, and predicted for the codes that were sent."""

    steer_deg: list[tuple[float, float]]
    measured_db: list[float]
    predicted_db: list[float]
    source_deg: tuple[float, float]
    calibration: str | None
    warnings: Sequence[str] = ()

    def csv(self) -> str:
        lines = ["steer_az_deg,steer_el_deg,measured_db,predicted_db,measured_from_peak_db,predicted_from_peak_db"]
        measured_peak_db, predicted_peak_db = max(self.measured_db), max(self.predicted_db)
        for angles, measured, predicted in zip(self.steer_deg, self.measured_db, self.predicted_db, strict=True):
            row = *angles, measured, predicted, measured - measured_peak_db, predicted - predicted_peak_db
            lines.append(",".join(f"{value:.4f}" for value in row))
        return "\n".join(lines) + "\n"


def measure_sweep(
    client: Client,
    steer_deg: Sequence[tuple[float, float]],
    source_az_deg: float | None = None,
    source_el_deg: float | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Sweep:
    """Steer to each (az, el) and read the power. The source defaults to `[meter]`'s. The array ends muted."""
    config, calibration = client.config(), client.calibration()
    meter, array = config.meter or MeterConfig(), PhasedArray(config, calibration)
    source_deg = (
        meter.source_az_deg if source_az_deg is None else source_az_deg,
        meter.source_el_deg if source_el_deg is None else source_el_deg,
    )
    sweep = Sweep(list(steer_deg), [], [], source_deg, calibration.id if calibration else None, client.state().warnings)
    sequence = client.measure(*source_deg).sequence  # A missing meter or a busy daemon shows before anything moves.
    has_steered, towards_source = False, unit_vectors(*source_deg)
    try:
        for part in parts(len(steer_deg), min(MAX_SCAN_STEPS, MAX_SCAN_CODES // config.array.channel_count)):
            az_deg, el_deg = zip(*sweep.steer_deg[part], strict=True)
            scan = client.scan(
                az_deg,
                el_deg,
                measure=True,
                source_az=source_deg[0],
                source_el=source_deg[1],
                exclusive=False,
                with_codes=True,
                partial=True,
                unless_muted_since=sequence,
            )
            has_steered = True
            if scan.stopped:
                raise error_from_wire(scan.stopped.model_dump())
            sequence = _expect(scan.sequences[-1], sequence + len(az_deg))
            steps = zip(scan.power_db or (), scan.phase_codes or (), scan.attenuator_codes or (), strict=True)
            for power_db, phase_codes, attenuator_codes in steps:
                sweep.measured_db.append(power_db)
                sweep.predicted_db.append(float(array.reading_db(phase_codes, attenuator_codes, towards_source)[0]))
                progress(len(sweep.measured_db), len(steer_deg))
    except BaseException as error:
        if has_steered or not isinstance(error, REFUSALS):
            with contextlib.suppress(BeamctlError):
                client.mute()
        raise
    client.mute()
    return sweep


def _expect(sequence: int, expected: int) -> int:
    if sequence != expected:
        raise SupersededError("another command reached the array during the sweep, which was stopped; run it again")
    return sequence
