"""FEKO .ffe: a block of keys, column names and rows for each frequency of each configuration."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl.files.patterns.far_field import UNIT_GAIN_V, FarField
from beamctl.files.patterns.rows import Line, content, matrix, numbers, whole
from beamctl_solvers.arrays import Complexes, Reals

MARK = re.compile(r"##\s*file type", re.IGNORECASE)

_KEY = re.compile(r'"?#+([^:"]{1,60}):(.*)')
_COLUMN = re.compile(r"[a-z][a-z ]*\([^()]*\)|[a-z][a-z']*")
_NEEDED = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_AXES = {"u-vector": [1, 0, 0], "v-vector": [0, 1, 0]}
_OTHER_RESULTS = ("incident wave direction", "characteristic mode index", "mode index")


@dataclass
class _Block:
    keys: dict[str, Line] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    rows: list[Line] = field(default_factory=list)

    def text(self, key: str) -> str:
        return self.keys[key].text if key in self.keys else ""

    def values(self, key: str, count: int) -> list[float] | None:
        line = self.keys.get(key)
        return None if line is None else numbers(line._replace(text=line.text.strip("() ")), count)


def read(text: str) -> Iterator[FarField]:
    solved = set()
    for block in _blocks(text):
        _refuse_other_results(block)
        places, values = matrix(block.rows, len(block.columns))
        theta_deg, phi_deg, *parts = (values[:, block.columns.index(name)] for name in _NEEDED)
        fields = np.column_stack([parts[0] + 1j * parts[1], parts[2] + 1j * parts[3]])
        (frequency_hz,) = block.values("frequency", 1) or (None,)
        solve = block.text("configuration name"), frequency_hz
        note = (
            f"line {places[0]}: the request {block.text('request name')[:40]!r} is taken as the next element's, "
            "though it names no configuration of its own; export one request for each port"
        )
        yield FarField(
            lines=places,
            theta_deg=theta_deg,
            phi_deg=phi_deg,
            fields=fields,
            frequency_hz=frequency_hz,
            incident_power_w=_incident_power_w(block.columns, values, fields),
            origin_m=block.values("origin", 3),
            notes=(note,) if solve in solved else (),
        )
        solved.add(solve)


def _blocks(text: str) -> list[_Block]:
    blocks = [_Block()]
    for line in content(text, comments=("**", "//", "!")):
        if line.text.lstrip('"').startswith("#"):
            if blocks[-1].rows:
                blocks.append(_Block())
            if key := _KEY.match(line.text):
                blocks[-1].keys[" ".join(key[1].lower().split())] = line._replace(text=key[2].strip(' \t",;'))
            elif "(" in line.text and not blocks[-1].columns:
                names = _COLUMN.findall(re.sub(r"\s{2,}|(?<=theta) |(?<=phi) ", ",", line.text[:1000].lower()))
                blocks[-1].columns = [name.replace(" ", "") for name in names]
        elif blocks[-1].columns or (line.is_numeric and blocks[-1].keys):
            blocks[-1].rows.append(line)
    if len(blocks) > 1 and not (blocks[-1].keys or blocks[-1].rows):
        blocks.pop()  # a closing remark
    if not blocks[-1].rows:
        last = max((line.number for line in blocks[-1].keys.values()), default=1)
        raise InvalidRequestError(f"line {last}: the file ends before the rows of a far field; export it again")
    return blocks


def _refuse_other_results(block: _Block) -> None:
    where = f"line {block.rows[0].number}"
    for key, wanted in ("file type", "farfield"), ("coordinate system", "spherical"):
        if block.text(key).lower().replace(" ", "") not in ("", wanted):
            raise InvalidRequestError(
                f"line {block.keys[key].number}: the {key} is {block.text(key)[:40]!r}; "
                "export a far field in spherical coordinates"
            )
    if block.text("result type").lower() == "rcs" or any(key in block.keys for key in _OTHER_RESULTS):
        raise InvalidRequestError(f"{where}: this is a scattered field or a mode's; export the field of a driven port")
    for key, axis in _AXES.items():
        if [round(value, 6) for value in block.values(key, 3) or axis] != axis:
            raise InvalidRequestError(f"line {block.keys[key].number}: the axes are turned; export on the global axes")
    if not set(_NEEDED) <= set(block.columns):
        raise InvalidRequestError(
            f"{where}: needs the columns Theta, Phi, Re(Etheta), Im(Etheta), Re(Ephi) and Im(Ephi), named above it"
        )
    sizes = [block.keys.get(f"no. of {angle} samples") for angle in ("theta", "phi")]
    counts = [whole(numbers(line, 1)[0], line) for line in sizes if line]
    if len(counts) == 2 and counts[0] * counts[1] != len(block.rows):
        raise InvalidRequestError(
            f"{where}: starts {len(block.rows)} rows, but the header gives {counts[0]} by {counts[1]}; export it again"
        )


def _incident_power_w(columns: list[str], values: Reals, fields: Complexes) -> float | None:
    """The file states no power, but a realised gain beside the field implies it."""
    column = next((at for at, name in enumerate(columns) if re.fullmatch(r"reali[sz]edgain\(total\)", name)), None)
    if column is None:
        return None
    squares = (np.abs(fields) ** 2).sum(axis=1)
    gain_db = float(np.clip(values[squares.argmax(), column], -300, 300))
    return float(squares.max() / UNIT_GAIN_V**2 / 10 ** (gain_db / 10))
