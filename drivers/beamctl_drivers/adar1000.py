"""The `adar1000` driver: ADAR1000 beamformers, such as the ADALM-PHASER's. See docs/adar1000.md.

Connecting writes nothing. The first state of a connection, or after a chip restarts, powers the channels down, writes
any configured bias, turns beam RAM and the sequencer off, and chooses the mode over SPI. Each state writes every
channel's step attenuator, gain and phase, then latches each chip and checks it for a restart. A mute powers the
channels down, then latches gain code 0 with the step attenuator in.

A poll reads all of that back, but the phase is only the kernel's record of the last write, and the latch cannot be
read. Any failure drops the connection, because libiio would take a late reply for the next one's.

On the Phaser, azimuth +30 degrees steps the phase by -88.5 degrees from the board's element 1 towards its element 8.
The vendor's examples step it by +88.5.
"""

import logging
import math
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, StrictFloat, model_validator

from beamctl_drivers.adar1000_bias import Bias, GateBias
from beamctl_drivers.contract import ArrayDescription, Codes, Driver, DriverError
from beamctl_drivers.iio_context import IioUri
from beamctl_drivers.iio_link import CHANNELS_PER_CHIP, IioLink
from beamctl_drivers.wiring import Wiring, WiringOptions

log = logging.getLogger(__name__)

PHASE_BITS = 7
GAIN_CODES = 128
#: The seven bits of the gain code, and the step attenuator.
MAX_ATTENUATOR_BITS = 8
#: BEAM0 feeds the board's elements 7, 8, 5, 6, and BEAM1 feeds 3, 4, 1, 2.
PHASER = {"chips": ("BEAM0", "BEAM1"), "channel_map": (6, 7, 4, 5, 2, 3, 0, 1)}


class Adar1000Options(WiringOptions):
    uri: IioUri
    preset: Literal["phaser"] | None = None
    #: Device labels. Chip n has channels 4n to 4n + 3.
    chips: Annotated[tuple[str, ...], Field(max_length=1024)] = ()
    mode: Literal["rx", "tx"] = "rx"
    #: The gate voltages of external amplifiers: by channel, and by chip.
    pa_bias: GateBias | None = None
    lna_bias: GateBias | None = None
    #: No round trip starts later than this after the call began, and none takes longer.
    timeout_s: Annotated[StrictFloat, Field(ge=0.01, le=60)] = 0.8

    @model_validator(mode="before")
    @classmethod
    def _preset_fills_gaps(cls, table: Any) -> Any:
        return PHASER | table if isinstance(table, dict) and table.get("preset") == "phaser" else table


class _Level(NamedTuple):
    """A channel's gain register."""

    gain: int
    attenuated: bool

    @classmethod
    def of(cls, attenuator_code: int) -> "_Level":
        return cls(GAIN_CODES - 1 - attenuator_code % GAIN_CODES, attenuator_code >= GAIN_CODES)


_OFF = _Level(0, True)


def _levels(wired: Codes) -> list[_Level]:
    return [_OFF if wired.muted else _Level.of(code) for code in wired.attenuator]


