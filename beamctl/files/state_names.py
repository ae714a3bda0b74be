"""The order of a part's states, from the names that people give their files.

Codes follow the rising number in the names, which may be binary (ps_011, highest bit first), hex (0x1F), or written as
22p5deg, 1V5, 500mV or m10. Of several numbers, the one after "state" or "code" counts. If they count in ones from 0 or
1, a gap is refused as a missing state. So is a "ref" that could be state 0.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InvalidRequestError
from beamctl.files.columns import Warn, are_binary, are_counted, listed

_NUMBER = re.compile(r"(-?)(\d+(?:[.,]\d+)?)")
#: A phase shifter's state 0 is often called by one of these, too.
_ZERO_STATES = {"ref", "reference", "bypass", "baseline"}
_STANDARDS = _ZERO_STATES | {"thru", "through", "xthru", "cal", "open", "short", "load", "line", "cable", "fixture"}


class _Place(NamedTuple):
    """One of the numbers that differ between the names."""

    values: list[float]
    before: str
    after: str


def in_order(path: str, names: list[str], warn: Warn) -> list[str]:
    """The names of the files that are states, by code. `path` is for messages."""
    standards = _standards(names)
    states = [name for name in names if name not in standards]
    if len(states) < 2:
        raise InvalidRequestError(f"{path}: has under 2 states beside {listed([repr(name) for name in standards])}")
    place = _state_number(path, states, warn)
    ordered = sorted(zip(place.values, states, strict=True))
    _check_steps(path, ordered, place, warn)
    for name in standards:
        if _ZERO_STATES & _words(name) and 0 not in place.values:
            raise InvalidRequestError(
                f"{path}: {name!r} may be state 0, as no other file is; if so, name it like {ordered[0][1]!r} "
                f"with a 0, and if not, {_how_to_pick(states)}"
            )
    if standards:
        warn(
            f"{path}: {listed([repr(name) for name in standards])} is not a state, and is neither read nor divided "
            f"out of the others; to silence this, {_how_to_pick(states)}"
        )
    return [name for _, name in ordered]


def _stem(name: str) -> str:
    return name.rpartition(".")[0].lower().replace("+", "") or name.lower()


def _words(name: str) -> set[str]:
    return set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name.rpartition(".")[0]).lower()))


def _standards(names: list[str]) -> list[str]:
    """A word that most of the names have is the part's own."""
    if len({_shape(_stem(name)) for name in names}) == 1:
        return []
    counts = Counter(word for name in names for word in _words(name) & _STANDARDS)
    return [name for name in names if any(0 < 2 * counts[word] <= len(names) for word in _words(name))]


def _shape(stem: str) -> str:
    return _NUMBER.sub("0", stem)


def _common_start(texts: list[str]) -> str:
    return "".join(each[0] for each in takewhile(lambda each: len(set(each)) == 1, zip(*texts, strict=False)))


def _how_to_pick(states: list[str]) -> str:
    start = re.sub(r"[\d.,+-]*$", "", _common_start(states))
    return f"move it away, or pick the states with a pattern, such as {start}[0-9]*.s2p"


def _state_number(path: str, names: list[str], warn: Warn) -> _Place:
    stems = [re.sub(r"(?<!\d)0x([\da-f]{1,8})(?![a-z\d])", lambda it: str(int(it[1], 16)), _stem(n)) for n in names]
    readings = [places for spelled in _spellings(stems) if (places := _places(spelled))]
    if not readings:
        shapes = [_shape(stem) for stem in stems]
        ranked = Counter(shapes).most_common()
        if len(ranked) == 1:
            raise InvalidRequestError(f"{path}: {names[0]!r} and {names[1]!r} are the same state; keep one")
        usual = [name for name, shape in zip(names, shapes, strict=True) if shape == ranked[0][0]]
        raise InvalidRequestError(
            f"{path}: {usual[0]!r} and {names[shapes.index(ranked[-1][0])]!r} differ by more than a number, so they "
            f"have no order; rename the second if it is a state, and if not, {_how_to_pick(usual)}"
        )
    places = min(readings, key=len)
    if len(places) == 1:
        return places[0]
    # As in "state3_67.5deg", or with the time of each measurement.
    distinct = [place for place in places if len(set(place.values)) == len(names)]
    chosen = [place for place in distinct if re.search(r"(state|code)[\W_]*$", place.before)]
    chosen = chosen or [place for place in distinct if are_counted(sorted(place.values))] or distinct
    if len({tuple(np.argsort(place.values)) for place in chosen}) != 1:
        raise InvalidRequestError(
            f"{path}: {len(places)} numbers differ between the names, where just the state's should; "
            "pick one part's states with *, as in element0_state*.s2p"
        )
    if len({tuple(np.argsort(place.values)) for place in places}) > 1 or len(distinct) < len(places):
        warn(
            f"{path}: {len(places)} numbers differ between the names; the state's is taken to be the "
            f"{chosen[0].values[-1]:g} of {names[-1]!r}"
        )
    return chosen[0]


