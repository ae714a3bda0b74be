"""A file's rows on one grid, whichever way the file lays its directions out.

Theta from -180 to 180 over half the phis serves too. Programs differ in the field's sign at negative theta, so the sign
that makes the pattern smooth is taken, with a warning if it was reversed or cannot be told.
"""

from dataclasses import dataclass

import numpy as np

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.files.patterns.continuity import likeness, likeness_across, spread_at_pole
from beamctl.files.patterns.far_field import FarField
from beamctl_solvers.arrays import Complexes, Integers, Reals

#: Directions times elements: 64 elements on a 1 degree grid.
MAX_SAMPLES = 5_000_000
MAX_STEP_DEG = 30.0
#: Rows for one direction may differ by this share of the peak field, as measured ones do.
MAX_SPREAD = 0.2
#: A likeness nearer 0 than this does not tell a convention.
MIN_LIKENESS = 0.4


@dataclass(frozen=True, eq=False)
class Grid:
    """Theta rises from 0, and phi goes once round, with no repeated seam."""

    theta_deg: Reals
    phi_deg: Reals
    #: Shape (theta, phi, 2).
    fields: Complexes
    #: What was doubtful in laying the rows out.
    notes: tuple[str, ...]


def gridded(far: FarField) -> Grid:
    _refuse_repeats(far)
    theta, phi = np.round(180 - (180 - far.theta_deg) % 360, 3), far.phi_deg
    # Past a pole, a direction is that on the opposite meridian, where both unit vectors are reversed.
    past, poles = theta < 0, np.abs(theta) % 180 == 0
    theta, phi, fields = np.abs(theta), phi + 180 * past, np.where(past[:, None], -far.fields, far.fields)
    rows = np.arange(theta.size)
    if (past & ~poles).any():
        theta, phi = np.concatenate([theta, theta[poles]]), np.concatenate([phi, phi[poles] + 180])
        fields, rows = np.concatenate([fields, -fields[poles]]), np.concatenate([rows, rows[poles]])
    thetas, phis, first, twins = _cells(far, theta, phi)
    if not fields.any():
        raise InvalidRequestError(f"line {far.lines[0]}: the field is 0 everywhere; list a dead element in failed")

    notes = []
    if past.any():
        is_past = (past | (np.round(far.theta_deg, 3) == -180))[rows]
        twice = (is_past != is_past[twins]) & ~poles[rows]
        alike = likeness(fields[twice], fields[twins[twice]], 2 * float(np.mean(np.abs(fields) ** 2)))
        if alike is None:
            alike = likeness_across(fields[first], is_past[first])
        if alike < -MIN_LIKENESS:
            fields = np.where(is_past[:, None], -fields, fields)
            notes.append(
                "the phase jumps 180 degrees at theta 0, so rows of negative theta (or past 180) are read with the "
                "unit vectors of the opposite phi"
            )
        elif alike < MIN_LIKENESS:
            notes.append(
                "the rows do not show which sign the field has at negative theta (or past 180), and the wrong one "
                "spoils beams near theta 0; export theta from 0 to 180 and phi all round"
            )
    gaps = np.linalg.norm(fields - fields[twins], axis=1) * (theta < 180)
    if gaps.max() > MAX_SPREAD * np.linalg.norm(fields, axis=1).max():
        used, other = far.lines[rows[[twins[gaps.argmax()], gaps.argmax()]]]
        notes.append(f"lines {used} and {other} give different fields for one direction; the first is used")
    if spread_at_pole(fields[first], phis) > MAX_SPREAD:
        notes.append(
            "the field at theta 0 changes with phi, though it is one direction; check the order of the rows, "
            "and that the components are those along theta and phi"
        )
    return Grid(thetas, phis, fields[first], tuple(notes))


def _cells(far: FarField, theta: Reals, phi: Reals) -> tuple[Reals, Reals, Integers, Integers]:
    """The grid's thetas and phis, the first sample in each of its cells, and that sample for every other."""
    thetas, row = np.unique(theta, return_inverse=True)
    phis, column = np.unique(np.round(phi % 360, 3) % 360, return_inverse=True)
    _refuse_gaps(thetas, phis)
    if thetas.size * phis.size > MAX_SAMPLES:
        raise TooLargeError(f"has {thetas.size} thetas by {phis.size} phis; the limit is {MAX_SAMPLES:,} directions")
    cells, first, cell = np.unique(row * phis.size + column, return_index=True, return_inverse=True)
    if cells.size < thetas.size * phis.size:
        row_lost, column_lost = divmod(int(np.setdiff1d(np.arange(cells.size + 1), cells)[0]), phis.size)
        raise InvalidRequestError(
            f"lines {far.lines[0]} to {far.lines[-1]}: no row is for theta {thetas[row_lost]:g}, "
            f"phi {phis[column_lost]:g}; export every theta at every phi"
        )
    return thetas, phis, first.reshape(thetas.size, phis.size), first[cell]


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
