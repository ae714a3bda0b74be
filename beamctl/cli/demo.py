"""`demo`."""

import sys
from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

from beamctl.cli import dashboard
from beamctl.cli.solving import note_if_compiling, warm_up_solvers
from beamctl.cli.terminal import ExitCode, on_termination
from beamctl.dashboard.link import Link
from beamctl.errors import InvalidRequestError


class Show(StrEnum):
    BEAMS = "beams"
    SATCOM = "satcom"


class Vehicle(StrEnum):
    SHIP = "ship"
    CAR = "car"
    AIRCRAFT = "aircraft"


def demo(
    show: Annotated[Show, Argument(case_sensitive=False, help="Which demonstration.")] = Show.BEAMS,
    vehicle: Annotated[
        Vehicle | None, Option(case_sensitive=False, help="What carries the array in `satcom`. Default: ship.")
    ] = None,
    web: Annotated[bool, Option("--web", help="Show it live in the dashboard, until Ctrl-C.")] = False,
    port: Annotated[
        int | None, Option(min=0, max=65535, metavar="PORT", help="The dashboard's port. Default: any free one.")
    ] = None,
) -> None:
    """Show beams, or a satcom terminal, on a simulated array.

    Starts a daemon, sends it a wide beam, a phase-only beam and a sweep, and prints each predicted beside measured.
    With `satcom`, a receiver finds a satellite despite a biased compass, and a transmitter follows, through a blockage.
    """
    if vehicle and show != Show.SATCOM:
        raise InvalidRequestError(f"--vehicle: applies to tracking; run `beamctl demo satcom --vehicle {vehicle}`")
    if port is not None and not web:
        raise InvalidRequestError("--port: is the dashboard's; add --web")
    if web:
        _live(show, vehicle or Vehicle.SHIP, port or 0)
        return
    if show == Show.SATCOM:
        warm_up_solvers()  # once, for both of its daemons
    else:
        note_if_compiling()

    with on_termination(lambda: sys.exit(ExitCode.INTERRUPTED)):  # or the daemon would outlive the demo
        if show == Show.SATCOM:
            from beamctl.cli import satcom

            satcom.run((vehicle or Vehicle.SHIP).value)
        else:
            from beamctl.cli import tour

            tour.run()


def _live(show: Show, vehicle: Vehicle, port: int) -> None:
    with dashboard.listening(port) as listener, on_termination(lambda: sys.exit(ExitCode.INTERRUPTED)):
        warm_up_solvers()

        from beamctl.cli import live_demo, satcom

        with satcom.live(vehicle.value) if show == Show.SATCOM else live_demo.beams() as endpoint:
            dashboard.run(Link(endpoint), listener)
