"""The table of commands. Only the one that is run is loaded, and it imports what is heavy only when it needs it."""

from collections.abc import Iterable
from importlib import import_module
from typing import Annotated

import typer

from beamctl.cli.groups import flattened
from beamctl.cli.terminal import write

#: Each command's module, in the order of the help. It has a function of that name, or a group of commands as `app`.
COMMANDS = {
    "demo": "demo",
    "init": "init",
    "solve": "beams",
    "score": "weights",
    "codebook": "codebook",
    "entries": "entries",
    "check": "check",
    "look": "targets",
    "serve": "serve",
    "emulate": "emulate",
    "replay": "replay",
    "ping": "watch",
    "config": "watch",
    "beam": "beams",
    "set": "weights",
    "steer": "control",
    "select": "entries",
    "adjust": "adjust",
    "mute": "control",
    "track": "tracking",
    "stop": "tracking",
    "state": "watch",
    "measure": "control",
    "scan": "scan",
    "calibrate": "measuring",
    "sweep": "measuring",
    "events": "watch",
    "dashboard": "dashboard",
    "keys": "keys",
    "schema": "schema",
    "lease": "lease",
}
#: Their arguments are angles, and -30 is no option.
TAKE_ANGLES = "steer", "measure"


def program(names: Iterable[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback(invoke_without_command=True)(_beamctl)
    for name in names:
        found = vars(import_module(f"beamctl.cli.{COMMANDS[name]}"))
        if "app" in found:
            app.add_typer(found["app"], name=name)
        else:
            settings = {"ignore_unknown_options": True} if name in TAKE_ANGLES else None
            app.command(name, context_settings=settings)(flattened(found.get(f"{name}_") or found[name]))
    return app


def program_for(arguments: list[str]) -> typer.Typer:
    """With no more commands than these arguments can reach."""
    return program(arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS)


def __getattr__(name: str) -> typer.Typer:
    """`app` is the whole program, built when it is asked for."""
    if name != "app":
        raise AttributeError(name)
    return program()


def _beamctl(
    context: typer.Context, show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Hardware-in-the-loop beamforming: beam requests in, acknowledged phase and attenuator codes out."""
    if show_version:
        from importlib.metadata import version

        write(f"beamctl {version('beamctl')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        write(context.get_help())
