"""Successive convex approximation, after Yang et al., in CVXPY with Clarabel.

    maximise t   subject to   |main w| >= t,   |sides w| <= limits t,   w^H P w <= 1,   m <= |w_n| <= drr m

Each round replaces the two lower bounds on moduli by bounds on the part along the last round's phase, which leaves
a second-order cone programme. The phases are parameters, so CVXPY compiles the problem only once.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from benchmarks.peers.grid import sampled
from tests.support.cases import Case

TOLERANCE_DB = 1e-3
MAX_ROUNDS = 100


def solve(case: Case) -> tuple[Any, int]:
    """The weights, and how many rounds they took."""
    x_wl, main, sides, limits = sampled(case)
    count = len(x_wl)
    power_root = np.linalg.cholesky(np.sinc(2 * (x_wl[:, None] - x_wl)) + 1e-12 * np.eye(count)).T
    real, imag, floor = cp.Variable(count), cp.Variable(count), cp.Variable()

    def parts(rows: Any) -> Any:
        return cp.vstack([rows.real @ real - rows.imag @ imag, rows.imag @ real + rows.real @ imag])

    bounded = [(main, floor)]
    constraints = [
        cp.SOC(limits * floor, parts(sides)),
        cp.norm(cp.hstack([power_root @ real, power_root @ imag])) <= 1,
    ]
    if "max_drr" in case.beam:
        least = cp.Variable()
        bounded.append((np.eye(count), least))
        constraints.append(cp.SOC(np.full(count, case.beam["max_drr"]) * least, cp.vstack([real, imag])))
    phases = [cp.Parameter((2, len(rows))) for rows, _ in bounded]
    for phase, (rows, bound) in zip(phases, bounded, strict=True):
        constraints.append(cp.sum(cp.multiply(phase, parts(rows)), axis=0) >= bound)
    problem = cp.Problem(cp.Maximize(floor), constraints)

    weights, gains_db = _chirp(x_wl, case.beam["main"][0]["az"]), [-np.inf]
    for _ in range(MAX_ROUNDS):
        for phase, (rows, _) in zip(phases, bounded, strict=True):
            angles = np.angle(rows @ weights)
            phase.value = np.array([np.cos(angles), np.sin(angles)])
        problem.solve(solver=cp.CLARABEL)
        weights = real.value + 1j * imag.value
        gains_db.append(20 * np.log10(max(floor.value, 1e-12)))
        if gains_db[-1] - gains_db[-2] < TOLERANCE_DB:
            break
    return weights, len(gains_db) - 1


def _chirp(x_wl: Any, sector_deg: list[float]) -> Any:
    """Each part of the aperture looks at its own part of the sector. From real weights the rounds would stay real."""
    low, high = np.sin(np.radians(sector_deg))
    along = (x_wl - x_wl.min()) / np.ptp(x_wl)
    return np.sin(np.pi * (0.1 + 0.8 * along)) * np.exp(-2j * np.pi * x_wl * (low + (high - low) * (along + 0.5) / 2))
