"""What a SCPI instrument is asked, and what its replies mean.

A reply may name its unit, which must agree with the configured one, and may end with a status of 0: "-10 DBM" and
"-10,0" both read as -10. Any other list needs `field`, which does not count the answer to *OPC?.
"""

import math
import re

#: SCPI sends 9.9e37 for infinity and 9.91e37 for "not a number".
OUT_OF_RANGE = 9e37
#: A zeroed sensor reads a little below 0 W in a null, but not this far.
LOWEST_MW = -0.1
MILLIWATTS = {"w": 1000.0, "mw": 1.0}

_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]*)", re.ASCII)
_ERROR = re.compile(r"([+-]?\d{1,6})\s*,\s*[\"'A-Za-z]", re.ASCII)


def queries(line: str) -> list[str]:
    """The commands of a line that the instrument will answer."""
    return [command.strip().upper() for command in _QUOTED.sub("", line).split(";") if "?" in command]


def error_code(reply: str) -> int | None:
    """The code of an entry in the error queue, such as -113,"Undefined header". None for any other reply."""
    return int(match[1]) if (match := _ERROR.match(reply)) else None


def decibels(reply: str, query: str, unit: str, field: int | None) -> float:
    """Raises ValueError with the fix."""
    match = _NUMBER.fullmatch(_chosen(reply, query, field).lower())
    if not match or not abs(value := float(match[1])) < OUT_OF_RANGE:
        raise ValueError("check meter.query, and that the instrument is in range")
    if match[2] not in ("", *((unit,) if unit in MILLIWATTS else ("db", "dbm"))):
        raise ValueError(f"meter.unit is {unit!r}, so correct that or the instrument's unit")
    if unit not in MILLIWATTS:
        return value
    if (power_mw := value * MILLIWATTS[unit]) < LOWEST_MW:
        raise ValueError("a power cannot be negative, so correct meter.unit, or zero the sensor")
    return 10 * math.log10(max(power_mw, 1e-20))


def _chosen(reply: str, query: str, field: int | None) -> str:
    asked, answers = queries(query) or [query], reply.split(";")
    if len(answers) != len(asked) or error_code(reply) is not None:
        raise ValueError("check meter.query, which should get one answer for each question, all on one line")
    answers = [answer for command, answer in zip(asked, answers, strict=True) if command != "*OPC?"]
    fields = [text.strip() for answer in answers for text in answer.split(",")]
    if field is not None:
        if field > len(fields):
            raise ValueError(f"it has no value number {field}, so correct meter.field")
        return fields[field - 1]
    # Zeros after the number are a status of "no fault". Anything else might be the power itself.
    if len(answers) != 1 or any(text not in ("0", "+0") for text in fields[1:]):
        raise ValueError("check the instrument's status or, if it gives several values, choose one with meter.field")
    return fields[0]
