"""`demo`."""

import sys

from beamctl.cli.solving import warm_up_solvers
from beamctl.cli.terminal import ExitCode, on_termination


def demo() -> None:
    """Show three beams on a simulated array.

    Starts a daemon, sends it a wide beam, a phase-only beam and a sweep, and prints each predicted beside measured.
    """
    warm_up_solvers()

    from beamctl.cli import tour

    with on_termination(lambda: sys.exit(ExitCode.INTERRUPTED)):  # or the daemon would outlive the demo
        tour.run()
