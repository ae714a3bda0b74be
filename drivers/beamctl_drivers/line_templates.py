"""Lines of text with placeholders. A placeholder is a name and a number format: nothing is looked up or evaluated."""

import re
from collections.abc import Mapping, Sequence
from string import Formatter

from beamctl_drivers.contract import ArrayDescription, Codes

#: Each placeholder for all channels in one line, and the one for a single channel that it repeats.
PLURALS = {
    "phase_codes": "phase_code",
    "phases_deg": "phase_deg",
    "attenuator_codes": "attenuator_code",
    "attenuators_db": "attenuator_db",
}
PER_CHANNEL = frozenset({"channel", *PLURALS.values()})

_WHOLE_FORMAT = re.compile(r"\+?#?0?\d{0,2}[dxXbo]?")
_REAL_FORMAT = re.compile(r"\+?0?\d{0,2}(\.\df)?")

Row = Mapping[str, float]


class Template:
    def __init__(self, option: str, text: str, allowed: frozenset[str]) -> None:
        self.option = option
        try:
            parts = list(Formatter().parse(text))
        except ValueError:
            raise ValueError(f"{option}: {text!r} has an unmatched brace; write {{{{ or }}}} for a plain one") from None
        self._parts = [(literal, name, spec or "") for literal, name, spec, _ in parts]
        #: Each placeholder's name and format.
        self.fields = [(name, spec) for _, name, spec in self._parts if name is not None]
        self.names = {name for name, _ in self.fields}
        if self.names - allowed or any(conversion for *_, conversion in parts):
            raise ValueError(f"{option}: {text!r} has an unknown placeholder; choose from {', '.join(sorted(allowed))}")
        for name, spec in self.fields:
            real = name.endswith(("_deg", "_db"))
            if not (_REAL_FORMAT if real else _WHOLE_FORMAT).fullmatch(spec) or (name == "items" and spec):
                example = "" if name == "items" else ":.2f" if real else ":03d"
                raise ValueError(f"{option}: {name} cannot have the format {spec!r}; try {{{name}{example}}}")

    def fill(self, row: Row, rows: Sequence[Row] = (), separator: str = "", items: str = "") -> str:
        def field(name: str, spec: str) -> str:
            if name in PLURALS:
                return separator.join(format(each[PLURALS[name]], spec) for each in rows)
            return items if name == "items" else format(row[name], spec)

        return "".join(literal + (field(name, spec) if name else "") for literal, name, spec in self._parts)


def channel_rows(array: ArrayDescription, wired: Codes, first_channel: int) -> list[Row]:
    pairs = enumerate(zip(wired.phase, wired.attenuator, strict=True), first_channel)
    return [{"channel": channel, **_values(array, *codes)} for channel, codes in pairs]


def check_carries_codes(array: ArrayDescription, templates: Sequence[Template]) -> None:
    """Refuse templates from which a bridge could not tell every code."""
    fields = [(each.option, PLURALS.get(name, name), spec) for each in templates for name, spec in each.fields]
    for part, unit, bits in (("phase", "deg", array.phase_bits), ("attenuator", "db", array.attenuator_bits)):
        carriers = [field for field in fields if field[1].startswith(part)]
        if bits and not carriers:
            raise ValueError(f"state_lines: no line carries the {part}; add {{{part}_code}} or {{{part}_{unit}}}")
        for option, name, spec in carriers:
            if name == "attenuator_db" and array.attenuator_states:
                raise ValueError(f"{option}: measured attenuator states have no step in dB; use {{attenuator_code}}")
            if len({format(_values(array, code, code)[name], spec) for code in range(2**bits)}) < 2**bits:
                raise ValueError(
                    f"{option}: {name} gives two codes the same text; show more decimals, or use {{{part}_code}}"
                )


def _values(array: ArrayDescription, phase: int, attenuator: int) -> Row:
    return {
        "phase_code": phase,
        "phase_deg": phase * 360 / 2**array.phase_bits,
        "attenuator_code": attenuator,
        "attenuator_db": round(attenuator * float(array.attenuator_step_db), 9),
    }
