"""What the phases of tabulated patterns say of where they radiate from. Fields have shape (theta, phi, elements, 2)."""

import numpy as np

from beamctl.array.directions import phasors
from beamctl_solvers.arrays import Complexes, Reals

#: Patterns less alike than this, however their phases are read, give no evidence.
MIN_LIKENESS = 0.5
#: Another reading must leave this share of the unlikeness, or less, to contradict the configured one.
MAX_UNLIKENESS_LEFT = 0.6
#: Steps round a pole have no length but for rounding. On a coarse grid no others are short, and they would set the fit.
MIN_STEP = 1e-9


def grid_directions(theta_deg: Reals, phi_deg: Reals) -> Reals:
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


def common_centre_wl(fields: Complexes, directions: Reals) -> Reals:
    """The point c for which exp(j 2 pi c . u) best fits the phase steps between neighbouring directions."""
    down = np.einsum("tpnc,tpnc->tp", fields[1:], fields[:-1].conj())
    around = np.einsum("tpnc,tpnc->tp", fields[:, 1:], fields[:, :-1].conj())
    products = np.concatenate([down.ravel(), around.ravel()])
    steps = np.concatenate([np.diff(directions, axis=axis).reshape(-1, 3) for axis in (0, 1)])
    lengths, centre = np.linalg.norm(steps, axis=1), np.zeros(3)
    # Short steps first, near the poles: over long ones a distant centre turns the phase by more than half a turn.
    # The first two shares take in the rings 15 and 30 degrees from a pole, which are the first of a coarse grid.
    for share in 0.27, 0.52, 1, 1:
        weights = np.sqrt(np.abs(products)) * (lengths > MIN_STEP) * (lengths <= share * lengths.max())
        turns = np.angle(products * phasors(-steps @ centre)) / (2 * np.pi)
        centre += np.linalg.lstsq(steps * weights[:, None], turns * weights, rcond=1e-6)[0]
    return centre


def contradiction(fields: Complexes, directions: Reals, positions_wl: Reals, position_phase: bool) -> str | None:
    """Neighbours' patterns are alike once their positions' phase is out of them. Which reading makes them so?"""
    area = np.hypot(directions[..., 0], directions[..., 1])
    products = np.einsum("tp,tpnc,tpnc->tpn", area, fields[:, :, 1:], fields[:, :, :-1].conj())
    leads = phasors(directions @ np.diff(positions_wl, axis=0).T)
    best_possible = max(float(np.abs(products).sum()), 1e-300)
    without, included, reversed_ = (
        float(np.abs((products * each).sum(axis=(0, 1))).sum()) / best_possible for each in (1, leads.conj(), leads)
    )
    stated, best = included if position_phase else without, max(without, included, reversed_)
    if best < MIN_LIKENESS or best - stated < 0.02 or 1 - best > MAX_UNLIKENESS_LEFT * (1 - stated):
        return None
    if best == reversed_:
        finding = "hold the phase of the opposite positions; check the order of the files, and the sign of their phases"
    elif position_phase:
        finding = "hold no position phase; set it to false"
    else:
        finding = "hold the position phase; set it to true"
    return (
        f"position_phase is {str(position_phase).lower()}, but the patterns seem to {finding}. Read so, neighbours "
        f"are {best:.0%} alike, against {stated:.0%}. The mistake spoils every beam but one at boresight"
    )