def _spellings(stems: list[str]) -> Iterator[list[str]]:
    """The names as they are, then with each way of writing a number made plain decimal."""
    yield stems
    head = _common_start(stems)
    tail = _common_start([stem[len(head) :][::-1] for stem in stems])
    middles = [stem[len(head) : len(stem) - len(tail)] for stem in stems]
    is_hexadecimal = all(re.fullmatch(r"[\da-f]{1,8}", middle) for middle in middles)
    if is_hexadecimal and any(middle in ("0" * len(middle), "1".zfill(len(middle))) for middle in middles):
        yield [str(int(middle, 16)) for middle in middles]
    if all(re.fullmatch(r"[01]([_ -][01]){2,}", middle) for middle in middles):
        yield [middle[::2] for middle in middles]
    head = re.sub(r"[^_ -]*$", "", head)
    rests = [re.sub(r"(?<![a-z\d])(?:minus|neg|m|n)_?(?=\d)", "-", stem[len(head) :]) for stem in stems]
    rests = [re.sub(r"(?<![a-z\d])(?:plus|pos|p)_?(?=\d)", "", rest) for rest in rests]
    rests = [re.sub(r"(\d{1,9})mv", lambda it: f"{int(it[1]) / 1000}v", rest) for rest in rests]
    rests = [re.sub(r"(\d)v(\d+)", r"\1.\2v", rest) for rest in rests]
    yield [head + rest for rest in rests]
    for point in "p", "_":
        # "0_1" may as well be an element and its state, unless the values step evenly or some have no point.
        spelled = [head + re.sub(rf"(?<=\d){point}(?=\d)", ".", rest, count=1) for rest in rests]
        has_whole = not all(re.search(rf"\d{point}\d", rest) for rest in rests)
        for place in _places(spelled)[:1]:
            has_unit = point == "p" and re.match(r"[_ ]?(deg|db|v)", place.after)
            if has_whole or has_unit or _are_even(np.diff(sorted(place.values))).all():
                yield spelled


def _places(stems: list[str]) -> list[_Place]:
    """Empty if the names differ by more than numbers."""
    if len(set(map(_shape, stems))) > 1:
        return []
    places = []
    for numbers in zip(*map(_NUMBER.finditer, stems), strict=True):
        # A hyphen that every name has is a separator, not a sign.
        is_signed = not all(number[1] for number in numbers)
        texts = [number[1] * is_signed + number[2].replace(",", ".") for number in numbers]
        before, after = stems[0][: numbers[0].start(2)], stems[0][numbers[0].end() :]
        is_binary = are_binary(texts) and not re.match(r"[_ ]?(deg|db|m?v)(?![a-z])", after)
        values = [float(int(text, 2) if is_binary else text) for text in texts]
        places += [_Place(values, before, after)] if len(set(values)) > 1 else []
    return places


def _are_even(steps: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Names round their numbers, as 5.625 to 5.6 or 6."""
    return np.asarray(np.abs(steps - np.median(steps)) <= 0.25 * np.median(steps))


def _check_steps(path: str, ordered: list[tuple[float, str]], place: _Place, warn: Warn) -> None:
    values = [value for value, _ in ordered]
    (lowest, first), steps = ordered[0], np.diff(values)
    is_voltage = re.match(r"[_ ]?v(olts?)?(?![a-z\d])", place.after)
    are_codes = are_counted(values) and not is_voltage
    for (value, name), (following, other) in pairwise(ordered):
        if following == value:
            raise InvalidRequestError(f"{path}: {name!r} and {other!r} are the same state; keep one")
        if are_codes and following > value + 1:
            raise InvalidRequestError(f"{path}: state {value + 1:g} is missing, after {name!r}")
    if (even := _are_even(steps)).mean() > 0.5 and not even.all():
        gap = int(even.argmin())
        warn(
            f"{path}: the names step evenly but for {ordered[gap][1]!r} to {ordered[gap + 1][1]!r}; "
            f"if a file is missing or extra there, the codes after {gap} are wrong"
        )
    if lowest == 0 and len(values) > 3 and np.allclose(values[2:], 2 * np.array(values[1:-1]), rtol=0.1):
        warn(f"{path}: the names double, as if each bit was measured alone; give a file for every state")
    # 1 to 16 is a whole part counted from 1, but 1 to 15 has lost its state 0.
    lacks_zero = lowest > 0 and even.all() and (len(values) + 1).bit_count() == 1
    if values[-1] <= 0 or lacks_zero or (lowest > 1 and (steps == 1).all()):
        warn(f"{path}: codes follow the names' rising numbers, so code 0 is {first!r}; rename the files if it is not")
