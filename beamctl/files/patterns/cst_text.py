"""CST's ASCII export: a header, a rule, and eight columns with each component's magnitude and phase."""

import re
from collections.abc import Iterator

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl.files.patterns.far_field import UNIT_GAIN_V, VOLTS, FarField, polar
from beamctl.files.patterns.rows import content, matrix, take

HEADER = re.compile(r"theta\W*\[.{0,80}abs\s*\(.*phase\s*\(", re.IGNORECASE)

_COLUMN = re.compile(r"([a-z.()]+)\[([^\]]*)\]")
_COMPONENTS = ["abs(theta)", "phase(theta)", "abs(phi)", "phase(phi)"]
_GAINS = ("abs(dir.)", "abs(gain)", "abs(grlz)")
_FIELDS = ("abs(e)", "abs(v)")


def read(text: str) -> Iterator[FarField]:
    lines = content(text)
    at = next((index for index, line in enumerate(lines) if HEADER.search(line.text[:400])), None)
    if at is None:
        raise InvalidRequestError("has no header 'Theta [deg.]  Phi [deg.]  Abs(...)', so it is not a CST export")
    where = f"line {lines[at].number}"
    columns = _COLUMN.findall("".join(lines[at].text[:400].casefold().split()))
    names, units = [name for name, _ in columns], [unit for _, unit in columns]
    if names[:2] != ["theta", "phi"] or names[3:7] != _COMPONENTS or names[2] not in _GAINS + _FIELDS:
        raise InvalidRequestError(
            f"{where}: should give a gain or E-field's Theta and Phi components; export with spherical axes and "
            "linear polarisation, and choose the polarisation in the configuration"
        )
    if not all(units[column].startswith("deg") for column in (0, 1, 4, 6)):
        raise InvalidRequestError(f"{where}: the angles should be in [deg.]")
    is_gain, in_db = names[2] in _GAINS, units[3].startswith("db")
    # dB(V/m), dBV/m and dBuV/m all occur.
    reference = units[3].removeprefix("db").strip("()")
    scale = 1.0 if units[3] in ("", "db", "dbi") else None if is_gain else VOLTS.get(reference)
    if units[3] != units[5]:
        raise InvalidRequestError(f"{where}: the components are in [{units[3]}] and [{units[5]}]; export them alike")
    if scale is None:
        raise InvalidRequestError(f"{where}: the unit [{units[3]}] is not known; export in dBi, V/m or linear")
    rows = [line for line in lines[at + 1 :] if line.text.strip("-")]
    take(lines[: at + 1] + rows[:1], at + 1, 1, "its first row")
    places, values = matrix(rows, len(columns))
    magnitudes = values[:, [3, 5]]
    if (bad := (magnitudes > 300 if in_db else magnitudes < 0).any(axis=1)).any():
        raise InvalidRequestError(f"line {places[bad][0]}: the magnitude does not fit the header's unit [{units[3]}]")
    magnitudes = 10 ** (magnitudes / 20) if in_db else np.sqrt(magnitudes) if is_gain else magnitudes
    is_realised = names[2] == "abs(grlz)"
    yield FarField(
        lines=places,
        theta_deg=values[:, 0],
        phi_deg=values[:, 1],
        fields=polar(magnitudes * (UNIT_GAIN_V if is_gain else scale), values[:, [4, 6]]),
        incident_power_w=1.0 if is_realised else None,
        is_absolute=not is_gain,
    )
