"""An array with faults that the daemon is not told of.

It shares no code with the solvers: a sign error common to both would cancel out, and no test would see it.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, StrictFloat, StrictInt

from beamctl_drivers.contract import ArrayDescription, Codes, DriverOptions, Radiator
from beamctl_drivers.simulated_radiators import SimulatedRadiators
from beamctl_drivers.simulated_tables import SimulatedTables

#: What the meter reads when nothing reaches it.
FLOOR_DB = -200.0
#: Elements up to this factor farther than the nearest one are neighbours too.
NEIGHBOUR_TOLERANCE = 1.05

Degrees = Annotated[StrictFloat, Field(ge=0, le=360)]
Decibels = Annotated[StrictFloat, Field(ge=0, le=40)]


class SimOptions(DriverOptions):
    """The faults of a simulated array. With none given it is perfect. Errors are rms values."""

    seed: Annotated[StrictInt, Field(ge=0)] = 0
    phase_error_deg: Degrees = 0.0
    gain_error_db: Decibels = 0.0
    state_phase_error_deg: Degrees = 0.0
    state_gain_error_db: Decibels = 0.0
    attenuator_phase_deg_per_db: Annotated[StrictFloat, Field(ge=-360, le=360)] = 0.0
    coupling_db: Annotated[StrictFloat, Field(lt=0)] | None = None
    dead_elements: tuple[Annotated[StrictInt, Field(ge=0)], ...] = ()
    noise_db: Annotated[StrictFloat, Field(le=100)] | None = None
    latency_s: Annotated[StrictFloat, Field(ge=0, le=60)] = 0.0


class SimulatedArray:
    """Assign to `codes`, then `measure`. It starts muted."""

    def __init__(self, array: ArrayDescription, options: SimOptions) -> None:
        count, last = array.elements, len(array.positions_wl) - 1
        if max(options.dead_elements, default=0) > last:
            raise ValueError(f"dead_elements: there is no element {max(options.dead_elements)}; use 0 to {last}")
        self._radiators = (
            SimulatedTables(array.patterns) if array.patterns else SimulatedRadiators(array.radiators or [Radiator()])
        )
        self._known_coupling = None if array.coupling is None else np.array(array.coupling, dtype=np.complex128)
        self.codes = Codes(phase=(0,) * count, attenuator=(0,) * count, muted=True)
        self._array = array
        self._options = options
        self._positions_wl = np.array([(*position, 0.0)[:3] for position in array.positions_wl], dtype=float)

        # A stream for each fault, so that turning one on leaves the others as they were.
        per_channel, per_state, self._noise = np.random.default_rng(options.seed).spawn(3)
        self._channel_gains = _random_gains(per_channel, count, options.gain_error_db, options.phase_error_deg)
        self._channel_gains[list(array.failed)] = 0
        self._channel_of, self._is_driven = np.zeros(last + 1, int), np.zeros(last + 1, bool)
        for channel, elements in enumerate(array.subarrays or [[element] for element in range(count)]):
            self._channel_of[list(elements)], self._is_driven[list(elements)] = channel, True
        self._is_driven[list(options.dead_elements)] = False
        states = array.phase_code_count
        ideal = np.exp(2j * np.pi * np.arange(states) / states)[None]
        shifter = np.array(array.phase_states) if array.phase_states else ideal
        self._attenuator_gains = np.array(array.attenuator_states) if array.attenuator_states else None
        self._shifter_gains = shifter * _random_gains(
            per_state, states, options.state_gain_error_db, options.state_phase_error_deg
        )
        self._coupling = None if options.coupling_db is None else _Coupling(self._positions_wl, options.coupling_db)
        #: The last direction that was read from, and each element's response to it.
        self._source: tuple[tuple[float, float], NDArray[np.complexfloating]] | None = None

    def measure(self, az_deg: float, el_deg: float) -> float:
        """The power from a direction, in dB over that of one lossless, unattenuated isotropic element."""
        field = 0j if self.codes.muted else self._field(math.radians(az_deg), math.radians(el_deg))
        if self._options.noise_db is not None:
            field += complex(*self._noise.standard_normal(2)) * math.sqrt(10 ** (self._options.noise_db / 10) / 2)
        return 20 * math.log10(max(abs(field), 10 ** (FLOOR_DB / 20)))

    def _field(self, az_rad: float, el_rad: float) -> complex:
        if self._source is None or self._source[0] != (az_rad, el_rad):  # A bench's source stays put.
            across = math.cos(el_rad)
            direction = (across * math.sin(az_rad), math.sin(el_rad), across * math.cos(az_rad))
            leads = np.exp(2j * np.pi * (self._positions_wl @ direction))
            self._source = (az_rad, el_rad), self._radiators.fields(direction) * leads
        return complex(np.sum(self._excitations() * self._source[1]))

    def _excitations(self) -> NDArray[np.complex128]:
        fed = self._channel_gains * _selected(self._shifter_gains, self.codes.phase)
        if self._attenuator_gains is not None:
            passed = _selected(self._attenuator_gains, self.codes.attenuator)
            loss_db = 20 * np.log10(np.abs(self._attenuator_gains).max(axis=1) / np.abs(passed))
            fed *= passed * np.exp(1j * np.radians(self._options.attenuator_phase_deg_per_db * loss_db))
        elif self._array.attenuator_bits:
            loss_db = self._array.attenuator_step_db * np.asarray(self.codes.attenuator, dtype=float)
            fed *= _gains(-loss_db, self._options.attenuator_phase_deg_per_db * loss_db)
        fed = fed[self._channel_of] * self._is_driven
        if self._known_coupling is not None:
            fed = self._known_coupling @ fed
        return fed if self._coupling is None else self._coupling.spread(fed)


class _Coupling:
    """Each element re-radiates a share of its nearest neighbours' signals, delayed by the path between them."""

    def __init__(self, positions_wl: NDArray[np.float64], coupling_db: float) -> None:
        # Row by row: a full matrix of 4,096 elements would take hundreds of megabytes.
        paths_wl: dict[tuple[int, int], float] = {}
        for element, position in enumerate(positions_wl):
            distances = np.linalg.norm(positions_wl - position, axis=1)
            distances[element] = np.inf
            for neighbour in np.flatnonzero(distances < NEIGHBOUR_TOLERANCE * distances.min()).tolist():
                paths_wl[element, neighbour] = paths_wl[neighbour, element] = distances[neighbour]
        self._sources, self._targets = np.array(list(paths_wl), dtype=int).reshape(-1, 2).T
        self._shares = 10 ** (coupling_db / 20) * np.exp(-2j * np.pi * np.array(list(paths_wl.values())))

    def spread(self, fed: NDArray[np.complex128]) -> NDArray[np.complex128]:
        radiated = fed.copy()
        np.add.at(radiated, self._targets, self._shares * fed[self._sources])
        return radiated


def _selected(tables: NDArray[np.complex128], codes: Sequence[int]) -> NDArray[np.complex128]:
    """Each channel's gain, from its own table or from the only one."""
    return np.asarray(tables[np.arange(len(codes)) % len(tables), np.asarray(codes)])


def _gains(gain_db: NDArray[np.float64], phase_deg: NDArray[np.float64]) -> NDArray[np.complex128]:
    return np.asarray(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)), dtype=np.complex128)


def _random_gains(random: np.random.Generator, count: int, rms_db: float, rms_deg: float) -> NDArray[np.complex128]:
    return _gains(rms_db * random.standard_normal(count), rms_deg * random.standard_normal(count))
