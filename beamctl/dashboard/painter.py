"""The process that draws. It answers each line of JSON on its input with one on its output, and ends with its input."""

import contextlib
import json
import os
import sys
import time
from typing import Any

import numpy as np

from beamctl.dashboard.pictures import picture
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.messages import CalibrationResult, State
from beamctl.models.result import BeamResult
from beamctl.synthesis.moved import moved
from beamctl.views.pattern import Figures, Viewer

NICENESS = 10


def _load(tables: dict[str, Any]) -> tuple[Config, Viewer]:
    config = Config.model_validate(tables["config"])
    calibration = tables["calibration"] and CalibrationResult.model_validate(tables["calibration"])
    return config, Viewer(config, calibration)


def _paint(config: Config, viewer: Viewer, job: dict[str, Any]) -> dict[str, Any]:
    if "result" in job:
        result = BeamResult.model_validate(job["result"])
        weights = np.array([complex(*pair) for pair in result.weights])
        return picture(viewer, weights, Beam.model_validate(job["beam"]), Figures.of(result))
    state = State.model_validate(job["state"])
    weights = viewer.weights(state.phase_codes or [], state.attenuator_codes or [])
    return picture(viewer, weights, mask_of(state, config))


def mask_of(state: State, config: Config) -> Beam | None:
    """The active beam's, where it points now. None for codes that are no beam, such as a calibration's."""
    if state.az is None:
        return None
    beam = moved(state.beam, state.az, state.el or 0.0)
    if state.tracking and state.tracking.active and config.tracking:
        return beam.model_copy(update={"envelope": config.tracking.beam.envelope})
    return beam


def main() -> None:
    array = None
    for line in sys.stdin:
        job, began_s = json.loads(line), time.process_time()
        try:
            array = _load(job["tables"]) if "tables" in job else array
            assert array is not None
            drawn = _paint(*array, job)
            # An array's first picture includes loading it, which does not recur and calls for no rest.
            cpu_s = 0.0 if "tables" in job else time.process_time() - began_s
            answer = json.dumps({"picture": drawn, "cpu_s": cpu_s}, allow_nan=False)
        except Exception as error:  # The page says so, and control carries on.
            answer = json.dumps({"failure": str(error) or repr(error)})
        try:
            print(answer, flush=True)
        except BrokenPipeError:
            os._exit(0)
        with contextlib.suppress(OSError):  # Only now, or on a busy machine the first picture could take minutes.
            os.setpriority(os.PRIO_PROCESS, 0, NICENESS)


if __name__ == "__main__":
    main()
