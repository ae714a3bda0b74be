"""The command line."""

import os
import signal
import sys

from beamctl.loading import uncollected


def main() -> None:
    if sys.stdout is None:  # started with it closed
        sys.stdout = open(os.devnull, "w")  # noqa: PTH123, SIM115 - for the life of the process
    try:
        # Imported here, so that a Ctrl-C as the program starts is as quiet as a later one.
        with uncollected():
            from beamctl.cli.commands import program_for
            from beamctl.cli.failures import reported

            app = program_for(sys.argv[1:])

        with reported():
            sys.exit(app(prog_name="beamctl", standalone_mode=False))
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
