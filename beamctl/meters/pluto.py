"""The `pluto` meter: the ADALM-PHASER's own receiver, listening to one steady tone. See docs/adar1000.md.

A reading is the tone's level in the sum of the two receivers' samples. The first reading of an unmuted array finds the
strongest tone that is not the receiver's own spur, and fails if there is none; later ones follow its drift. If the tone
goes from both receivers, as in a very deep null, the reading is the noise, and the band is soon searched again.
"""

import contextlib
import logging
import math
import time
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field, field_validator

from beamctl.errors import MeasurementError
from beamctl.meters.contract import Meter, MeterOptions
from beamctl.meters.phaser_receiver import RATE_HZ, PhaserReceiver, is_clipped
from beamctl.meters.spectrum import Spectrum, Survey
from beamctl.models.validation import Count, Number
from beamctl_drivers.iio_context import IioUri

log = logging.getLogger(__name__)

#: The tone is kept off 0 Hz, where the receiver cancels DC: within the slack of the first of these that has no spur.
OFFSETS_HZ, SLACK_HZ = (3e6, -3e6, 6e6, -6e6), 1e6
#: How far the tone is followed from one reading to the next, with no search.
DRIFT_HZ = 300e3
#: A search looks this far from 0 Hz. Its steps are shorter, so that one sees what the next has at 0 Hz.
SEARCHED_HZ, STEP_HZ = (0.3e6, 11e6), 10e6
#: The tunings of a short search, from where the tone was.
NEARBY_HZ = (-8e6, -4e6, 0.0, 4e6, 8e6)
#: A tone that was heard is thought lost after this many readings without it, and is then sought this often.
LOST_READINGS, SEARCH_PERIOD_S = 3, 30.0
#: A source this far from its stated frequency moves a beam at 45 degrees by 0.1.
MISTUNED_HZ = 20e6

Frequency = Annotated[Number, Field(ge=8e9, le=12e9)]


class PlutoOptions(MeterOptions):
    uri: IioUri
    #: The Phaser's Raspberry Pi, which has the local oscillator.
    board_uri: IioUri
    gain_db: Annotated[Count, Field(ge=-3, le=71)] = 6
    #: Where the source is sought first, and then between which frequencies. The defaults are an HB100's.
    signal_hz: Frequency = 10.525e9
    search_hz: tuple[Frequency, Frequency] = (10.0e9, 10.7e9)

    @field_validator("search_hz")
    @classmethod
    def _rises(cls, band_hz: tuple[float, float]) -> tuple[float, float]:
        if band_hz[0] > band_hz[1]:
            raise ValueError("should give the lower frequency first")
        return band_hz


