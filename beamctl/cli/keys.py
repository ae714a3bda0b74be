"""`keys`: make the keys that let a daemon serve other machines."""

from pathlib import Path
from typing import Annotated

import typer

from beamctl.cli.terminal import say
from beamctl.keys import make_keys


def keys(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="NAME", help="One for each pair. Default: daemon and client.")
    ] = None,
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where to write them.")] = Path(),
) -> None:
    """Make key pairs for a daemon and its clients.

    NAME.key is public. NAME.key_secret can be read by you alone, and belongs on the machine that uses it.
    """
    for public, secret in make_keys(folder, *(names or ["daemon", "client"])):
        say(f"Wrote {public} (public) and {secret} (private)")
