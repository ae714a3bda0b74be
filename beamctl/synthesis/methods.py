"""The solvers that a request may name, and what each can take.

The shared polish finishes every one, and holds any DRR. So only the request's own fields are ever refused, never a
limit that comes from the hardware.
"""

from collections.abc import Callable
from typing import NamedTuple

from beamctl.errors import InvalidRequestError
from beamctl.models.beam import Beam
from beamctl_solvers import admm, penalty, phase_only, sca_drr
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.problem import Problem, Solution


class Method(NamedTuple):
    #: One run from one start, on a problem whose directions are all rows of a matrix.
    solve: Callable[[Problem, Complexes], Solution]
    #: From a request and the DRR limit in force, the limit to design for. Raises if the request cannot be taken.
    drr_limit: Callable[[Beam, float], float]


def _limit_of_the_hardware_only(beam: Beam, max_drr: float) -> float:
    _refuse_levels(beam)
    if beam.max_drr is not None:
        raise InvalidRequestError(
            f'max_drr: solver "{beam.solver}" cannot limit the amplitudes; '
            'use solver = "auto" or "sca-drr", or remove max_drr'
        )
    return max_drr


def _phase_only_limit(beam: Beam, max_drr: float) -> float:
    _refuse_levels(beam)
    return 1.0


def _sca_drr_limit(beam: Beam, max_drr: float) -> float:
    _refuse_levels(beam)
    return max_drr


def _refuse_levels(beam: Beam) -> None:
    if beam.levels:
        raise InvalidRequestError(
            f'levels: solver "{beam.solver}" cannot hold exact levels; use solver = "auto", or give them as sidelobes'
        )


METHODS: dict[str, Method] = {
    "admm": Method(admm.solve, _limit_of_the_hardware_only),
    "penalty": Method(penalty.solve, _limit_of_the_hardware_only),
    "phase-only": Method(phase_only.solve, _phase_only_limit),
    "sca-drr": Method(sca_drr.solve, _sca_drr_limit),
}
