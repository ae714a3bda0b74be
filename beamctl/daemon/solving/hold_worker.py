"""The process for held steers. It is sent a configuration and a calibration, then directions, and answers each."""

import gc
from typing import Any

from beamctl.array.phased_array import PhasedArray
from beamctl.daemon import logs
from beamctl.daemon.lane import reportable
from beamctl.models.adjustment import Null
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.models.validation import validate
from beamctl.protocol import error_to_wire
from beamctl.synthesis import hold
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.synthesis.warm_up import warm_up_held_steers
from beamctl.workers import channel_to_parent


class _Worker:
    def start(self, config: Any, calibration: Any) -> None:
        array = PhasedArray(Config.model_validate(config), calibration and Calibration.model_validate(calibration))
        self._synthesiser = Synthesiser(array)
        self._beam: dict[str, Any] = {}
        self._held: hold.HeldBeam | None = None
        warm_up_held_steers()
        gc.freeze()

    def steer(self, beam: dict[str, Any] | None, az_deg: float, el_deg: float, nulls: Any) -> hold.ChannelCodes:
        """With no beam, the last one is meant."""
        if beam is not None:
            self._beam, self._held = beam, None
        if self._held is None:
            request = validate(Beam, self._beam["request"], within="beam")
            self._held = hold.HeldBeam(self._synthesiser, request, *self._beam["codes"])
        return self._held.codes(az_deg, el_deg, tuple(map(Null.model_validate, nulls)))


def main() -> None:
    logs.configure()
    channel, worker = channel_to_parent(), _Worker()
    work: Any = worker.start
    while (message := channel.receive()) is not None:
        try:
            channel.send({"result": work(*message)})
        except Exception as error:
            channel.send({"error": error_to_wire(reportable(error))})
        work = worker.steer


if __name__ == "__main__":
    main()
