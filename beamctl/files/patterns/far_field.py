"""One element's far field as a file gives it, and the units and components that files give it in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from beamctl_solvers.arrays import Complexes, Integers, Reals

FREE_SPACE_OHMS = 376.730313
#: The r E of a realised gain of 1, for 1 W.
UNIT_GAIN_V = math.sqrt(FREE_SPACE_OHMS / (2 * math.pi))
#: Units of r E, in lower case. A field in V/m is taken to be at 1 m.
VOLTS: dict[str | None, float] = {
    f"{prefix}v{per}": scale
    for per in ("", "/m")
    for prefix, scale in (("", 1.0), ("m", 1e-3), ("u", 1e-6), ("\u03bc", 1e-6), ("n", 1e-9), ("k", 1e3))
}


@dataclass(frozen=True, eq=False, kw_only=True)
class FarField:
    """Rows as a file has them."""

    #: Where each row is in the file.
    lines: Integers
    theta_deg: Reals
    phi_deg: Reals
    #: The theta and phi components, shape (rows, 2): peak r E in volts, if `is_absolute`.
    fields: Complexes
    frequency_hz: float | None = None
    incident_power_w: float | None = None
    #: Whether that power is only the program's usual one, which the file does not state.
    is_power_assumed: bool = False
    #: False if the file gave a gain or directivity, whose scale does not depend on how hard the port was driven.
    is_absolute: bool = True
    #: Whether the field is that of a source of 1 V, whose power depends on its resistance.
    is_per_volt: bool = False
    #: Whether the file says that a ground plane hides everything behind the array.
    is_grounded: bool = False
    #: Where the file says that its phase is taken.
    origin_m: Sequence[float] | None = None
    #: What the reader left out or had to assume, for the user.
    notes: tuple[str, ...] = ()


def polar(magnitude: Reals, phase_deg: Reals) -> Complexes:
    return np.asarray(magnitude * np.exp(1j * np.radians(phase_deg)), dtype=np.complex128)


def from_ludwig_3(x_and_y: Complexes, phi_deg: Reals) -> Complexes:
    """The theta and phi components, from the x and y of Ludwig's third definition. Both have shape (rows, 2)."""
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    x, y = x_and_y.T
    return np.column_stack([x * cos + y * sin, y * cos - x * sin])
