"""OpenAMIP, as an antenna controller speaks it: bytes to a modem's messages, and reports to bytes.

Capital letters come from the modem. Of those that are known, P (polarisations) and I (identity) are only shown in the
state, and E and X are passed over. The controller sends `i`, `a` and `c` on connection, `s FUNCTIONAL MAY_TRANSMIT`,
and `w VALID LAT LON GPS_SECONDS HEIGHT_M`.
"""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from beamctl.tracking.clocks import GPS_FROM_UNIX_S
from beamctl.tracking.frames import Fix
from beamctl.tracking.text_lines import LINE_END, MAX_LINE_LENGTH, NOT_TEXT, ForeignProtocolError

_MHZ, _DB, _SECONDS, _ANY = (0.0, 1e6), (-1000.0, 1000.0), (0.0, 1e9), (-1e300, 1e300)
#: The bounds of each type's numbers. Fields past these are passed over.
_NUMBERS: dict[str, tuple[tuple[float, float], ...]] = {
    "S": ((-360, 360), (-90, 90), (-360, 360)),
    "H": (_MHZ, _MHZ),
    "T": (_MHZ, _MHZ),
    "B": (_MHZ, _MHZ),
    "K": ((0, 180),),
    "A": (_SECONDS,),
    "W": (_SECONDS,),
    "L": ((0, 1), (0, 1)),
    "C": (_DB, _DB, _ANY, _ANY, _DB),
    **dict.fromkeys("FNPIEX", ()),
}
#: A 0 in place of these types' first field would be a satellite, a frequency or a level that nobody named.
_NEED_A_FIELD = frozenset("SHTBC")

_HTTP = re.compile(rb"(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|CONNECT) |Host:")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


class Message(NamedTuple):
    letter: str
    #: As many as the type has, with 0 for those that were left out.
    numbers: tuple[float, ...] = ()
    words: tuple[str, ...] = ()


class Dropped(NamedTuple):
    cause: Literal["unknown", "bad", "overlong"]
    #: The start of the line, which is safe to log.
    excerpt: str

    @property
    def letter(self) -> str:
        """The type that it seems to have been, if any."""
        return "" if self.excerpt[1:2].isalpha() else self.excerpt[:1]


class MessageReader:
    """Holds no more than one line, however the bytes are cut up."""

    def __init__(self) -> None:
        self._line = b""

    def feed(self, data: bytes) -> Iterator[Message | Dropped]:
        """Raises ForeignProtocolError at HTTP."""
        *lines, rest = LINE_END.split(self._line + data)
        self._line = rest[: MAX_LINE_LENGTH + 1]
        for line in lines:
            if _HTTP.match(line):
                raise ForeignProtocolError("it speaks HTTP")
            if len(line) > MAX_LINE_LENGTH:
                yield Dropped("overlong", _excerpt(line[:MAX_LINE_LENGTH]))
            elif content := line.partition(b"#")[0].strip(b" \t"):
                yield _parse(content)


def _excerpt(line: bytes) -> str:
    return NOT_TEXT.sub(b"?", line.lstrip(b" \t")[:40]).decode()


def _parse(line: bytes) -> Message | Dropped:
    bad = Dropped("bad", _excerpt(line))
    if NOT_TEXT.search(line):
        return bad
    letter, *words = line.decode().split()
    if letter not in _NUMBERS:
        return bad._replace(cause="unknown") if len(letter) == 1 and letter.isalpha() else bad
    bounds, fields = _NUMBERS[letter], [word for word in words if "=" not in word]
    if (letter in _NEED_A_FIELD and not fields) or not all(map(_NUMBER.fullmatch, fields[: len(bounds)])):
        return bad
    numbers = tuple(map(float, (fields + ["0"] * len(bounds))[: len(bounds)]))
    if not all(low <= number <= high for number, (low, high) in zip(numbers, bounds, strict=True)):
        return bad
    return Message(letter, numbers, tuple(words))


def greeting(keepalive_s: int, level_rate_hz: int | None) -> bytes:
    """Who this is, and how often it wants `L` and `C`. The dither is not announced, so its offsets are 0."""
    levels = f"c 0 0 0 0 {level_rate_hz}\n" if level_rate_hz else ""
    return f"i beamctl beamctl\na {keepalive_s}\n{levels}".encode()


def status_line(is_functional: bool, may_transmit: bool) -> bytes:
    return f"s {is_functional:d} {may_transmit:d}\n".encode()


def position_line(fix: Fix | None, unix_s: float) -> bytes:
    lat_deg, lon_deg, height_m = fix or (0.0, 0.0, 0.0)
    place = f"{lat_deg:z.6f} {(lon_deg + 180) % 360 - 180:z.6f}"
    return f"w {fix is not None:d} {place} {int(unix_s) + GPS_FROM_UNIX_S} {height_m:z.1f}\n".encode()
