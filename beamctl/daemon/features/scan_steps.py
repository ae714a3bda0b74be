"""What a scan list's steps send and read. The whole list is checked before the array is touched."""

from beamctl.daemon.control.commands import Aim, Command
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.features.codebook import Selector
from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.models.beam import Beam
from beamctl.models.calibration import MeterConfig
from beamctl.models.config import Config
from beamctl.models.region import Region
from beamctl.models.requests import MAX_SCAN_CODES, ScanRequest
from beamctl.storage.codes import check_codes
from beamctl_drivers.contract import Codes

_AT_BORESIGHT = Beam(main=(Region(az=0),))


class Steps:
    """A step's codes are worked out in the dwell before it, so that a long list holds nothing up."""

    def __init__(self, request: ScanRequest, config: Config, controller: Controller, codebook: Selector | None) -> None:
        self._controller, self._shape = controller, controller.newest_aim.shape
        self.warnings = list(controller.warnings)
        self._has_lobe_warning = False
        meter = config.meter or MeterConfig()
        sources = request.column("source_az", meter.source_az_deg), request.column("source_el", meter.source_el_deg)
        self.sources_deg = list(zip(*sources, strict=True))
        self._directions_deg = list(zip(request.az or (), request.column("el", 0.0), strict=False))
        self._entries: list[Command] = []
        if codebook is not None and request.index is not None:
            self._entries, self.warnings = codebook.commands(request.index, best_effort=request.best_effort)
        self._codes = list(map(Codes, request.phase_codes or (), request.attenuator_codes or ()))
        for step, codes in enumerate(self._codes):
            try:
                check_codes(config, codes.phase, codes.attenuator)
            except InvalidRequestError as error:
                raise InvalidRequestError(f"step {step}: {error}") from None
        most = MAX_SCAN_CODES // config.array.channel_count
        if request.with_codes and (request.loop or request.passes * request.step_count > most):
            raise TooLargeError(f"with_codes: a reply holds this array's codes for {most} steps at most; send fewer")

    def command(self, step: int) -> Command:
        if self._entries:
            return self._entries[step]
        if self._codes:
            codes = self._codes[step]
            return Command("set", codes, Aim.solved(self._controller.steering, _AT_BORESIGHT, codes))
        shape, direction_deg = self._shape, self._directions_deg[step]
        if not self._has_lobe_warning:
            warnings = self._controller.warnings_at(shape, *direction_deg)
            if warnings is not self._controller.warnings:
                self.warnings, self._has_lobe_warning = warnings, True
        return Command("steer", Codes(*shape.steerable.codes(*direction_deg)), Aim(shape, *direction_deg))
