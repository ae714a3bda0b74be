"""Puts what a configuration's files of positions, coupling and states hold into the configuration itself.

Each is read once. The daemon, its solver, its clients and its journal then share the same numbers, whatever becomes
of the files. Only a band goes back to them, for their other frequencies.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.files.columns import MAX_NAMED, Warn
from beamctl.files.positions import read_positions
from beamctl.files.state_files import names_state_files, read_state_files, read_state_files_sweep
from beamctl.files.states import has_reversed_bits, read_states, read_states_sweep
from beamctl.files.sweeps import Sweep
from beamctl.files.touchstone import read_scattering
from beamctl.models.array import MAX_COUPLED_ELEMENTS, MAX_ELEMENTS, ArrayConfig, CouplingSource
from beamctl.models.config import Config
from beamctl.models.hardware import MAX_TABLES
from beamctl.models.paths import FilePath
from beamctl.models.validation import Model, validate
from beamctl_solvers.arrays import Complexes

#: A passive port gives back no more than it gets. This leaves room for an analyser's errors.
MAX_SCATTERING = 1.1

Paths = Annotated[
    tuple[FilePath, ...],
    Field(min_length=1, max_length=MAX_TABLES),
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
]

#: By a key of the configuration and a digest of the numbers last read for it. Warnings stay out of the configuration,
#: which is sent and stored, and must equal its own copy.
_WARNINGS: dict[tuple[str, bytes], list[str]] = {}


class _Positions(Model):
    positions_file: FilePath
    positions_unit: Literal["m", "cm", "mm", "in", "wl"] | None = None


class _States(Model):
    phase_states_file: Paths | None = None
    attenuator_states_file: Paths | None = None


def read_measurements(array: dict[str, Any], hardware: dict[str, Any]) -> None:
    """Replace the keys that name files, in the two tables as parsed."""
    if array.get("positions_file") is not None:
        _positions(array, validate(_Positions, _take(array, _Positions), within="array"))
    coupling = _take(array, CouplingSource) if array.get("coupling_file") is not None else None
    described = validate(ArrayConfig, array, within="array")
    if coupling:
        _refuse_both(array, "coupling_file", "coupling", "coupling_db")
        source = validate(CouplingSource, coupling, within="array")
        array["coupling"], array["coupling_source"] = _coupling(described, source), source.model_dump()
    files = validate(_States, _take(hardware, _States), within="hardware")
    for part, paths in ("phase", files.phase_states_file), ("attenuator", files.attenuator_states_file):
        if paths:
            _refuse_both(hardware, f"{part}_states_file", f"{part}_states")
            doubts: list[str] = []
            with _named(key := f"hardware.{part}_states_file"):
                tables = [table for path in paths for table in _states(path, part, described, doubts.append)]
            hardware[f"{part}_states"] = _noted(key, tables, doubts)
            hardware[f"{part}_states_source"] = paths


def states_sweep(paths: tuple[str, ...], part: str, carrier_hz: float) -> Sweep:
    """Complex gain by frequency, table and code."""
    sweeps = [
        read_state_files_sweep(path, carrier_hz)
        if names_state_files(path)
        else read_states_sweep(path, part, carrier_hz)
        for path in paths
    ]
    if len({each.values.shape[2] for each in sweeps}) > 1:
        raise InvalidRequestError("the files hold different numbers of states")
    return Sweep.joined(sweeps, carrier_hz)


def coupling_of(s: Complexes, source: CouplingSource) -> Complexes:
    """For incident waves a, the ports' currents go as (I - S) a and their voltages as (I + S) a."""
    return np.asarray(np.eye(len(s)) + (s if source.coupling_model == "voltage" else -s))


def part_warnings(config: Config) -> list[str]:
    """What `load_config` found doubtful in the files that this configuration's numbers came from."""
    array, hardware = config.array, config.hardware
    read = {
        "array.positions_file": array.positions_wl or array.positions_m,
        "array.coupling_file": array.coupling,
        "hardware.phase_states_file": hardware and hardware.phase_states,
        "hardware.attenuator_states_file": hardware and hardware.attenuator_states,
    }
    noted = {key for key, _ in _WARNINGS}
    return [f"{key}: {doubt}" for key in read if key in noted for doubt in _WARNINGS.get((key, _digest(read[key])), [])]


def _noted(key: str, numbers: Any, doubts: list[str]) -> Any:
    doubts = list(dict.fromkeys(doubts))
    if doubts[MAX_NAMED:]:
        doubts[MAX_NAMED:] = [f"has {len(doubts) - MAX_NAMED} more warnings"]
    if doubts or _WARNINGS:
        _WARNINGS[key, _digest(numbers)] = doubts
    return numbers


def _digest(numbers: Any) -> bytes:
    """The same for lists and tuples."""
    return hashlib.sha256(json.dumps(numbers).encode()).digest()


def _positions(array: dict[str, Any], keys: _Positions) -> None:
    _refuse_both(array, "positions_file", "positions_wl", "positions_m", "positions_mm")
    doubts: list[str] = []
    with _named("array.positions_file"):
        positions, unit = read_positions(keys.positions_file, keys.positions_unit, doubts.append)
        if len(positions) > MAX_ELEMENTS:
            raise TooLargeError(f"has {len(positions)} elements; the limit is {MAX_ELEMENTS}")
    array.setdefault("geometry", "custom")
    array[f"positions_{unit}"] = _noted("array.positions_file", positions.tolist(), doubts)


def _coupling(array: ArrayConfig, keys: CouplingSource) -> Any:
    doubts: list[str] = []
    with _named("array.coupling_file"):
        if array.count > MAX_COUPLED_ELEMENTS:
            raise TooLargeError(f"with coupling the limit is {MAX_COUPLED_ELEMENTS} elements")
        path, ohms = keys.coupling_file, keys.coupling_reference_ohm
        s = read_scattering(
            path, ports=array.count, frequency_hz=_frequency_hz(array), reference_ohm=ohms, warn=doubts.append
        )
        if np.abs(s).max() > MAX_SCATTERING:
            raise InvalidRequestError(
                f"{path}: has an S parameter of magnitude {np.abs(s).max():.3g}, but antennas are passive; "
                "check that its # line has the right one of DB, MA and RI"
            )
    matrix = coupling_of(s, keys)
    return _noted("array.coupling_file", np.stack([matrix.real, matrix.imag], axis=-1).tolist(), doubts)


def _states(path: str, part: str, array: ArrayConfig, warn: Warn) -> Any:
    if names_state_files(path):
        tables = read_state_files(path, _frequency_hz(array), warn)
    else:
        tables = read_states(path, part, array.frequency_hz, warn)
    if has_reversed_bits(tables[0], part):
        warn(f"{path}: the states step evenly only with their bits reversed; write binary words highest bit first")
    return tables.tolist()


def _frequency_hz(array: ArrayConfig) -> float:
    if array.frequency_hz is None:
        raise InvalidRequestError("a Touchstone file needs frequency_hz in [array], such as frequency_hz = 5.8e9")
    return array.frequency_hz


def _take(table: dict[str, Any], keys: type[Model]) -> dict[str, Any]:
    return {key: value for key in keys.model_fields if (value := table.pop(key, None)) is not None}


def _refuse_both(table: dict[str, Any], key: str, *others: str) -> None:
    for other in others:
        if table.get(other) is not None:
            raise InvalidRequestError(f"{key} and {other} are both given; keep one")


@contextmanager
def _named(key: str) -> Iterator[None]:
    try:
        yield
    except InvalidRequestError as error:
        raise type(error)(f"{key}: {error}") from None
