"""What a table's own smoothness says of the conventions that it follows. Fields end in an axis of two components."""

import numpy as np
from numpy.typing import NDArray

from beamctl_solvers.arrays import Complexes, Reals

#: Less of the power than this, at the places that are compared, is no evidence.
MIN_SHARE = 0.02


def likeness(first: Complexes, second: Complexes, mean_power: float) -> float | None:
    """1 if two sets of samples are equal and -1 if they are opposite. None if they are too faint to tell."""
    power = float((np.abs(first) ** 2 + np.abs(second) ** 2).sum()) / 2
    if power <= MIN_SHARE * mean_power * len(first):
        return None
    return float(np.vdot(first, second).real) / power


def likeness_across(fields: Complexes, is_marked: NDArray[np.bool_]) -> float:
    """On a grid: 1 if the phase runs on from marked cells to the others, -1 if it jumps half a turn, 0 if unclear.

    A distant origin turns the phase fast, so each step is held against what the next two steps predict for it.
    """
    wrapped = np.arange(fields.shape[1] + 3) % fields.shape[1]
    down, around = (fields, is_marked), (fields.swapaxes(0, 1)[wrapped], is_marked.T[wrapped])
    fits, crossings = [], []
    for values, marks in down, around:
        steps = (values[1:] * values[:-1].conj()).sum(axis=-1)
        three = np.stack([steps[:-2], steps[1:-1], steps[2:]])
        turns = np.tensordot([1, -2, 1], np.angle(three), 1)
        changes = marks[1:] != marks[:-1]
        is_clear = ~(changes[1:-1] | changes[2:])
        fits.append((np.abs(three).min(axis=0) * np.exp(1j * turns))[is_clear])
        crossings.append(changes[:-2][is_clear])
    fit, crosses = np.concatenate(fits), np.concatenate(crossings)
    across, within = fit[crosses], fit[~crosses]
    if not across.size or np.abs(across).mean() <= MIN_SHARE * np.abs(fit).mean():
        return 0.0
    # Where nothing can jump, the prediction shows how far it can be trusted.
    trust = max(0.0, float(within.real.sum() / max(np.abs(within).sum(), 1e-300)))
    return trust * float(across.real.sum() / np.abs(across).sum())


def spread_at_pole(fields: Complexes, phi_deg: Reals) -> float:
    """Theta 0 is one direction at every phi. This is how far its rows differ, as a share of the grid's peak field."""
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    theta, phi = fields[0].T
    along_x_and_y = np.column_stack([theta * cos - phi * sin, theta * sin + phi * cos])
    spread = np.linalg.norm(along_x_and_y - along_x_and_y.mean(axis=0), axis=1)
    return float(np.sqrt(np.mean(spread**2)) / np.linalg.norm(fields, axis=-1).max())
