"""Two-line element sets, with or without a line of title."""

import re
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from beamctl.errors import InvalidRequestError
from beamctl.orbits.orbit import Entry, Orbit

COLUMNS = 69

_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # 10 to 33
_START = re.compile(r"[12]\s+[A-Za-z]?\d.{20}")
_DECIMAL = r" *\d+\.\d+ *"


class _Line(NamedTuple):
    number: int
    text: str

    def error(self, message: str) -> InvalidRequestError:
        return InvalidRequestError(f"line {self.number}: {message}; copy the elements again from their source")

    def field(self, name: str, first: int, last: int, pattern: str) -> str:
        if not re.fullmatch(pattern, text := self.text[first - 1 : last]):
            raise self.error(f"columns {first} to {last} should hold the {name}, not {text!r}")
        return text

    def decimal(self, name: str, first: int, last: int, at_most: float) -> float:
        if (value := float(self.field(name, first, last, _DECIMAL))) > at_most:
            raise self.error(f"the {name} is {value:g}, and can be at most {at_most:g}")
        return value

    def check(self) -> None:
        if odd := next((char for char in self.text if not " " <= char <= "~"), None):
            raise self.error(f"holds {odd!a}, but a TLE is plain ASCII")
        if len(self.text) != COLUMNS:
            raise self.error(f"has {len(self.text)} columns, not {COLUMNS}, so it was cut or its spaces were changed")
        total = sum(int(char) if char.isdigit() else char == "-" for char in self.text[:-1]) % 10
        if str(total) != self.text[-1]:
            raise self.error(f"its checksum is {self.text[-1]}, but its digits give {total}")


def catalogue_number(text: str) -> str:
    """In one spelling, so that 00005 is 5 and Alpha-5's T0000 is 270000."""
    text = text.strip().upper()
    if re.fullmatch(rf"[{_ALPHA_5}]\d{{4}}", text):
        return f"{_ALPHA_5.index(text[0]) + 10}{text[1:]}"
    return text.lstrip("0") or text[:1]


def entries(text: str) -> list[Entry]:
    lines = [_Line(number, line.strip()) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    found, name, rest = [], "", iter(lines)
    for line in rest:
        if not _START.match(line.text):
            name = line.text.removeprefix("0 ")[:64]
            continue
        if line.text[0] == "2":
            raise line.error("is a TLE's second line, with no first line before it")
        second = next(rest, None)
        if second is None or second.text[0] != "2":
            raise line.error("is a TLE's first line, with no second line after it")
        found.append(Entry(name, catalogue_number(line.text[2:7]), partial(_read, name, line, second)))
        name = ""
    return found


def _read(name: str, first: _Line, second: _Line) -> Orbit:
    first.check()
    second.check()
    number, other = catalogue_number(first.text[2:7]), catalogue_number(second.text[2:7])
    if number != other:
        raise second.error(f"is of satellite {other}, but the line before is of {number}")
    if first.text[62] == "4":
        raise InvalidRequestError(f"line {first.number}: is for SGP4-XP (ephemeris type 4); get elements for SGP4")
    year = 1957 + (int(first.field("epoch's year", 19, 20, r"[ \d]\d")) - 57) % 100
    drag = first.field("drag term", 54, 61, r"[ +-]\d{5}[ +-]\d")
    return Orbit(
        name=name or number,
        form="tle",
        text="\n".join(filter(None, (name and f"0 {name}", first.text, second.text))),
        epoch_unix_s=datetime(year, 1, 1, tzinfo=UTC).timestamp() + (first.decimal("day", 21, 32, 367) - 1) * 86_400,
        revolutions_per_day=second.decimal("mean motion", 53, 63, 20),
        eccentricity=float("." + second.field("eccentricity", 27, 33, r" *\d+").replace(" ", "0")),
        inclination_deg=second.decimal("inclination", 9, 16, 180),
        ascending_node_deg=second.decimal("ascending node", 18, 25, 360),
        perigee_deg=second.decimal("argument of perigee", 35, 42, 360),
        mean_anomaly_deg=second.decimal("mean anomaly", 44, 51, 360),
        bstar=float(f"{drag[0]}.{drag[1:6]}e{drag[6:].strip()}"),
    )
