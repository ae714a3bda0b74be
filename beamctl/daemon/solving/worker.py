"""The solver process. On standard input, a socket, it is sent a configuration and then jobs, and answers each."""

import contextlib
import os
import signal
from collections.abc import Callable
from typing import Any

from beamctl.daemon import logs
from beamctl.daemon.lane import reportable
from beamctl.models.adjustment import AdjustmentJob
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.models.validation import validate
from beamctl.protocol import error_to_wire
from beamctl.workers import channel_to_parent

NICENESS = 10


class _Worker:
    def start(self, config: Any) -> None:
        # Imported here, once the thread that watches for the daemon's death is running.
        from beamctl.synthesis.synthesiser import Synthesiser, warm_up

        self._config = Config.model_validate(config)
        self._synthesiser = Synthesiser(self._config)
        warm_up()
        _give_way()

    def work(self, job: Any) -> dict[str, Any]:
        if "calibration" in job:  # A new synthesiser, so that no result outlives the calibration it was solved for.
            self._synthesiser = type(self._synthesiser)(self._config, Calibration.model_validate(job["calibration"]))
            return {}
        if "adjust" in job:
            return self._synthesiser.adjust(AdjustmentJob.model_validate(job["adjust"]))
        return self._synthesiser.solve(validate(Beam, job["solve"], within="beam")).model_dump()


def _give_way() -> None:
    with contextlib.suppress(OSError):
        os.nice(NICENESS)


def _answer(handler: Callable[[Any], object], message: Any) -> dict[str, object]:
    try:
        return {"result": handler(message)}
    except Exception as error:
        return {"error": error_to_wire(reportable(error))}


def main() -> None:
    logs.configure()
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # so that it may log to a terminal from its own process group
    channel = channel_to_parent()
    worker = _Worker()
    handler: Callable[[Any], object] = worker.start
    while (message := channel.receive()) is not None:
        channel.send(_answer(handler, message))
        handler = worker.work


if __name__ == "__main__":
    main()
