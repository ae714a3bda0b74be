"""Gain maximisation under a DRR limit D by successive convex approximation, without and with sidelobes.

After Yang et al., "Power Gain Pattern Synthesis via Successive Convex Approximation Technique".

Only the lower bounds on moduli are not convex. Each round replaces |v| >= a with Re(conj(p) v) >= a, where p is the
phase of v in the last round: a stricter bound, and equal to it there. Fixing the mainlobe's level, not the power, gives

    minimise w^H R w   subject to   (A w)_i in S(p_i, lower_i, upper_i),   w_n in m S(p_n, 1 / D, 1)

over w and the top amplitude m, where S(p, a, b) = {v: Re(conj(p) v) >= a, |v| <= b} is a segment of a disc.

ADMM solves that, with B the rows of A above those of the identity, a copy z of B w, and scaled duals u:

    w = (R / rho + B^H B)^-1 B^H (z - u),   z = the nearest point of the segments to B w + u,   u += B w - z

The matrix is the same in every round, and each round starts from the last one's z and u, so a few iterations serve.
A round may have no feasible point, above all the first. Capping |u| turns the bounds into an exact penalty, so that
such a round moves towards the least violation. As D nears 1 the segments shrink to points, which pins the phases, so
a tight limit is approached from a loose one.
"""

import math

import numpy as np

from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.jit import inner, kernel, power_of
from beamctl_solvers.problem import Problem, Solution, StopReason, limit_drr
from beamctl_solvers.products import multiply
from beamctl_solvers.splitting import TINY, TOLERANCE, balanced, modulus, rms

STAGES = 20
ROUNDS_PER_STAGE = 20
ITERATIONS_PER_ROUND = 5
#: rho, as the mainlobe's stiffness over the power's.
STIFFNESS = 10.0
#: The stiffness of an amplitude's bounds, over the mean that the directions give an element.
AMPLITUDE_STIFFNESS = 0.3
#: The cap on a scaled dual, in units of the mainlobe's level.
MAX_DUAL = 3.0
TOP_STEPS = 2
#: 1 / D starts no higher than this, and could reach 1 after so many stages.
FIRST_FLOOR = 0.1
TIGHTENING_STAGES = 15


def solve(problem: Problem, start: Complexes) -> Solution:
    rows, (lower, upper, _) = balanced(problem)
    main = rows[problem.bounds.main]
    weights = start / rms(start)
    weights /= rms(main @ weights)
    matched = main.conj().T @ (main @ weights)
    matched /= rms(main @ matched)
    power = problem.loaded_power
    rho = STIFFNESS * max(float(np.vdot(matched, power @ matched).real), TINY) / len(main)

    # With no limit the identity's rows bound nothing, but still keep the matrix invertible.
    share = AMPLITUDE_STIFFNESS if problem.max_drr < math.inf else 1e-4
    scale = rms(rows) * math.sqrt(share * len(rows))
    forward = np.concatenate([rows, scale * np.eye(start.size)], dtype=np.complex128)
    backward = np.ascontiguousarray(np.linalg.solve(power / rho + forward.conj().T @ forward, forward.conj().T))
    top = max(scale * float(np.abs(limit_drr(weights, problem.max_drr)).max()), TINY)
    work = np.zeros((5, len(forward)), np.complex128)

    stop_reason = StopReason.MAX_ITERATIONS
    for stage in range(STAGES):
        if problem.deadline.passed:
            stop_reason = StopReason.DEADLINE
            break
        eased = FIRST_FLOOR + (1 - FIRST_FLOOR) * stage / TIGHTENING_STAGES
        floor = min(1 / problem.max_drr, eased)
        top, moved = _rounds(forward, backward, lower, upper, floor, weights, work, top, ITERATIONS_PER_ROUND)
        if moved < TOLERANCE and eased >= 1 / problem.max_drr:
            stop_reason = StopReason.CONVERGED
            break
    return Solution(limit_drr(weights, problem.max_drr), stop_reason)


@kernel
def _rounds(
    forward: Complexes,
    backward: Complexes,
    lower: Reals,
    upper: Reals,
    floor: float,
    weights: Complexes,
    work: Complexes,
    top: float,
    iterations: int,
) -> tuple[float, float]:
    """Returns the top amplitude, and the most that a dual or a target moved as the last round began."""
    duals, targets, values, phases, points = work[0], work[1], work[2], work[3], work[4]
    directions, moved = lower.size, 0.0
    for iteration in range(ROUNDS_PER_STAGE * iterations):
        multiply(forward, weights, values)
        if iteration % iterations == 0:
            moved = 0.0
            for i in range(values.size):
                size = modulus(values[i])
                phases[i] = values[i] * (1 / size) if size > TINY else 1.0
        for i in range(values.size):
            points[i] = (values[i] + duals[i]) * phases[i].conjugate()
        if floor > 0:
            top = _better_top(points[directions:], floor, top)
        for i in range(values.size):
            if i < directions:
                copy = onto_segment(points[i], lower[i], upper[i])
            else:
                copy = onto_segment(points[i], floor * top, top) if floor > 0 else points[i]
            dual = (points[i] - copy) * phases[i]
            if power_of(dual) > MAX_DUAL * MAX_DUAL:
                dual *= MAX_DUAL / modulus(dual)
            target = values[i] + duals[i] - 2 * dual
            moved = max(moved, power_of(dual - duals[i]) + power_of(target - targets[i]))
            duals[i], targets[i] = dual, target
        multiply(backward, targets, weights)
    return top, math.sqrt(moved)


@inner
def onto_segment(point: complex, low: float, high: float) -> complex:
    """The nearest v with Re v >= low and |v| <= high. A `low` of 0 is no bound, which leaves the whole disc."""
    nearest = complex(max(point.real, low), point.imag) if low > 0 else point
    if power_of(nearest) <= high * high:
        return nearest
    nearest = point * (high / max(modulus(point), TINY))
    if low == 0 or nearest.real >= low:
        return nearest
    return complex(low, math.copysign(math.sqrt(max(high * high - low * low, 0.0)), point.imag))


@inner
def _better_top(points: Complexes, floor: float, top: float) -> float:
    """Newton's steps in m on the squared distance from the points to m S(1, floor, 1), which is convex in m."""
    for _ in range(TOP_STEPS):
        slope, curvature = 0.0, TINY
        for point in points:
            nearest = onto_segment(point, floor * top, top)
            miss = point - nearest
            slope += (miss.conjugate() * nearest).real / top
            if power_of(miss) > 0:
                curvature += floor * floor if miss.imag == 0 and miss.real < 0 else 1.0
        top = max(min(max(top + slope / curvature, 0.8 * top), 1.25 * top), TINY)
    return top
