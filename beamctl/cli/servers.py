"""`serve`: the daemon."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from beamctl.cli import options
from beamctl.cli.defaults import config_or_default
from beamctl.protocol import DEFAULT_ENDPOINT


def serve(
    config: options.ConfigOrDefault = None,
    bind: Annotated[str, typer.Option(metavar="ENDPOINT", help="Where to take requests.")] = DEFAULT_ENDPOINT,
    events: Annotated[str | None, typer.Option(metavar="ENDPOINT", help="Where to publish events.")] = None,
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to keep state. Default: the user's state folder.")
    ] = None,
) -> None:
    """Run the daemon, until Ctrl-C or SIGTERM."""
    settings = config_or_default(config)

    from platformdirs import user_state_path

    from beamctl import daemon

    logging.basicConfig(format="%(levelname)s %(message)s")
    logging.getLogger("beamctl").setLevel(logging.INFO)
    daemon.serve(settings, bind=bind, events=events, state_dir=state_dir or user_state_path("beamctl"))
