"""The process that draws. It is sent what to draw, and answers each with a picture."""

import json
import time
from typing import Any

from beamctl.array.phased_array import PhasedArray
from beamctl.dashboard.pictures import picture
from beamctl.mask.shift import shifted
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.replies import CalibrationResult, State
from beamctl.models.result import BeamResult
from beamctl.synthesis.design import Design
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.workers import channel_to_parent, give_way

NOT_SIMULATED = "these figures are of a perfect array: the tolerance is simulated only for the beam as it was designed"


def _load(tables: dict[str, Any]) -> Synthesiser:
    calibration = tables["calibration"] and CalibrationResult.model_validate(tables["calibration"])
    return Synthesiser(PhasedArray(Config.model_validate(tables["config"]), calibration))


def _design(synthesiser: Synthesiser, job: dict[str, Any]) -> Design:
    array = synthesiser.array
    if "result" in job:
        return Design(array, Beam.model_validate(job["beam"]), BeamResult.model_validate(job["result"]))
    state = State.model_validate(job["state"])
    weights = array.weights_of(state.phase_codes or [], state.attenuator_codes or [])
    beam = mask_of(state, array.config)
    # A simulation takes too long to follow a beam that moves.
    if beam.tolerance is None or (beam is state.beam and (array.calibration or not beam.tolerance.from_calibration)):
        return synthesiser.score(beam, weights)
    result = synthesiser.score(beam.model_copy(update={"tolerance": None}), weights).result
    return Design(array, beam, result.model_copy(update={"warnings": [*result.warnings, NOT_SIMULATED]}))


def mask_of(state: State, config: Config) -> Beam:
    """The active beam's, where it points now."""
    beam = shifted(state.beam, state.az or 0.0, state.el or 0.0)
    if state.tracking and state.tracking.active and config.tracking:
        return beam.model_copy(update={"envelope": config.tracking.beam_in_use.envelope})
    return beam


def main() -> None:
    channel, synthesiser, is_first = channel_to_parent(), None, True
    while (job := channel.receive()) is not None:
        began_s = time.process_time()
        try:
            synthesiser = _load(job["tables"]) if "tables" in job else synthesiser
            assert synthesiser is not None
            drawn = picture(_design(synthesiser, job))
            json.dumps(drawn, allow_nan=False)  # The page could not read it.
            # An array's first picture includes loading it, which does not recur and calls for no rest.
            channel.send({"picture": drawn, "cpu_s": 0.0 if "tables" in job else time.process_time() - began_s})
        except Exception as error:  # The page says so, and control carries on.
            channel.send({"failure": str(error) or repr(error)})
        if is_first:  # Only now, or on a busy machine the first picture could take minutes.
            give_way()
            is_first = False


if __name__ == "__main__":
    main()
