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

NICENESS = 15


def _viewer(tables: dict[str, Any]) -> Viewer:
    calibration = tables["calibration"] and CalibrationResult.model_validate(tables["calibration"])
    return Viewer(Config.model_validate(tables["config"]), calibration)


def _paint(viewer: Viewer, job: dict[str, Any]) -> dict[str, Any]:
    if "result" in job:
        result = BeamResult.model_validate(job["result"])
        weights = np.array([complex(*pair) for pair in result.weights])
        return picture(viewer, weights, Beam.model_validate(job["beam"]), Figures.of(result))
    state = State.model_validate(job["state"])
    beam = None if state.az is None else moved(state.beam, state.az, state.el or 0.0)
    return picture(viewer, viewer.weights(state.phase_codes or [], state.attenuator_codes or []), beam)


def main() -> None:
    viewer, is_warm = None, False
    for line in sys.stdin:
        job, began_s = json.loads(line), time.process_time()
        try:
            viewer = _viewer(job["tables"]) if "tables" in job else viewer
            assert viewer is not None
            drawn = _paint(viewer, job)
            # The first picture's time is that of loading the kernels, which calls for no rest.
            cpu_s = time.process_time() - began_s if is_warm else 0.0
            answer = json.dumps({"picture": drawn, "cpu_s": cpu_s}, allow_nan=False)
        except Exception as error:  # The page says so, and control carries on.
            answer = json.dumps({"failure": str(error) or repr(error)})
        try:
            print(answer, flush=True)
        except BrokenPipeError:
            os._exit(0)
        if not is_warm:
            is_warm = True
            with contextlib.suppress(OSError):
                os.nice(NICENESS)


if __name__ == "__main__":
    main()
