"""`emulate`: the serial device, played on a pseudo-terminal."""

from pathlib import Path
from typing import Annotated

import typer

from beamctl.cli import options
from beamctl.cli.defaults import config_or_default
from beamctl.cli.terminal import note, on_termination
from beamctl.errors import InvalidRequestError
from beamctl.models.validation import validate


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
