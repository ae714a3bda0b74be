"""One request on one array: what every stage of a solve needs to know."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamctl.models.beam import Beam
from beamctl.synthesis.check import DenseCheck, Verdict
from beamctl_solvers.problem import Deadline, StopReason


@dataclass(frozen=True)
class Task:
    beam: Beam
    check: DenseCheck
    #: The tightest of the request's limit, the hardware's and the attenuator's range.
    max_drr: float
    #: The variance of the weights' relative errors, those of quantisation included.
    error_variance: float
    deadline: Deadline
    #: Seeded alike for every request, so that the same request gives the same answer.
    random: np.random.Generator
    #: The limit for codes, if not `max_drr`: measured parts spread the amplitudes of even a phase-only design.
    max_code_drr: float | None = None


class Design(NamedTuple):
    """Weights, inside the dense check's verdict on them, and how they were found."""

    verdict: Verdict
    solver: str
    stop_reason: StopReason
