"""`emulate`: the serial device, played on a pseudo-terminal."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from beamctl import system
from beamctl.cli import options
from beamctl.cli.defaults import config_or_default
from beamctl.cli.terminal import note, on_termination, write
from beamctl.errors import InvalidRequestError
from beamctl.models.validation import validate

if TYPE_CHECKING:
    from beamctl_drivers.contract import Codes


def _chance(what: str) -> Any:
    return typer.Option(metavar="CHANCE", help=f"From 0 to 1: {what}.")


def emulate(
    link: Annotated[Path, typer.Option(metavar="PATH", help="The link to make, for use as the driver's port.")],
    config: options.ConfigOrDefault = None,
    lose: Annotated[float, _chance("a frame is lost")] = 0.0,
    corrupt: Annotated[float, _chance("a frame has a bit flipped")] = 0.0,
    late: Annotated[float, _chance("a frame is held up")] = 0.0,
    repeat: Annotated[float, _chance("a frame arrives twice")] = 0.0,
    noise: Annotated[float, _chance("random bytes come before a frame")] = 0.0,
    reboot: Annotated[float, _chance("the device restarts at a request")] = 0.0,
    unplug: Annotated[float, _chance("the port vanishes at a request")] = 0.0,
    late_s: Annotated[float, typer.Option(metavar="SECONDS", help="How long a late frame is held up.")] = 0.3,
    unplug_s: Annotated[float, typer.Option(metavar="SECONDS", help="How long the port stays away.")] = 1.0,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes which frames the faults strike.")] = 0,
    baud: Annotated[
        int | None,
        typer.Option(metavar="RATE", min=300, max=100_000_000, help="Take as long over each frame as such a line."),
    ] = None,
    show: Annotated[bool, typer.Option("--show", help="Print what the device holds, as a JSON line a change.")] = False,
) -> None:
    """Play the serial device on a pseudo-terminal."""
    system.refuse_on_windows("emulate, which needs a pseudo-terminal,", 'use kind = "sim" in [driver]')
    settings = config_or_default(config)
    if settings.hardware is None:
        raise InvalidRequestError("hardware: is required to emulate a device; add [hardware] with phase_bits")

    from beamctl.array.description import describe
    from beamctl.daemon.control.drivers import driver_options
    from beamctl_drivers.contract import DriverError
    from beamctl_drivers.emulator import Emulator, Faults, emulated_options
    from beamctl_drivers.serial import SerialOptions

    line = {"lose": lose, "corrupt": corrupt, "late": late, "repeat": repeat, "noise": noise, "late_s": late_s}
    faults = validate(Faults, {**line, "reboot": reboot, "unplug": unplug, "unplug_s": unplug_s, "seed": seed})
    if settings.driver.kind == "sim":
        driver_options(settings.driver)  # so that a fault is named by the key as it was written
    try:
        table = emulated_options(settings.driver.kind, settings.driver.options)
        serial = validate(SerialOptions, table, within="driver")
        emulator = Emulator(describe(settings), serial, link, faults, baud_rate=baud)
    except ValueError as error:
        raise InvalidRequestError(f"driver: {error}") from None
    try:
        with on_termination(emulator.stop), emulator:
            note(f"Emulating {settings.array.count} elements at {link}")
            emulator.serve_forever(_show if show else None)
    except DriverError as error:
        raise InvalidRequestError(f"--link: {error}") from None


def _show(codes: "Codes") -> None:
    held = {"muted": codes.muted, "phase_codes": codes.phase, "attenuator_codes": codes.attenuator}
    write(json.dumps(held))
