"""S parameters, from a Touchstone file of version 1 or 2."""

import io
import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InvalidRequestError
from beamctl.extras import require
from beamctl.files.columns import Warn
from beamctl.files.sweeps import Sweep, neighbours
from beamctl.files.touchstone_comments import data_comments, doubts
from beamctl.text import MEBIBYTE, read_text

MAX_TOUCHSTONE_BYTES = 64 * MEBIBYTE
#: Covers the rounding of a frequency as files print it.
FREQUENCY_TOLERANCE = 1e-6

_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "z"), ("ma", "db", "ri"))
_KEYWORDS = (
    *("version", "number of ports", "two-port data order", "number of frequencies", "number of noise frequencies"),
    *("reference", "matrix format", "network data", "noise data", "end"),
)


def read_scattering(
    path: str, *, ports: int, frequency_hz: float, reference_ohm: float | None = None, warn: Warn = lambda _: None
) -> NDArray[np.complex128]:
    """Entry (m, n) is the wave out of port m + 1 for one into port n + 1, at the file's own reference unless told."""
    data = _parse(path, ports, warn)
    low, high, share = _neighbours(path, data.f, frequency_hz)
    s = _records(path, data, [low, high], reference_ohm)
    if not np.isfinite(s).all():
        raise InvalidRequestError(f"{path}: its values near {frequency_hz:g} Hz are too large to be S parameters")
    turn = np.angle(s[1] * s[0].conj())
    is_strong_path = (np.abs(s).min(axis=0) > 0.1) & ~np.eye(ports, dtype=bool)
    if 0.01 < share < 0.99 and (np.abs(turn[is_strong_path]) > np.pi / 2).any():
        warn(
            f"{path}: the phase turns over 90 degrees from {data.f[low] / 1e9:g} to {data.f[high] / 1e9:g} GHz, "
            "so what lies between is a guess; measure at frequency_hz"
        )
    return Sweep(np.array([0.0, 1.0]), s).at(share)


def read_scattering_sweep(path: str, *, ports: int, reference_ohm: float | None = None) -> Sweep:
    """The same, at each of the file's frequencies that has finite values."""
    data = _parse(path, ports, lambda _: None)
    s = _records(path, data, list(range(len(data.f))), reference_ohm)
    if not (finite := np.isfinite(s).all(axis=(1, 2))).any():
        raise InvalidRequestError(f"{path}: its values are too large to be S parameters")
    return Sweep(data.f[finite], s[finite])


def _records(path: str, data: Any, records: list[int], reference_ohm: float | None) -> Any:
    s, z0 = data.s[records], np.asarray(data.z0[records], np.complex128)
    if reference_ohm is None or np.allclose(z0, reference_ohm):
        return s
    if not (z0.real > 0).all():
        raise InvalidRequestError(f"{path}: a port's reference has no resistance; export it renormalised to 50 ohm")
    return _renormalised(s, z0, reference_ohm, data.s_def or "power")


def _renormalised(s: Any, z0: Any, reference_ohm: float, definition: str) -> Any:
    """Not finite if it cannot be done."""
    renormalise = require("skrf.network", "rf").renormalize_s
    try:
        with warnings.catch_warnings(action="ignore"):
            return renormalise(s, z0, reference_ohm, "power", definition)
    except np.linalg.LinAlgError:
        return np.full_like(s, np.nan)


