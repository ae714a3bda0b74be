"""The ADALM-PHASER behind its beamformers: the board's local oscillator, and the Pluto that samples the IF."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from beamctl.errors import MeasurementError
from beamctl_drivers.adar1000 import PHASER
from beamctl_drivers.contract import DriverError
from beamctl_drivers.iio_context import Connector, import_pyadi
from beamctl_solvers.arrays import Complexes

IF_HZ = 2_200_000_000
RATE_HZ = 30_000_000
BANDWIDTH_HZ = 20_000_000
SAMPLES = 4096
FULL_SCALE = 2048
#: The synthesiser is given a quarter of the oscillator's frequency.
LO_DIVIDER = 4
LOCK_S = 0.005
TX_OFF_DB = -88
#: The board's own oscillator, routed as the vendor routes it, and the beamformers' pins at rest.
PINS = {"VCTRL_1": 1, "VCTRL_2": 1, "TR": 0, "RX_LOAD": 0}


class PhaserReceiver:
    """Every failure is a MeasurementError, after which only a new connection is in step."""

    def __init__(self, pluto_uri: str, board_uri: str, gain_db: int, timeout_s: float) -> None:
        self._pyadi = import_pyadi("pluto")
        self._pluto_uri, self._board_uri, self._gain_db = pluto_uri, board_uri, gain_db
        self._to_pluto = Connector(pluto_uri, "meter.uri", timeout_s)
        self._to_board = Connector(board_uri, "meter.board_uri", timeout_s)
        self._radio: Any = None
        self._board: Any = None
        self._centre_hz: float | None = None

    @property
    def is_open(self) -> bool:
        return self._radio is not None

    def open(self) -> None:
        """Connect, and see that the parts are there. Nothing is written."""
        try:
            pluto, board = self._to_pluto.connect(), self._to_board.connect()
        except DriverError as error:
            raise MeasurementError(str(error)) from None
        if (converter := pluto.find_device("cf-ad9361-lpc")) is None:
            raise MeasurementError(f"{self._pluto_uri} is not a Pluto; correct meter.uri")
        if converter.find_channel("voltage2") is None:
            raise MeasurementError(
                f"the Pluto at {self._pluto_uri} has one receiver, so it hears half of the array; on it, run "
                "`fw_setenv attr_name compatible; fw_setenv attr_val ad9361; fw_setenv compatible ad9361; "
                "fw_setenv mode 2r2t; reboot`"
            )
        for name in "adf4159", "one-bit-adc-dac":
            if board.find_device(name) is None:
                raise MeasurementError(
                    f"{self._board_uri} has no {name}; set meter.board_uri to the Phaser's Raspberry Pi, "
                    "and load the board's device tree overlay"
                )
        with _talking_to(self._pluto_uri):
            self._radio, self._board = self._pyadi.ad9361(pluto), board

    def set_up(self) -> None:
        with _talking_to(self._pluto_uri):
            radio = self._radio
            radio.tx_hardwaregain_chan0 = radio.tx_hardwaregain_chan1 = TX_OFF_DB
            radio.disable_dds()
            radio.sample_rate, radio.rx_rf_bandwidth, radio.rx_lo = RATE_HZ, BANDWIDTH_HZ, IF_HZ
            # In any other mode pyadi skips the gain, and says nothing.
            radio.gain_control_mode_chan0 = radio.gain_control_mode_chan1 = "manual"
            radio.rx_hardwaregain_chan0 = radio.rx_hardwaregain_chan1 = self._gain_db
            radio.rx_enabled_channels, radio.rx_buffer_size = [0, 1], SAMPLES
            radio._rxadc.set_kernel_buffers_count(1)
        with _talking_to(self._board_uri):
            channels = self._board.find_device("one-bit-adc-dac").channels
            pins = {pin.attrs["label"].value.upper(): pin for pin in channels if pin.output}
            for label, level in PINS.items():
                pins[label].attrs["raw"].value = str(level)

    def capture(self, centre_hz: float) -> Complexes:
        """Fresh samples, a row for each receiver, with full scale at 1 and 0 Hz at `centre_hz` on the air."""
        if centre_hz != self._centre_hz:
            self._tune(centre_hz)
        with _talking_to(self._pluto_uri):
            self._radio.rx()  # The kernel's one buffer was filled after the last reading, under other codes.
            # The oscillator is above the signal, which mirrors the spectrum.
            return np.asarray(np.conj(self._radio.rx()) / FULL_SCALE)

    def confirm_settings(self) -> None:
        """Readings compare only while nobody else has set the radio."""
        with _talking_to(self._pluto_uri):
            radio = self._radio
            modes = {radio.gain_control_mode_chan0, radio.gain_control_mode_chan1}
            gains_db = {radio.rx_hardwaregain_chan0, radio.rx_hardwaregain_chan1}
        if modes != {"manual"} or gains_db != {self._gain_db}:
            raise MeasurementError(
                f"the Pluto at {self._pluto_uri} does not hold a fixed gain of {self._gain_db} dB; "
                "stop any other program that uses it, or correct meter.gain_db"
            )

    def is_array_muted(self) -> bool:
        with _talking_to(self._board_uri):
            chips = [device for device in self._board.devices if (device.label or "").upper() in PHASER["chips"]]
            inputs = [chip.find_channel(f"voltage{number}", False) for chip in chips for number in range(4)]
            return bool(inputs) and all(int(channel.attrs["powerdown"].value) for channel in inputs)

    def close(self) -> None:
        if self._radio is not None:
            self._radio.rx_destroy_buffer()  # before its context, or libiio can crash
        self._radio = self._board = self._centre_hz = None

    def _tune(self, centre_hz: float) -> None:
        with _talking_to(self._board_uri):
            settings = self._board.find_device("adf4159").find_channel("altvoltage0", True).attrs
            if self._centre_hz is None:
                settings["ramp_mode"].value = "disabled"
            settings["frequency"].value = str(round((centre_hz + IF_HZ) / LO_DIVIDER))
            settings["powerdown"].value = "0"  # last, as it loads the registers
        self._centre_hz = centre_hz
        time.sleep(LOCK_S)


def is_clipped(samples: Complexes) -> bool:
    return bool(max(np.abs(samples.real).max(), np.abs(samples.imag).max()) >= 1 - 1 / FULL_SCALE)


@contextlib.contextmanager
def _talking_to(uri: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # pyadi raises nothing narrower.
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise MeasurementError(
            f"{uri} failed the meter: {cause}; check its power, the link and meter.timeout_s, "
            "and stop any other program that uses it"
        ) from None
