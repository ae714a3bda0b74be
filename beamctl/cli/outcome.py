"""What `solve` and `beam` do with a result."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import typer

from beamctl.cli.outputs import Outputs, show_cut
from beamctl.cli.report import show_beam
from beamctl.cli.terminal import ExitCode, note, print_json, warn
from beamctl.client import Client
from beamctl.errors import BeamctlError
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.models.result import BeamResult

if TYPE_CHECKING:
    from beamctl.views.pattern import Viewer
    from beamctl.views.portrait import Portrait


class Outcome:
    """Prints a result, and writes the files that are wanted of it."""

    def __init__(self, config: Config, calibration: Calibration | None, outputs: Outputs, as_json: bool) -> None:
        self._config, self._calibration, self._outputs, self._as_json = config, calibration, outputs, as_json
        # For files, an array that cannot be modelled here is refused now. Otherwise the beam need not wait for NumPy.
        self._viewer = self._new_viewer() if outputs else None

    def finish(self, request: Beam, result: BeamResult, client: Client | None = None) -> None:
        warn(result.warnings)
        try:
            self._print(request, result)
        finally:  # A reader that has had enough, as `head` has, must not cost the files.
            if self._outputs:
                self._outputs.write(self._portrait(request, result), client)
        if not result.mask_met:
            raise typer.Exit(ExitCode.MASK_NOT_MET)

    def refusal(self, request: Beam, client: Client) -> None:
        """An error carries no weights, but the daemon remembers the solve."""
        if self._outputs:
            with _or_else("The refused beam was not saved"):
                self._outputs.write(self._portrait(request, client.solve(request)), refused=True)

    def _print(self, request: Beam, result: BeamResult) -> None:
        if self._as_json:
            print_json(result, drop_nulls=True)
            return
        show_beam(request, result)
        if self._outputs.plot is None:
            with _or_else("No pattern is shown"):
                show_cut(self._portrait(request, result))

    def _new_viewer(self) -> "Viewer":
        from beamctl.views.pattern import Viewer

        return Viewer(self._config, self._calibration)

    def _portrait(self, request: Beam, result: BeamResult) -> "Portrait":
        from beamctl.views.portrait import Portrait

        self._viewer = self._viewer or self._new_viewer()
        return Portrait(self._viewer, request, result)


@contextlib.contextmanager
def _or_else(consequence: str) -> Iterator[None]:
    """For what must not change the command's outcome."""
    try:
        yield
    except BeamctlError as error:
        note(f"{consequence}: {error}")
