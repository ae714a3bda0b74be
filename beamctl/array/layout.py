"""Element positions, in wavelengths."""

import numpy as np
from scipy.spatial import KDTree

from beamctl.errors import InvalidRequestError
from beamctl.models.array import ArrayConfig
from beamctl_solvers.arrays import Reals

DEFAULT_SPACING_WL = 0.5
MIN_SEPARATION_WL = 1e-3


def positions_wl(array: ArrayConfig) -> Reals:
    """Shape (elements, 3). Regular layouts are centred on the origin and numbered x first."""
    if listed := array.length("positions"):
        rows, scale = listed
        positions = np.array([(*row, 0.0)[:3] for row in rows]) * scale
    else:
        spacing, scale = array.length("spacing") or (DEFAULT_SPACING_WL, 1.0)
        positions = _regular(array) * spacing * scale
    _refuse_coincident(positions)
    return np.asarray(positions, dtype=np.float64)


def _regular(array: ArrayConfig) -> Reals:
    """Positions at unit spacing."""
    columns, rows = array.elements if isinstance(array.elements, tuple) else (array.count, 1)
    x, y = np.meshgrid(np.arange(columns) - (columns - 1) / 2, np.arange(rows) - (rows - 1) / 2)
    return np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])


def _refuse_coincident(positions: Reals) -> None:
    distances, neighbours = KDTree(positions).query(positions, k=2)
    close = np.flatnonzero(np.asarray(distances)[:, 1] < MIN_SEPARATION_WL)
    if close.size:
        first, second = sorted(np.asarray(neighbours)[close[0]])
        raise InvalidRequestError(
            f"array: the positions of elements {first} and {second} coincide (under {MIN_SEPARATION_WL} wavelengths "
            "apart); remove one, or check the unit and frequency_hz"
        )
