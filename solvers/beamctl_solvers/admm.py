"""Wide-beam gain maximisation by ADMM, without and with a sidelobe mask.

After Lei et al., "Wide-Beam Array Antenna Power Gain Maximization via ADMM Framework" (PGM-WoSC and PGM-WSC).

Write the mean power as w^H R w = |x|^2, and the fields as P x. On the sphere |x| = 1 the gain is t^2, so

    maximise t   subject to   P x = z,   lower_i t <= |z_i| <= upper_i t,   |x| = 1

With scaled duals u, each iteration minimises -t + |P x - z + u|^2 / (2 rho) over (z, t), as in `splitting`, adds
P x - z to u, and minimises over x. In the eigenbasis of P^H P, with eigenvalues lambda and b = P^H (z - u), that is

    x_n = b_n / (lambda_n - lambda_min + s),   with s >= 0 the root of the secular equation |x(s)| = 1

1 / |x(s)| is concave and rising, so Newton's method climbs to the root from below without passing it.
rho falls as the run goes on: a large one lets the pattern rearrange itself, and a small one holds the mask.
The method has no notion of a DRR limit, and ignores `problem.max_drr`.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.jit import inner, kernel, power_of
from beamctl_solvers.problem import Problem, Solution, StopReason
from beamctl_solvers.products import multiply
from beamctl_solvers.splitting import MAX_NEWTON_STEPS, TINY, TOLERANCE, balanced, rms, update_copy

STAGES = 50
ITERATIONS_PER_STAGE = 40
#: rho, in units of the mainlobe's summed field, which frees it of the array's size and the grid's.
FIRST_RHO, LAST_RHO = 0.5, 0.006
#: Modes that radiate less than this, relative to the strongest, are charged as if they radiated this much.
MIN_MODE_POWER = 1e-6


class _Eigenbasis(NamedTuple):
    """Coordinates x in which the power is |x|^2 and the Gram matrix of the fields is diagonal."""

    from_weights: Complexes
    to_weights: Complexes
    forward: Complexes
    backward: Complexes
    #: The Gram matrix's eigenvalues, less the smallest.
    gaps: Reals
    limits: Reals


@functools.lru_cache(maxsize=1)
def _eigenbasis(problem: Problem) -> _Eigenbasis:
    """Kept for the latest problem, which all of its starts share."""
    rows, limits = balanced(problem)
    powers, modes = np.linalg.eigh(problem.loaded_power)
    roots = np.sqrt(np.maximum(powers, max(MIN_MODE_POWER * powers[-1], TINY)))
    whitened = rows @ (modes / roots)
    eigenvalues, basis = np.linalg.eigh(whitened.conj().T @ whitened)
    forward = whitened @ basis
    backward, gaps = np.ascontiguousarray(forward.conj().T), eigenvalues - eigenvalues[0]
    return _Eigenbasis(((modes * roots) @ basis).conj().T, (modes / roots) @ basis, forward, backward, gaps, limits)


def solve(problem: Problem, start: Complexes) -> Solution:
    from_weights, to_weights, forward, backward, gaps, limits = _eigenbasis(problem)
    x = from_weights @ start
    x /= rms(x) * math.sqrt(x.size)
    main = forward[problem.bounds.main]
    # The rms mainlobe field of the matched filter to the start's own: a fair guess at the level from any start.
    matched = main.conj().T @ (main @ x)
    level = rms(main @ matched / (rms(matched) * math.sqrt(x.size)))
    rho = FIRST_RHO * len(main) * level
    decay = (LAST_RHO / FIRST_RHO) ** (1 / STAGES)
    work = np.zeros((3, len(forward)), np.complex128)
    duals = work[0]

    stop_reason = StopReason.MAX_ITERATIONS
    for _ in range(STAGES):
        if problem.deadline.passed:
            stop_reason = StopReason.DEADLINE
            break
        level, moved = _iterate(forward, backward, gaps, limits, x, work, rho, level, ITERATIONS_PER_STAGE)
        if moved < TOLERANCE * level:
            stop_reason = StopReason.CONVERGED
            break
        rho *= decay
        duals *= decay
    return Solution(to_weights @ x, stop_reason)


@kernel
def _iterate(
    forward: Complexes,
    backward: Complexes,
    gaps: Reals,
    limits: Reals,
    x: Complexes,
    work: Complexes,
    rho: float,
    level: float,
    iterations: int,
) -> tuple[float, float]:
    duals, targets, fields, moved = work[0], work[1], work[2], math.inf
    for _ in range(iterations):
        multiply(forward, x, fields)
        level, moved = update_copy(fields, duals, targets, limits, rho, level)
        multiply(backward, targets, x)
        onto_sphere(x, gaps)
    return level, moved


@inner
def onto_sphere(b: Complexes, gaps: Reals) -> None:
    """Replace b with the unit x that minimises sum gaps_n |x_n|^2 - 2 Re b^H x. `gaps` rises from 0."""
    shift = max(1e-14 * gaps[-1], TINY)
    for n in range(b.size):
        shift = max(shift, math.sqrt(power_of(b[n])) - gaps[n])
    for _ in range(MAX_NEWTON_STEPS):
        norm, slope = 0.0, 0.0
        for n in range(b.size):
            inverse = 1 / (gaps[n] + shift)
            share = power_of(b[n]) * inverse * inverse
            norm += share
            slope += share * inverse
        if norm < 1 + 1e-10:
            break
        shift += (math.sqrt(norm) - 1) * norm / slope
    for n in range(b.size):
        b[n] *= 1 / (gaps[n] + shift)
    if norm < 1 - 1e-10:
        # No root: b has nothing along the lowest eigenvector, which then takes up the slack.
        b[0] = math.sqrt(1 - norm + power_of(b[0]))