class Adar1000Driver(Driver):
    Options = Adar1000Options

    def __init__(self, array: ArrayDescription, options: Adar1000Options) -> None:
        _check(array, options)
        self._options, self._mode = options, options.mode
        self._wiring = Wiring(array, options)
        self._step_deg = 360 / 2**array.phase_bits
        self._link = IioLink(options.uri, options.chips, options.timeout_s)
        bias = Bias(self._link, options.chips, options.mode, options.pa_bias, options.lna_bias)
        self._bias = None if options.preset == "phaser" else bias
        #: What was last latched. None until the chips have been set up over this connection.
        self._levels: list[_Level] | None = None
        self._phases_deg: list[float] = []
        self._powered = self._is_held_off = False
        self._should_warn = options.mode == "tx" and options.pa_bias is None

    def open(self) -> None:
        self._levels, self._is_held_off = None, False
        self._link.open()

    def apply(self, codes: Codes) -> None:
        wired = self._wiring.to_channels(codes)
        self._link.begin()
        set_up, self._levels, self._is_held_off = self._levels is not None, None, False
        if set_up and codes.muted:
            self._power(False)
        if set_up and (finding := self._latch(wired)):
            log.warning("%s: %s; setting the chips up again", self._options.uri, finding)
            set_up = False
        if not set_up:
            self._power(False)
            if self._bias:
                self._bias.write()
            if not self._is_biased(needed=not codes.muted):
                self._is_held_off = True  # and not set up, as choosing the mode would switch the amplifiers on
                return
            self._set_up()
            if finding := self._latch(wired):
                raise self._changed(finding)
        if not codes.muted and not self._powered and (not set_up or self._is_biased(needed=True)):
            self._power(True)
        self._levels, self._phases_deg = _levels(wired), [code * self._step_deg for code in wired.phase]

    def poll(self) -> bool:
        self._link.begin()
        finding = self._restarted()
        if self._levels is not None:
            finding = finding or self._altered(self._levels)
            if self._bias and not finding:
                finding = self._bias.fault(known_only=True)
            if finding:
                raise self._changed(finding)
            self._confirm_power()
        elif self._is_held_off:
            self._confirm_power()
        return True

    def close(self) -> None:
        self._levels = None
        self._link.close()

    def _latch(self, wired: Codes) -> str | None:
        """Send a state to chips that were set up. Gives any sign that they no longer are."""
        for channel, level, phase in zip(self._link.channels, _levels(wired), wired.phase, strict=True):
            # Always on the kernel's grid and never negative, which it would round wrongly.
            self._write(channel, attenuator=level.attenuated, gain=level.gain, phase=phase * self._step_deg)
        for chip in self._link.chips:
            self._link.call(chip, f"latch_{self._mode}_settings")
        return self._restarted()

    def _restarted(self) -> str | None:
        """A chip starts in RAM mode, and iiod outlives its restart."""
        for label, chip in zip(self._options.chips, self._link.chips, strict=True):
            if self._link.read(chip, "beam_mem_enable"):
                return f"{label} takes its beam from RAM, as after a restart"
        return None

    def _altered(self, levels: list[_Level]) -> str | None:
        for number, (channel, level, sent_deg) in enumerate(
            zip(self._link.channels, levels, self._phases_deg, strict=True)
        ):
            gain = self._read(channel, "gain")
            # Some kernels give code n as -n / 1000.
            if (round(-1000 * gain) if gain < 0 else gain, self._read(channel, "attenuator")) != level:
                return f"channel {number} has another gain"
            # To the nearest state, as some kernels misprint the fraction.
            if abs(math.remainder(self._read(channel, "phase") - sent_deg, 360)) > 180 / 2**PHASE_BITS:
                return f"channel {number} has another phase"
        return None

    def _is_biased(self, *, needed: bool) -> bool:
        if self._should_warn:
            self._should_warn = False
            log.warning(
                "driver.pa_bias is not set, so any power amplifiers are driven at whatever bias the chips hold, "
                "which is 0 V if the daemon starts after a power cut; see docs/adar1000.md"
            )
        fault = self._bias and self._bias.fault()
        if fault and needed:
            raise DriverError(
                f"{self._options.uri} is kept muted, as {fault}; "
                "set the board's bias again, or give driver.pa_bias and driver.lna_bias for the daemon to set"
            )
        return not fault

    def _set_up(self) -> None:
        """Not pyadi's `initialize`, which resets the chip and gives external amplifiers a bias of its own."""
        link = self._link
        for chip in link.chips:
            link.write(chip, sequencer_enable=False, beam_mem_enable=False)
            self._write(chip, vga_enable=True, vm_enable=True)
            link.write(chip, **{"rx_lna_enable" if self._mode == "rx" else "tx_pa_enable": True})
            if self._options.preset == "phaser":
                # The board's own LNAs bias themselves. The currents are those of the vendor's set-up.
                link.write(chip, bias_mem_enable=False, lna_bias_out_enable=False)
                link.write(chip, rx_lna_bias_current=8, rx_vga_vm_bias_current=22)
            link.write(chip, tr_source="spi", mode=self._mode)

    def _power(self, on: bool) -> None:
        for channel in self._link.channels:
            self._write(channel, enable=on)
        self._powered = on
        self._confirm_power()

    def _confirm_power(self) -> None:
        for number, channel in enumerate(self._link.channels):
            if self._read(channel, "enable") != self._powered:
                raise self._changed(f"channel {number} is powered {'down' if self._powered else 'up'}")

    def _read(self, part: Any, name: str) -> Any:
        return self._link.read(part, f"{self._mode}_{name}")

    def _write(self, part: Any, **values: object) -> None:
        self._link.write(part, **{f"{self._mode}_{name}": value for name, value in values.items()})

    def _changed(self, finding: str) -> DriverError:
        self._levels = None
        return DriverError(
            f"{self._options.uri} does not hold what was sent: {finding}; "
            "check the board's power, and stop any other program that drives it"
        )


def _check(array: ArrayDescription, options: Adar1000Options) -> None:
    labels = {label.lower() for label in options.chips}
    if len(labels) != len(options.chips):
        raise ValueError("chips: a label appears twice; name each chip once")
    if len(labels) * CHANNELS_PER_CHIP != array.elements:
        raise ValueError(
            f"chips: {len(labels)} chips have {len(labels) * CHANNELS_PER_CHIP} channels, but the array has "
            f'{array.elements} elements; give a label for each four, or preset = "phaser" for its eight'
        )
    if options.preset == "phaser" and options.mode != "rx":
        raise ValueError('mode: the Phaser forms beams only as it receives; use "rx"')
    if options.preset == "phaser" and (options.pa_bias or options.lna_bias):
        raise ValueError("preset: the Phaser's amplifiers take no bias from its chips; remove pa_bias and lna_bias")
    if array.phase_bits > PHASE_BITS:
        raise ValueError(f"kind: an ADAR1000 has {PHASE_BITS} phase bits; correct hardware.phase_bits")
    if array.attenuator_bits > MAX_ATTENUATOR_BITS:
        raise ValueError(f"kind: an ADAR1000 has {2**MAX_ATTENUATOR_BITS} gain states; correct [hardware]")
    if array.attenuator_bits and not array.attenuator_states:
        raise ValueError(
            "kind: an ADAR1000's gain codes are not equal steps in dB; give [hardware] an attenuator_states_file "
            "in place of attenuator_step_db (see docs/adar1000.md), or attenuator_bits = 0 for full gain"
        )
