"""`serve` and `emulate`: the commands that run until they are stopped."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from beamctl.cli import options
from beamctl.cli.defaults import config_or_default
from beamctl.cli.terminal import note, on_termination
from beamctl.errors import InvalidRequestError
from beamctl.models.validation import validate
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


def emulate(
    link: Annotated[Path, typer.Option(metavar="PATH", help="The link to make, for use as the driver's port.")],
    config: options.ConfigOrDefault = None,
) -> None:
    """Play the serial device on a pseudo-terminal."""
    settings = config_or_default(config)
    if settings.hardware is None:
        raise InvalidRequestError("hardware: is required to emulate a device; add [hardware] with phase_bits")

    from beamctl.array.description import describe
    from beamctl.daemon.drivers import driver_options
    from beamctl_drivers.contract import DriverError
    from beamctl_drivers.emulator import Emulator, emulated_options
    from beamctl_drivers.serial import SerialOptions

    if settings.driver.kind == "sim":
        driver_options(settings.driver)  # so that a fault is named by the key as it was written
    try:
        table = emulated_options(settings.driver.kind, settings.driver.options)
        emulator = Emulator(describe(settings), validate(SerialOptions, table, within="driver"), link)
    except ValueError as error:
        raise InvalidRequestError(f"driver: {error}") from None
    try:
        with on_termination(emulator.stop), emulator:
            note(f"Emulating {settings.array.count} elements at {link}")
            emulator.serve_forever()
    except DriverError as error:
        raise InvalidRequestError(f"--link: {error}") from None
