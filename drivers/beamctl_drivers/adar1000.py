"""The `adar1000` driver: ADAR1000 beamformers, such as the ADALM-PHASER's. See docs/adar1000.md."""

import re
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, StrictFloat, field_validator, model_validator

from beamctl_drivers.contract import ArrayDescription, Codes, Driver, DriverError
from beamctl_drivers.iio_link import CHANNELS_PER_CHIP, IioLink
from beamctl_drivers.wiring import Wiring, WiringOptions

PHASE_BITS = 7
GAIN_CODES = 128
#: The seven bits of the gain code, and the step attenuator.
MAX_ATTENUATOR_BITS = 8
#: BEAM0 feeds the board's elements 7, 8, 5, 6, and BEAM1 feeds 3, 4, 1, 2.
PHASER = {"chips": ("BEAM0", "BEAM1"), "channel_map": (6, 7, 4, 5, 2, 3, 0, 1)}
#: libiio searches for a device when a URI has no address.
_ADDRESSED_URI = re.compile(r"ip:(\w|\[[\w:])[!-~]*|usb:\d+\.\d+(\.\d+)?|serial:[\w/][!-~]*|local:", re.ASCII)


class Adar1000Options(WiringOptions):
    uri: Annotated[str, Field(max_length=255)]
    preset: Literal["phaser"] | None = None
    #: Device labels. Chip n has channels 4n to 4n + 3.
    chips: Annotated[tuple[str, ...], Field(max_length=1024)] = ()
    mode: Literal["rx", "tx"] = "rx"
    #: No round trip starts later than this after the call began, and none takes longer.
    timeout_s: Annotated[StrictFloat, Field(ge=0.01, le=60)] = 0.8

    @model_validator(mode="before")
    @classmethod
    def _preset_fills_gaps(cls, table: Any) -> Any:
        return PHASER | table if isinstance(table, dict) and table.get("preset") == "phaser" else table

    @field_validator("uri")
    @classmethod
    def _names_one_device(cls, uri: str) -> str:
        if not _ADDRESSED_URI.fullmatch(uri):
            raise ValueError('should name one device, as "ip:HOST", "ip:HOST:PORT", "usb:1.2.5" or "local:" does')
        return uri


class _Level(NamedTuple):
    """A channel's gain register."""

    gain: int
    attenuated: bool

    @classmethod
    def of(cls, attenuator_code: int) -> "_Level":
        return cls(GAIN_CODES - 1 - attenuator_code % GAIN_CODES, attenuator_code >= GAIN_CODES)


_OFF = _Level(0, True)


class Adar1000Driver(Driver):
    Options = Adar1000Options

    def __init__(self, array: ArrayDescription, options: Adar1000Options) -> None:
        _check(array, options)
        self._options, self._mode = options, options.mode
        self._wiring = Wiring(array, options)
        self._step_deg = 360 / 2**array.phase_bits
        self._link = IioLink(options.uri, options.chips, options.timeout_s)
        #: What was last latched. None until the chips have been set up over this connection.
        self._levels: list[_Level] | None = None
        self._powered = False

    def open(self) -> None:
        self._levels = None
        self._link.open()

    def apply(self, codes: Codes) -> None:
        wired = self._wiring.to_channels(codes)
        self._link.begin()
        set_up, self._levels = self._levels is not None, None
        if codes.muted or not set_up:
            self._power(False)
        if not set_up:
            self._set_up()
        levels = [_OFF if codes.muted else _Level.of(code) for code in wired.attenuator]
        for channel, level, phase in zip(self._link.channels, levels, wired.phase, strict=True):
            # Always on the kernel's grid and never negative, which it would round wrongly.
            self._write(channel, attenuator=level.attenuated, gain=level.gain, phase=phase * self._step_deg)
        for chip in self._link.chips:
            self._link.call(chip, f"latch_{self._mode}_settings")
        if not codes.muted and not self._powered:
            self._power(True)
        self._levels = levels

    def poll(self) -> bool:
        """Phases are left out: what the kernel gives back is its own variable, not the chip's register."""
        link = self._link
        link.begin()
        for label, chip in zip(self._options.chips, link.chips, strict=True):
            if link.read(chip, "beam_mem_enable") and self._levels is not None:
                raise self._changed(f"{label} takes its beam from RAM")
        if self._levels is not None:
            for number, (channel, level) in enumerate(zip(link.channels, self._levels, strict=True)):
                if (self._read(channel, "gain"), self._read(channel, "attenuator")) != level:
                    raise self._changed(f"channel {number} has another gain")
            self._confirm_power()
        return True

    def close(self) -> None:
        self._levels = None
        self._link.close()

    def _set_up(self) -> None:
        """Not pyadi's `initialize`, which resets the chip and sets the bias of external amplifiers."""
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
    if array.phase_bits > PHASE_BITS:
        raise ValueError(f"kind: an ADAR1000 has {PHASE_BITS} phase bits; correct hardware.phase_bits")
    if array.attenuator_bits > MAX_ATTENUATOR_BITS:
        raise ValueError(f"kind: an ADAR1000 has {2**MAX_ATTENUATOR_BITS} gain states; correct [hardware]")
    if array.attenuator_bits and not array.attenuator_states:
        raise ValueError(
            "kind: an ADAR1000's gain codes are not equal steps in dB; give [hardware] an attenuator_states_file "
            "in place of attenuator_step_db (see docs/adar1000.md), or attenuator_bits = 0 for full gain"
        )
