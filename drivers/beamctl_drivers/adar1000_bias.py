"""The bias of a board's amplifiers, which an ADAR1000 forgets when it loses power.

Its bias outputs then go to 0 V, at which a depletion-mode amplifier is fully on.
"""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field, StrictFloat, model_validator

from beamctl_drivers.contract import DriverOptions
from beamctl_drivers.iio_link import CHANNELS_PER_CHIP, IioLink

#: One step of the bias DACs, as pyadi-iio has it.
STEP_V = -0.018824
#: The chip's own bias currents, at the vendor's nominal codes.
NOMINAL_CURRENTS = {
    "rx": {"rx_lna_bias_current": 0x08, "rx_vga_vm_bias_current": 0x55},
    "tx": {"tx_pa_bias_current": 0x06, "tx_vga_vm_bias_current": 0x2D},
}
_PA_VOLTAGES = ("pa_bias_off", "pa_bias_on")
_LNA_VOLTAGES = ("lna_bias_off", "lna_bias_on")

Volts = Annotated[StrictFloat, Field(ge=-4.8, le=0)]


class GateBias(DriverOptions):
    """One voltage for all the amplifiers, or one for each."""

    on_v: tuple[Volts, ...]
    off_v: tuple[Volts, ...]

    @model_validator(mode="before")
    @classmethod
    def _one_is_a_list(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        return {key: value if isinstance(value, list | tuple) else [value] for key, value in table.items()}

    def for_each(self, count: int, option: str, part: str) -> list[tuple[float, float]]:
        """Each amplifier's (off, on) voltages, at the DAC's nearest step."""
        columns = []
        for name, volts in ("off_v", self.off_v), ("on_v", self.on_v):
            if len(volts) not in (1, count):
                raise ValueError(
                    f"{option}.{name}: has {len(volts)} entries; give one, or one for each {part} ({count})"
                )
            columns.append([round(each / STEP_V) * STEP_V for each in volts] * (count // len(volts)))
        pairs = list(zip(*columns, strict=True))
        if any(off_v > on_v for off_v, on_v in pairs):
            raise ValueError(f"{option}: off_v is above on_v, so the amplifier would be on while idle; swap them")
        return pairs


class Bias:
    """Writes the bias that is configured. Any other it only watches, as it cannot know how the board is brought up."""

    def __init__(
        self, link: IioLink, labels: tuple[str, ...], mode: str, pa: GateBias | None, lna: GateBias | None
    ) -> None:
        self._link, self._labels, self._mode = link, labels, mode
        self._pa_v = pa.for_each(len(labels) * CHANNELS_PER_CHIP, "pa_bias", "channel") if pa else []
        self._lna_v = lna.for_each(len(labels), "lna_bias", "chip") if lna else []
        #: By part and property. Both outlive a connection.
        self._written: dict[tuple[str, str], float] = {}
        self._seen_set: set[tuple[str, str]] = set()

    def write(self) -> None:
        if not (self._pa_v or self._lna_v):
            return
        for parts, names, pairs in (
            (self._channels(), _PA_VOLTAGES, self._pa_v),
            (self._chips(), _LNA_VOLTAGES, self._lna_v),
        ):
            for (label, part), pair in zip(parts, pairs, strict=False):
                for name, volts in zip(names, pair, strict=True):
                    self._link.write(part, **{name: volts + STEP_V / 2})  # pyadi rounds towards 0 V
                    self._written[label, name] = volts
        for chip in self._link.chips:
            self._link.write(chip, **NOMINAL_CURRENTS[self._mode])
            self._link.write(chip, bias_mem_enable=False, bias_dac_mode="toggle", bias_dac_enable=True)
            if self._lna_v:
                self._link.write(chip, lna_bias_out_enable=True)

    def fault(self, *, known_only: bool = False) -> str | None:
        """The first setting that is not as it was written, or was once set and is back at zero."""
        for label, part, name in self._settings():
            key = label, name
            if known_only and key not in self._seen_set and key not in self._written:
                continue
            value = self._link.read(part, name)
            if key in self._written:
                if abs(value - self._written[key]) > abs(STEP_V) / 2:
                    return f"{label} has {name} at {value:z.2f} V, not {self._written[key]:z.2f} V"
            elif value:
                self._seen_set.add(key)
            elif key in self._seen_set:
                return f"{label} has lost its {name}"
        return None

    def _settings(self) -> Iterator[tuple[str, Any, str]]:
        currents = NOMINAL_CURRENTS["rx"] if self._mode == "rx" else ()
        for label, channel in self._channels():
            yield from ((label, channel, name) for name in _PA_VOLTAGES)
        for label, chip in self._chips():
            yield from ((label, chip, name) for name in (*_LNA_VOLTAGES, "bias_dac_enable", *currents))

    def _channels(self) -> list[tuple[str, Any]]:
        return [(f"channel {number}", channel) for number, channel in enumerate(self._link.channels)]

    def _chips(self) -> list[tuple[str, Any]]:
        return list(zip(self._labels, self._link.chips, strict=True))
