"""The table of commands. A command imports what is heavy only when it runs, so that a client starts fast."""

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
    scan,
    schema,
    serve,
    targets,
    tracking,
    watch,
    weights,
)
from beamctl.cli.groups import flattened
from beamctl.cli.terminal import write

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

# In the order of the help.
_COMMANDS: tuple[Callable[..., None], ...] = (
    demo.demo,
    init.init,
    beams.solve,
    weights.score,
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
    weights.set_,
    control.steer,
    entries.select,
    adjust.adjust,
    control.mute,
    tracking.track,
    tracking.stop,
    watch.state,
    control.measure,
    scan.scan,
    measuring.calibrate,
    measuring.sweep,
    watch.events,
    dashboard.dashboard,
    keys.keys,
    schema.schema,
)
for _command in _COMMANDS:
    _takes_angles = _command in (control.steer, control.measure)
    _settings = control.NEGATIVE_ARGUMENTS if _takes_angles else None
    app.command(_command.__name__.rstrip("_"), context_settings=_settings)(flattened(_command))
app.add_typer(lease.app, name="lease")


@app.callback(invoke_without_command=True)
def _beamctl(
    context: typer.Context, show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Hardware-in-the-loop beamforming: beam requests in, acknowledged phase and attenuator codes out."""
    if show_version:
        write(f"beamctl {version('beamctl')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        write(context.get_help())
