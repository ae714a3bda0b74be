"""`demo`."""

import sys
from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

from beamctl.cli.solving import warm_up_solvers
from beamctl.cli.terminal import ExitCode, on_termination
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
        Vehicle | None, Option(case_sensitive=False, help="What carries the array in `satcom`. Default: car.")
    ] = None,
) -> None:
    """Show beams, or satellite tracking, on a simulated array.

    Starts a daemon, sends it a wide beam, a phase-only beam and a sweep, and prints each predicted beside measured.
    With `satcom`, the daemon tracks a satellite from a moving vehicle: calm, then with its sensor silent, then rough.
    """
    if vehicle and show != Show.SATCOM:
        raise InvalidRequestError(f"--vehicle: applies to tracking; run `beamctl demo satcom --vehicle {vehicle}`")
    warm_up_solvers()

    from beamctl.cli import satcom, tour

    with on_termination(lambda: sys.exit(ExitCode.INTERRUPTED)):  # or the daemon would outlive the demo
        if show == Show.SATCOM:
            satcom.run((vehicle or Vehicle.CAR).value)
        else:
            tour.run()
