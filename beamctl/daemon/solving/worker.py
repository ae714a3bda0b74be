"""The solver process. It is sent a configuration and then jobs, and answers each."""

from typing import Any

import numpy as np

from beamctl.array.phased_array import PhasedArray
from beamctl.daemon import logs
from beamctl.daemon.lane import reportable
from beamctl.daemon.solving.stoppable import StoppableJobs
from beamctl.loading import uncollected
from beamctl.models.adjustment import AdjustmentJob
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.models.validation import validate
from beamctl.protocol import error_to_wire
from beamctl.workers import channel_to_parent, give_way
from beamctl_solvers import cache


class _Worker:
    _has_started = False

    def answer(self, message: Any) -> dict[str, object]:
        try:
            return {"result": self._work(message) if self._has_started else self._start(message)}
        except Exception as error:
            return {"error": error_to_wire(reportable(error))}

    def _start(self, config: Any) -> dict[str, Any]:
        # Imported here, once the thread that watches for the daemon's death is running.
        with uncollected():
            from beamctl.synthesis.synthesiser import Synthesiser
            from beamctl.synthesis.warm_up import warm_up_to_serve

        self._config = Config.model_validate(config)
        self._synthesiser = Synthesiser(PhasedArray(self._config))
        warm_up_to_serve(self._synthesiser.array.model)
        give_way()
        self._has_started = True
        return {}

    def _work(self, job: Any) -> dict[str, Any]:
        if "ping" in job:
            return {}
        if "calibration" in job:  # A new synthesiser, so that no result outlives the calibration it was solved for.
            array = PhasedArray(self._config, Calibration.model_validate(job["calibration"]))
            self._synthesiser = type(self._synthesiser)(array)
            return {}
        if "adjust" in job:
            return self._synthesiser.adjust(AdjustmentJob.model_validate(job["adjust"]))
        if "quantise" in job:
            weights = np.array(job["quantise"]["weights"]) @ [1, 1j]
            return self._synthesiser.quantised(weights, correct=job["quantise"]["correct"]).result.model_dump()
        beam = validate(Beam, job["solve"], within="beam")
        # On a first start it may be uncompiled, and that must not use up its deadline.
        if beam.solver != "auto" and not cache.has(cache.ALL):
            from beamctl.synthesis.warm_up import warm_up

            warm_up(solver=beam.solver)
        return self._synthesiser.solve(beam).model_dump()


def main() -> None:
    logs.configure()
    StoppableJobs(channel_to_parent()).serve(_Worker().answer)


if __name__ == "__main__":
    main()
