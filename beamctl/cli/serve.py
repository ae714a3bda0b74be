"""`serve`: the daemon."""

from pathlib import Path
from typing import Annotated

import typer

from beamctl import system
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
    metrics: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Serve Prometheus metrics. Default host: loopback.")
    ] = None,
    rotctld: Annotated[
        int | None, typer.Option(metavar="PORT", min=1, max=65535, help="Serve Hamlib's rotator protocol, on loopback.")
    ] = None,
    openamip: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Serve a modem, by OpenAMIP. Default host: loopback.")
    ] = None,
    codebook: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The codebook for `select`. Default: the configuration's.")
    ] = None,
    key: options.DaemonKey = None,
    allow: options.Allow = None,
    insecure: options.Insecure = False,
) -> None:
    """Run the daemon, until Ctrl-C or SIGTERM."""
    system.use_fine_clock()
    settings = config_or_default(config)
    if codebook is not None:
        table = settings.daemon.model_copy(update={"codebook": str(codebook.absolute())})
        settings = settings.model_copy(update={"daemon": table})

    from platformdirs import user_state_path

    from beamctl.daemon import logs, server
    from beamctl.daemon.wire.access import Access

    logs.configure()
    access = Access.load(key, allow or (), insecure=insecure)
    server.serve(
        settings,
        bind=bind,
        events=events,
        state_dir=state_dir or user_state_path("beamctl"),
        metrics=metrics,
        access=access,
        rotctld_port=rotctld,
        openamip=openamip,
    )
