"""The command line. A command imports what is heavy only when it runs, so that a client command starts fast."""

import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from beamctl.cli import (
    adjust,
    beams,
    check,
    codebook,
    control,
    dashboard,
    demo,
    emulate,
    entries,
    init,
    keys,
    lease,
    measuring,
    replay,
    schema,
    serve,
    targets,
    tracking,
    watch,
)
from beamctl.cli.groups import flattened
from beamctl.cli.terminal import ExitCode, exit_code_of, note
from beamctl.daemon import logs
from beamctl.errors import BeamctlError

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

# In the order of the help.
_COMMANDS: tuple[Callable[..., None], ...] = (
    demo.demo,
    init.init,
    beams.solve,
    codebook.codebook,
    entries.entries,
    check.check,
    targets.look,
    serve.serve,
    emulate.emulate,
    replay.replay,
    watch.ping,
    watch.config,
    beams.beam,
    control.steer,
    entries.select,
    adjust.adjust,
    control.mute,
    tracking.track,
    tracking.stop,
    watch.state,
    control.measure,
    measuring.calibrate,
    measuring.sweep,
    watch.events,
    dashboard.dashboard,
    keys.keys,
    schema.schema,
)
for _command in _COMMANDS:
    _takes_angles = _command in (control.steer, control.measure)
    app.command(context_settings=control.NEGATIVE_ARGUMENTS if _takes_angles else None)(flattened(_command))
app.add_typer(lease.app, name="lease")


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
