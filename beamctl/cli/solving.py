"""The solvers, in the command's own process. They are slow to import, so nothing does until it needs them."""

from typing import TYPE_CHECKING

from beamctl.cli.terminal import note, warn
from beamctl.loading import uncollected
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.workers import COMPILING
from beamctl_solvers import cache

if TYPE_CHECKING:
    from beamctl.array.model import ArrayModel
    from beamctl.synthesis.synthesiser import Synthesiser


def checked_synthesiser(config: Config, calibration: Calibration | None = None) -> "Synthesiser":
    """Checks the driver's table too, so that a file which `solve` takes is one that `serve` takes."""
    with uncollected():
        from beamctl.array.embedded import file_warnings
        from beamctl.array.phased_array import PhasedArray
        from beamctl.daemon.control.drivers import build_driver, driver_options
        from beamctl.synthesis.synthesiser import Synthesiser

    if config.hardware is None:
        driver_options(config.driver)
    else:
        build_driver(config)
    warn(file_warnings(config))
    return Synthesiser(PhasedArray(config, calibration))


def warm_up_solvers(model: "ArrayModel | None" = None, solver: str = "auto") -> None:
    """Load the kernels or compile them, so that no solve's time includes that."""
    from beamctl.synthesis.warm_up import warm_up

    note_if_compiling()
    warm_up(model, solver)


def note_if_compiling() -> None:
    if not cache.has(cache.USUAL):
        note(COMPILING)