class PlutoMeter(Meter):
    """Reads in dB from one receiver's full scale."""

    Options = PlutoOptions
    options: PlutoOptions

    def __init__(self, options: PlutoOptions, timeout_s: float) -> None:
        super().__init__(options, timeout_s)
        self._receiver = PhaserReceiver(options.uri, options.board_uri, options.gain_db, timeout_s)
        #: Where the tone was last heard. It outlives a connection.
        self.tone_hz: float | None = None
        self._offset_hz = OFFSETS_HZ[0]
        self._centre_hz = options.signal_hz - self._offset_hz
        self._silent_readings = 0
        self._search_due_at = self._deadline = 0.0

    def probe(self) -> None:
        """Raises MeasurementError unless the parts answer. Changes nothing, so a daemon may be using them."""
        with contextlib.closing(self._receiver):
            self._receiver.open()

    def read(self, az_deg: float, el_deg: float) -> float:
        try:
            if not self._receiver.is_open:
                self._receiver.open()
                self._receiver.set_up()
            self._deadline = time.monotonic() + self.timeout_s
            return self._measure()
        except MeasurementError:
            self.close()
            raise

    def close(self) -> None:
        self._receiver.close()

    def _measure(self) -> float:
        expected_hz = self.tone_hz or self.options.signal_hz
        level_db, heard_hz = self._listen(expected_hz)
        # Until it has been through a search, a tone might be the receiver's own spur.
        if heard_hz and self.tone_hz:
            self.tone_hz, self._silent_readings = heard_hz, 0
        elif not self._receiver.is_array_muted():
            for tunings_hz in self._searches(expected_hz):
                if found_hz := self._search(tunings_hz):
                    found_db, heard_hz = self._listen(found_hz)
                    if heard_hz:
                        self._adopt(heard_hz)
                        return found_db
            self._note_silence()
        return level_db

    def _listen(self, expected_hz: float) -> tuple[float, float | None]:
        """The level and frequency of the tone near there. Without one, the noise in its place."""
        if abs(expected_hz - self._centre_hz - self._offset_hz) > SLACK_HZ:
            self._centre_hz = expected_hz - self._offset_hz
        samples = self._receiver.capture(self._centre_hz)
        self._receiver.confirm_settings()
        if is_clipped(samples):
            raise MeasurementError(
                f"the Pluto is clipping at a gain of {self.options.gain_db} dB, so it would read too low; "
                "lower meter.gain_db, or move the source further away"
            )
        spectrum, offset_hz = Spectrum(samples, RATE_HZ), expected_hz - self._centre_hz
        if (peak_hz := spectrum.tone_near(offset_hz, DRIFT_HZ)) is None:
            return spectrum.level_dbfs(offset_hz), None
        return spectrum.level_dbfs(peak_hz), self._centre_hz + peak_hz

    def _searches(self, expected_hz: float) -> list[list[float]]:
        """The tunings of each search to try. The whole band takes seconds, which a null should not cost."""
        searches = [[expected_hz + offset_hz for offset_hz in NEARBY_HZ]]
        is_lost = self._silent_readings + 1 >= LOST_READINGS and time.monotonic() >= self._search_due_at
        if self.tone_hz is None or is_lost:
            low_hz, high_hz = self.options.search_hz
            steps = max(math.ceil((high_hz - low_hz) / STEP_HZ) + 1, len(NEARBY_HZ))
            searches.append([(low_hz + high_hz + (2 * step + 1 - steps) * STEP_HZ) / 2 for step in range(steps)])
            self._search_due_at = time.monotonic() + SEARCH_PERIOD_S
        return searches

    def _search(self, tunings_hz: Sequence[float]) -> float | None:
        spectra = {}
        for centre_hz in tunings_hz:
            if time.monotonic() > self._deadline:
                raise MeasurementError(
                    f"the search for the source took over {self.timeout_s:g} s; "
                    "raise meter.timeout_s, narrow meter.search_hz, or give the source's frequency as meter.signal_hz"
                )
            spectra[centre_hz] = Spectrum(self._receiver.capture(centre_hz), RATE_HZ)
        survey = Survey(spectra)
        self._offset_hz = min(OFFSETS_HZ, key=lambda offset_hz: survey.spur_power(offset_hz, SLACK_HZ + DRIFT_HZ))
        return survey.strongest_tone_hz(*SEARCHED_HZ)

    def _adopt(self, tone_hz: float) -> None:
        self.tone_hz, self._silent_readings, self._search_due_at = tone_hz, 0, 0.0
        if abs(tone_hz - self.options.signal_hz) <= MISTUNED_HZ:
            log.info("the source is at %.4f GHz", tone_hz / 1e9)
        else:
            log.warning(
                "the source is at %.4f GHz, not %.4f; set array.frequency_hz and meter.signal_hz to %.4fe9 "
                "and calibrate, or beams will point wrongly",
                *(each_hz / 1e9 for each_hz in (tone_hz, self.options.signal_hz, tone_hz)),
            )

    def _note_silence(self) -> None:
        if self.tone_hz is None:
            low_hz, high_hz = self.options.search_hz
            raise MeasurementError(
                f"the Pluto hears no tone from {low_hz / 1e9:g} to {high_hz / 1e9:g} GHz; switch the source on and "
                "point the beam at it, or raise meter.gain_db, or widen meter.search_hz"
            )
        self._silent_readings += 1
        if self._silent_readings == LOST_READINGS:
            log.warning(
                "the Pluto has heard no tone in %d readings, so they are its noise; "
                "unless both halves of the array have a null on the source, check that it is on",
                LOST_READINGS,
            )
