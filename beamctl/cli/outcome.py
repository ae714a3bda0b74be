"""What `solve` and `beam` do with a result."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import typer

from beamctl.cli.outputs import Outputs, show_cut
from beamctl.cli.report import show_beam
from beamctl.cli.terminal import ExitCode, note, print_json, warn
from beamctl.errors import BeamctlError
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.models.result import BeamResult

if TYPE_CHECKING:
    from beamctl.array.phased_array import PhasedArray
    from beamctl.client import Client
    from beamctl.views.beam import BeamView


class Outcome:
    """Prints a result, and writes the files that are wanted of it."""

    def __init__(self, config: Config, calibration: Calibration | None, outputs: Outputs, as_json: bool) -> None:
        self._config, self._calibration, self._outputs, self._as_json = config, calibration, outputs, as_json
        # For files, an array that cannot be modelled here is refused now. Otherwise the beam need not wait for NumPy.
        self._array = self._new_array() if outputs else None
        self._others = outputs.compared(self._array) if self._array else {}

    def finish(self, request: Beam, result: BeamResult, client: "Client | None" = None) -> None:
        warn(result.warnings)
        try:
            self._print(request, result)
        finally:  # A reader that has had enough, as `head` has, must not cost the files.
            if self._outputs:
                self._outputs.write(self._view(request, result), self._others, client)
        if not result.mask_met:
            raise typer.Exit(ExitCode.MASK_NOT_MET)

    def refusal(self, request: Beam, client: "Client") -> None:
        """An error carries no weights, but the daemon remembers the solve."""
        if self._outputs:
            with _or_else("The refused beam was not saved"):
                self._outputs.write(self._view(request, client.solve(request)), self._others, refused=True)

    def _print(self, request: Beam, result: BeamResult) -> None:
        if self._as_json:
            print_json(result, drop_nulls=True)
            return
        show_beam(request, result)
        if self._outputs.plot is None:
            with _or_else("No pattern is shown"):
                show_cut(self._view(request, result))

    def _new_array(self) -> "PhasedArray":
        from beamctl.array.phased_array import PhasedArray

        return PhasedArray(self._config, self._calibration)

    def _view(self, request: Beam, result: BeamResult) -> "BeamView":
        from beamctl.synthesis.design import Design
        from beamctl.views.beam import BeamView

        self._array = self._array or self._new_array()
        return BeamView(Design(self._array, request, result))


@contextlib.contextmanager
def _or_else(consequence: str) -> Iterator[None]:
    """For what must not change the command's outcome."""
    try:
        yield
    except BeamctlError as error:
        note(f"{consequence}: {error}")
