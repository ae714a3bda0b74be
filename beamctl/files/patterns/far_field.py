"""One element's far field on a grid, whichever way a file lays its directions out."""

from dataclasses import dataclass

import numpy as np

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl_solvers.arrays import Complexes, Integers, Reals

FREE_SPACE_OHMS = 376.730313
#: Directions times elements: 64 elements on a 1 degree grid.
MAX_SAMPLES = 5_000_000
MAX_STEP_DEG = 30.0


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
    #: False if the file gave a gain or directivity, whose scale does not depend on how hard the port was driven.
    is_absolute: bool = True
    #: Whether the field is that of a source of 1 V, whose power depends on its resistance.
    is_per_volt: bool = False
    #: Whether the file says that a ground plane hides everything behind the array.
    is_grounded: bool = False


@dataclass(frozen=True, eq=False)
class Grid:
    """Theta rises from 0, and phi goes once round, with no repeated seam."""

    theta_deg: Reals
    phi_deg: Reals
    #: Shape (theta, phi, 2).
    fields: Complexes


def polar(magnitude: Reals, phase_deg: Reals) -> Complexes:
    return np.asarray(magnitude * np.exp(1j * np.radians(phase_deg)), dtype=np.complex128)


def gridded(far: FarField) -> Grid:
    _refuse_repeats(far)
    theta, phi = np.round(180 - (180 - far.theta_deg) % 360, 3), far.phi_deg
    # Past a pole, a direction is that on the opposite meridian, where both unit vectors are reversed.
    past, poles = theta < 0, np.abs(theta) % 180 == 0
    theta, phi, fields = np.abs(theta), phi + 180 * past, np.where(past[:, None], -far.fields, far.fields)
    if (past & ~poles).any():
        theta, phi = np.concatenate([theta, theta[poles]]), np.concatenate([phi, phi[poles] + 180])
        fields = np.concatenate([fields, -fields[poles]])
    thetas, row = np.unique(theta, return_inverse=True)
    phis, column = np.unique(np.round(phi % 360, 3) % 360, return_inverse=True)
    _refuse_gaps(thetas, phis)
    if thetas.size * phis.size > MAX_SAMPLES:
        raise TooLargeError(f"has {thetas.size} thetas by {phis.size} phis; the limit is {MAX_SAMPLES:,} directions")
    cells, first = np.unique(row * phis.size + column, return_index=True)
    if cells.size < thetas.size * phis.size:
        row_lost, column_lost = divmod(int(np.setdiff1d(np.arange(cells.size + 1), cells)[0]), phis.size)
        raise InvalidRequestError(
            f"lines {far.lines[0]} to {far.lines[-1]}: no row is for theta {thetas[row_lost]:g}, "
            f"phi {phis[column_lost]:g}; export every theta at every phi"
        )
    if not fields.any():
        raise InvalidRequestError(f"line {far.lines[0]}: the field is 0 everywhere; list a dead element in failed")
    return Grid(thetas, phis, fields[first].reshape(thetas.size, phis.size, 2))


def _refuse_repeats(far: FarField) -> None:
    order = np.lexsort((far.theta_deg, far.phi_deg))
    same = (np.diff(far.theta_deg[order]) == 0) & (np.diff(far.phi_deg[order]) == 0)
    clashes = np.flatnonzero(same & np.diff(far.fields[order], axis=0).any(axis=1))
    if clashes.size:
        first, second = far.lines[order[clashes[0] : clashes[0] + 2]]
        raise InvalidRequestError(f"line {second}: gives another field for the direction of line {first}; keep one")


def _refuse_gaps(thetas: Reals, phis: Reals) -> None:
    if thetas[0] > 0 or thetas[-1] < 90:
        raise InvalidRequestError(
            f"theta runs from {thetas[0]:g} to {thetas[-1]:g} degrees; export it from 0 to 180, or at least to 90"
        )
    for name, angles in ("theta", thetas), ("phi", np.append(phis, phis[0] + 360)):
        widest = int(np.diff(angles).argmax())
        if angles[widest + 1] - angles[widest] > MAX_STEP_DEG + 1e-6:
            raise InvalidRequestError(
                f"has no {name} between {angles[widest]:g} and {angles[widest + 1]:g} degrees; directivity needs "
                f"the whole pattern, so export it all round, in steps of {MAX_STEP_DEG:g} degrees or less"
            )
