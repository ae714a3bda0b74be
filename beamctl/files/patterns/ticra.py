"""TICRA .cut: cuts that each have a line of text, a line of numbers, and a row for each angle. They hold a gain."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl.files.patterns.far_field import UNIT_GAIN_V, FarField, from_ludwig_3
from beamctl.files.patterns.rows import Line, content, matrix, numbers, take, whole
from beamctl_solvers.arrays import Complexes, Integers, Reals

SPHERICAL, CIRCULAR, LUDWIG_3 = 1, 2, 3
POLAR, CONICAL = 1, 2
#: A radial component past this share of the largest field is no far field's.
MAX_RADIAL_SHARE = 0.01

_REALISED = re.compile(r"reali[sz]ed[\s_]*gain", re.IGNORECASE)


class _Cut(NamedTuple):
    #: The kind of cut, and the angle that it holds fixed.
    place: tuple[float, float]
    is_realised: bool
    lines: Integers
    theta_deg: Reals
    phi_deg: Reals
    fields: Complexes
    largest_radial: float


def read(text: str, frequencies_hz: Sequence[float] = ()) -> Iterator[FarField]:
    """A cut that repeats starts the next frequency, which the file does not name."""
    sets: list[dict[tuple[float, float], _Cut]] = []
    for cut in _cuts(content(text)):
        if not sets or cut.place in sets[-1]:
            sets.append({})
        sets[-1][cut.place] = cut
    if len(sets) != (len(frequencies_hz) or 1):
        raise InvalidRequestError(
            f"holds {len(sets)} sets of cuts, one for each frequency, and does not name the frequencies; "
            f"list {len(sets)} in array.element_patterns.cut_frequencies_hz, in the file's order"
        )
    for number, each in enumerate(sets):
        cuts = list(each.values())
        fields = np.concatenate([cut.fields for cut in cuts])
        is_near = max(cut.largest_radial for cut in cuts) > MAX_RADIAL_SHARE * np.abs(fields).max()
        yield FarField(
            lines=np.concatenate([cut.lines for cut in cuts]),
            theta_deg=np.concatenate([cut.theta_deg for cut in cuts]),
            phi_deg=np.concatenate([cut.phi_deg for cut in cuts]),
            fields=fields * UNIT_GAIN_V,
            frequency_hz=frequencies_hz[number] if frequencies_hz else None,
            incident_power_w=1.0 if cuts[0].is_realised else None,
            is_absolute=False,
            notes=("the third, radial component is not used, and is too large for a far field",) if is_near else (),
        )


def _cuts(lines: list[Line]) -> Iterator[_Cut]:
    at, title = 0, ""
    if not any(_numbers(line, 7, 6) for line in lines[:100]):
        raise InvalidRequestError("has no line of the seven numbers that start a cut, so it is not a TICRA cut file")
    while at < len(lines):
        line, at = lines[at], at + 1
        if header := _numbers(line, 7, 6):
            cut = _cut(lines, at, header, is_realised=bool(_REALISED.search(title)))
            at, title = at + len(cut.lines), ""
            yield cut
        elif _numbers(line, 4):
            raise InvalidRequestError(f"line {line.number}: is a row past those that its cut's header gives")
        else:
            title = line.text


def _numbers(line: Line, *counts: int) -> list[float] | None:
    """None for a line of text, which may start with a number too."""
    for count in counts:
        try:
            return numbers(line, count)
        except InvalidRequestError:
            continue
    return None


def _cut(lines: list[Line], at: int, header: list[float], *, is_realised: bool) -> _Cut:
    line = lines[at - 1]
    first_deg, step_deg, count, fixed_deg, basis, kind, width = (*header, 2)[:7]
    if basis not in (SPHERICAL, CIRCULAR, LUDWIG_3):
        raise InvalidRequestError(
            f"line {line.number}: components of kind {basis:g} do not give the field and its phase on the cut's axes; "
            "export theta_phi (1), circular (2) or linear (3)"
        )
    if kind not in (POLAR, CONICAL) or width not in (2, 3):
        raise InvalidRequestError(
            f"line {line.number}: should end with a polar (1) or conical (2) cut, and 2 or 3 components, "
            f"not {kind:g} and {width:g}"
        )
    places, values = matrix(take(lines, at, whole(count, line), f"its cut of {count:g} angles"), 2 * int(width))
    swept, fixed = first_deg + step_deg * np.arange(len(places)), np.full(len(places), fixed_deg)
    theta_deg, phi_deg = (swept, fixed) if kind == POLAR else (fixed, swept)
    parts = values[:, ::2] + 1j * values[:, 1::2]
    fields = parts[:, :2]
    if basis == CIRCULAR:
        fields = fields @ np.array([[1, -1j], [1, 1j]]) / np.sqrt(2)
    if basis != SPHERICAL:
        fields = from_ludwig_3(fields, phi_deg)
    radial = float(np.abs(parts[:, 2:]).max(initial=0))
    return _Cut((kind, fixed_deg), is_realised, places, theta_deg, phi_deg, fields, radial)