def _parse(path: str, ports: int, warn: Warn) -> Any:
    # Never skrf.Network(path), which tries to unpickle the file first.
    reader = require("skrf.io.touchstone", "rf").Touchstone
    lines = _lines(read_text(path, max_bytes=MAX_TOUCHSTONE_BYTES, or_latin_1=True))
    comments = data_comments(path, lines, ports)
    text, last_line = _tidied(path, lines, comments)
    stated = re.search(r"^\[number of ports\] (\d{1,9})\b", text, re.MULTILINE)
    stated = stated or re.fullmatch(r"\.[sz](\d{1,9})p", Path(path).suffix.lower())
    if not stated:
        raise InvalidRequestError(f"{path}: does not state its ports; end its name with .s{ports}p")
    if int(stated[1]) != ports:
        raise InvalidRequestError(f"{path}: has {int(stated[1])} ports, but {ports} are needed")
    stream = io.StringIO(text)
    stream.name = f"data.s{ports}p"
    try:
        with warnings.catch_warnings(action="ignore"):
            data = reader(stream)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
        raise InvalidRequestError(
            f"{path}: line {last_line}: the data ends here without making whole records of {ports} ports; "
            "look for a missing value or keyword"
        ) from None
    if not len(data.f):
        raise InvalidRequestError(f"{path}: has no rows of numbers")
    if data.frequency_nb not in (None, len(data.f)):
        raise InvalidRequestError(f"{path}: line {last_line}: ends after {len(data.f)} frequencies, not as it states")
    if len(data.z0) != len(data.f):
        raise InvalidRequestError(
            f"{path}: has {len(data.f)} frequencies but {len(data.z0)} '! Port Impedance' comments; "
            "give one after each frequency, or none"
        )
    # In a two-port, a fall in frequency starts the noise data, whose rows have five numbers.
    if data.noise is not None and data.noise.shape[1] != 5:
        fall = f"{path}: the frequency falls after {data.f[-1]:g} Hz"
        if len(data.f) == 1:
            raise InvalidRequestError(f"{fall}; it must rise")
        warn(f"{fall}, and the rows from there on are not read; keep one sweep in a file")
    if len(options := set(re.findall(r"(?m)^#.*", text))) != 1:
        problem = (
            "# lines that differ, and only the first counts" if options else "no # line, so GHz S MA R 50 is taken"
        )
        warn(f"{path}: has {problem}; give it one that says what it holds")
    for doubt in doubts(lines, np.asarray(data.z0[0], np.complex128)):
        warn(f"{path}: {doubt}")
    return data


def _lines(text: str) -> list[str]:
    text = re.sub(
        r"(?ims)^\[begin information\].*?(?:^\[end information\]|\Z)", lambda it: "\n" * it[0].count("\n"), text
    )
    return [line.strip() for line in text.replace("\u2212", "-").split("\n")]


def _tidied(path: str, written: list[str], comments: dict[int, str]) -> tuple[str, int]:
    """The text as scikit-rf needs it, and the last line of numbers. Its own errors name no line."""
    lines, last_line = [], 1
    for number, line in enumerate(written, 1):
        content = " ".join(line.partition("!")[0].lower().split())
        try:
            if content.startswith("#"):
                content = _option_line(content)
            elif content.startswith("["):
                content = _keyword_line(content)
            elif content:
                content, last_line = " ".join(map(_number, content.split())), number
        except ValueError as error:
            raise InvalidRequestError(f"{path}: line {number}: {error}") from None
        lines.append(content or comments.get(number, ""))
    text = "\n".join(lines) + "\n"
    # A triangle is symmetric, and scikit-rf fills that of a two-port rightly only in this order.
    return re.sub(r"(?m)^\[matrix format\] (lower|upper)$", r"\g<0>\n[two-port data order] 12_21", text), last_line


def _option_line(content: str) -> str:
    """Options may come in any order, and each may be left out."""
    options, _, rest = f" {content[1:]} ".partition(" r ")
    ohms, *after = rest.split() or ["50"]
    words = options.split() + after
    if unknown := [word for word in words if not any(word in choices for choices in _OPTIONS)]:
        raise ValueError(f"the option {unknown[0][:32]!r} is not taken; export S parameters, as in # GHz S MA R 50")
    chosen = (next((word for word in words if word in choices), choices[0]) for choices in _OPTIONS)
    return f"# {' '.join(chosen)} r {_number(ohms)}"


def _keyword_line(content: str) -> str:
    keyword, _, value = content[1:].partition("]")
    if keyword not in _KEYWORDS:
        raise ValueError(f"the keyword [{keyword[:32]}] is not taken; export single-ended S parameters")
    return f"[{keyword}] {value.strip()}".strip()


def _number(word: str) -> str:
    plain = word.replace(",", ".")
    try:
        if math.isfinite(float(plain)):
            return plain
    except ValueError:
        pass
    raise ValueError(f"{word[:32]!r} is not a finite number; put spaces between numbers, and ! before a comment")


def _neighbours(path: str, frequencies_hz: NDArray[np.float64], wanted_hz: float) -> tuple[int, int, float]:
    """The records on either side of a frequency, and how far it is from the first to the second."""
    for record in np.flatnonzero(np.diff(frequencies_hz) < 0)[:1]:
        raise InvalidRequestError(f"{path}: the frequency falls after {frequencies_hz[record]:g} Hz; it must rise")
    first, last = frequencies_hz[[0, -1]]
    if not first * (1 - FREQUENCY_TOLERANCE) <= wanted_hz <= last * (1 + FREQUENCY_TOLERANCE):
        raise InvalidRequestError(
            f"{path}: covers {first / 1e9:g} to {last / 1e9:g} GHz, but frequency_hz is {wanted_hz / 1e9:g} GHz"
        )
    return neighbours(frequencies_hz, wanted_hz)
