"""The command line. A command imports what is heavy only when it runs, so that a client command starts fast."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from beamctl.cli import (
    adjust,
    beams,
    check,
    control,
    demo,
    emulate,
    keys,
    lease,
    measuring,
    replay,
    servers,
    tracking,
    watch,
)
from beamctl.cli.targets import look
from beamctl.cli.terminal import ExitCode, exit_code_of, note
from beamctl.daemon import logs
from beamctl.errors import BeamctlError

__all__ = ["main"]

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

app.command()(demo.demo)
app.command()(beams.solve)
app.command()(check.check)
app.command()(look)
app.command()(servers.serve)
app.command()(emulate.emulate)
app.command()(replay.replay)
app.command()(watch.ping)
app.command()(watch.config)
app.command()(beams.beam)
app.command(context_settings=control.NEGATIVE_ARGUMENTS)(control.steer)
app.command()(adjust.adjust)
app.command()(control.mute)
app.command()(tracking.track)
app.command()(tracking.stop)
app.command()(watch.state)
app.command(context_settings=control.NEGATIVE_ARGUMENTS)(control.measure)
app.command()(measuring.calibrate)
app.command()(measuring.sweep)
app.command()(watch.events)
app.add_typer(lease.app, name="lease")
app.command()(keys.keys)


@app.callback(invoke_without_command=True)
def _beamctl(
    context: typer.Context, show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Hardware-in-the-loop beamforming: beam requests in, acknowledged phase and attenuator codes out."""
    if show_version:
        print(f"beamctl {version('beamctl')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def _report(message: str) -> None:
    note(f"{logs.JOURNAL_ERROR if logs.is_journal(sys.stderr) else ''}error: {message}")


def main() -> None:
    """Run a command, and turn each failure that a user can cause into one line and an exit code."""
    try:
        sys.exit(app(prog_name="beamctl", standalone_mode=False))
    except typer.TyperException as error:
        _report(f"{error.format_message()} (see --help)")
        sys.exit(ExitCode.BAD_INPUT)
    except BeamctlError as error:
        _report(str(error))
        sys.exit(exit_code_of(error))
