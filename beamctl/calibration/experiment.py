"""Which codes to read the power of, and what the readings say of each channel.

Every channel takes a random phase for every reading. So each reading informs on all of them, needs no element switched
off, and stays near the power of N elements, not N squared, where a meter's relative error would hide one element.
"""

import hashlib
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from beamctl.array.directions import unit_vectors
from beamctl.array.phased_array import PhasedArray
from beamctl.calibration.retrieval import retrieve
from beamctl.errors import InvalidRequestError, MeasurementError, TooLargeError
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.storage.identity import array_identity
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.channels import Channels, Codes

MIN_READINGS = 96
MAX_READINGS_TIMES_ELEMENTS = 1 << 23
SECTORS = 1024
#: With phases alone, two live elements could swap amplitudes unseen. Small arrays vary their attenuators too.
FEW_ELEMENTS = 8
#: An element is dead this far under the median one, and blind if it hears the source this far under the best.
DEAD_DB, BLIND_DB = 15.0, 20.0
MAX_UNCERTAINTY = 0.15
#: The most that a fit's residual may be of the readings' own spread.
MAX_UNEXPLAINED = 0.55
ADVICE = "check that the source is on and steady, and that the meter is on its frequency and not overloaded"


class Experiment:
    """Apply each of `settings`, read the power from the source, and give the readings to `conclude`."""

    def __init__(self, config: Config, az_deg: float, el_deg: float, readings_per_element: int) -> None:
        self._config, self._source_deg = config, (az_deg, el_deg)
        array = PhasedArray(config)
        self._model = model = array.model
        count = model.ports.size
        readings = max(MIN_READINGS, readings_per_element * count)
        if count < 2:
            raise InvalidRequestError("op: calibration compares elements, so it needs at least 2 that work")
        if readings * count > MAX_READINGS_TIMES_ELEMENTS:
            raise TooLargeError(
                f"readings_per_element: {readings:,} readings of {count:,} elements are too many to fit; "
                f"their product may be {MAX_READINGS_TIMES_ELEMENTS:,} at most"
            )
        self._responses = model.responses(unit_vectors(np.array([az_deg]), np.array([el_deg])))[0]
        self._refuse_blind_elements()
        settings = _random(array.port_channels, readings)
        self.settings = list(map(array.all_codes, settings))
        self._weights = np.array(list(map(array.port_channels.weights, settings)))
        _refuse_mirror_images(self._weights)

    def conclude(self, powers_db: Sequence[float]) -> Calibration:
        """Raises MeasurementError if the readings do not settle the gains."""
        middle_db = float(np.median(powers_db))
        amplitudes = 10 ** (np.clip(np.array(powers_db) - middle_db, -300, 60) / 20)
        # The last unknown is what no code moves: leakage round the array, or an element whose shifter is stuck.
        fit = retrieve(np.column_stack([self._weights * self._responses, np.ones(len(amplitudes))]), amplitudes)
        spread = float(np.std(np.minimum(amplitudes, 4)))
        if spread < 0.01 or not fit.residual < MAX_UNEXPLAINED * spread:
            raise MeasurementError(f"the readings do not follow the array's codes; {ADVICE}")

        gains, sizes = fit.unknowns[:-1], np.abs(fit.unknowns[:-1])
        live = sizes > np.median(sizes[sizes > sizes.max() / 10]) * 10 ** (-DEAD_DB / 20)
        scale = float(np.sqrt(np.mean(sizes[live] ** 2)))
        uncertainty = float(fit.errors[:-1].max()) / scale
        if uncertainty > MAX_UNCERTAINTY:
            raise MeasurementError(
                f"the readings are too noisy: they leave a gain uncertain by {uncertainty:.0%}, and the limit is "
                f"{MAX_UNCERTAINTY:.0%}; raise readings_per_element or the source's power, and {ADVICE}"
            )
        gains = np.where(live, gains * np.exp(-1j * np.angle(gains[live].sum())) / scale, 0)
        gains = self._model.ports.by_channel(gains).round(6)
        element_field = scale * float(np.sqrt(np.mean(np.abs(self._responses) ** 2)))
        array_id = array_identity(self._config)
        return Calibration(
            id=hashlib.sha256(array_id.encode() + (gains + 0).tobytes()).hexdigest()[:8],
            date=datetime.now(UTC).isoformat(timespec="seconds"),
            array_id=array_id,
            frequency_hz=self._config.array.frequency_hz,
            driver=self._config.driver.kind,
            source_az_deg=self._source_deg[0],
            source_el_deg=self._source_deg[1],
            gains=list(zip(gains.real.tolist(), gains.imag.tolist(), strict=True)),
            dead_elements=self._model.ports.working[~live].tolist(),
            readings=len(amplitudes),
            reference_db=middle_db + _db(scale),
            residual_db=_db(fit.residual / element_field),
            leakage_db=_db(abs(fit.unknowns[-1]) / element_field),
            uncertainty=uncertainty,
        )

    def _refuse_blind_elements(self) -> None:
        heard = np.abs(self._responses)
        blind = self._model.ports.working[heard <= max(heard.max() * 10 ** (-BLIND_DB / 20), 1e-6)]
        if blind.size:
            az_deg, el_deg = self._source_deg
            raise InvalidRequestError(
                f"az, el: {blind.size} elements, the first being {blind[0]}, barely hear a source at az {az_deg:g}, "
                f"el {el_deg:g}; put it where every element faces it"
            )


def _random(channels: Channels, readings: int) -> list[Codes]:
    """Phases as even round the circle as the parts allow. The same array always gets the same ones."""
    random, shape = np.random.default_rng(0), (readings, channels.table.size)
    phase = channels.phase_lookup(SECTORS)[channels.table, random.integers(SECTORS, size=shape)]
    sizes = np.abs(channels.attenuator)
    halved = np.abs(sizes - sizes.max(axis=1, keepdims=True) / 2).argmin(axis=1)
    is_halved = random.random(shape) < (0.3 if channels.table.size < FEW_ELEMENTS else 0)
    attenuator = np.where(is_halved, halved[channels.table], sizes.argmax(axis=1)[channels.table])
    return [Codes(*each) for each in zip(phase, attenuator, strict=True)]


def _refuse_mirror_images(weights: Complexes) -> None:
    """If each channel's states lie on one line, as any two do, mirrored gains give the same readings.

    The line need not pass through 0, since the fit's leakage takes up what the states have in common.
    """
    moving = weights - weights.mean(axis=0)
    if (np.abs(np.sum(moving**2, axis=0)) >= 0.99 * np.sum(np.abs(moving) ** 2, axis=0)).all():
        raise InvalidRequestError(
            "hardware.phase_bits: with only two phases, or states that lie on one line, power cannot tell a lead "
            "from a lag; calibration needs at least 2 bits"
        )


def _db(amplitude: float) -> float:
    return 20 * float(np.log10(max(amplitude, 1e-10)))
