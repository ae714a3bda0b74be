"""Solves in this process, for the benchmarks of quality, where a round trip adds nothing."""

from typing import Any

from beamctl.array.phased_array import PhasedArray
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.result import BeamResult
from beamctl.synthesis.synthesiser import Synthesiser
from benchmarks import scoring
from tests.support.cases import Case
from tests.support.oracle import Score


def solved(case: Case, **changes: Any) -> tuple[BeamResult, Score]:
    result = Synthesiser(PhasedArray(Config.model_validate(case.config))).solve(
        Beam.model_validate(case.beam | changes)
    )
    return result, scoring.score(case, result.weights)
