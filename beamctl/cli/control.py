"""`steer`, `mute` and `measure`: the quick operations on the array."""

from typing import Annotated

import typer

from beamctl.cli import options
from beamctl.cli.remote import LeasedRemote, Remote
from beamctl.cli.terminal import print_json, say, warn
from beamctl.errors import InvalidRequestError

# The parser would take "-30" for an option. With this setting it hands on what it does not know as an argument.
NEGATIVE_ARGUMENTS = {"ignore_unknown_options": True}

AzArgument = Annotated[float | None, typer.Argument(metavar="AZ", help="Azimuth in degrees.")]
ElArgument = Annotated[float | None, typer.Argument(metavar="EL", help="Elevation in degrees. Default: 0.")]
AzOption = Annotated[float | None, typer.Option("--az", metavar="DEG", help="The same as AZ.")]
ElOption = Annotated[float | None, typer.Option("--el", metavar="DEG", help="The same as EL.")]
HoldMask = Annotated[bool, typer.Option("--hold-mask", help="Meet the beam's mask, moved with it, or change nothing.")]
KeepNulls = Annotated[bool, typer.Option("--keep-nulls", help="Hold the mask, and keep adjust's nulls where they are.")]


def steer(
    az: AzArgument = None,
    el: ElArgument = None,
    az_flag: AzOption = None,
    el_flag: ElOption = None,
    *,
    hold_mask: HoldMask = False,
    keep_nulls: KeepNulls = False,
    remote: LeasedRemote,
    as_json: options.Json = False,
) -> None:
    """Move the active beam, or point a pencil.

    This is the fast path. It unmutes the array, and checks the mask only with --hold-mask.
    """
    az_deg, el_deg = _angle("az", az, az_flag), _angle("el", el, el_flag, default=0.0)
    with remote.client() as client:
        result = client.steer(az_deg, el_deg, hold_mask=hold_mask or keep_nulls, keep_nulls=keep_nulls)
    warn(result.warnings)
    if as_json:
        print_json(result)
    else:
        say(f"Steered to az {az_deg:g}, el {el_deg:g} (sequence {result.sequence})")


def mute(remote: Remote, as_json: options.Json = False) -> None:
    """Mute the array until the next beam or steer."""
    with remote.client() as client:
        result = client.mute()
    if as_json:
        print_json(result)
    else:
        say(f"Muted (sequence {result.sequence})")


def measure(
    az: AzArgument = None,
    el: ElArgument = None,
    az_flag: AzOption = None,
    el_flag: ElOption = None,
    *,
    remote: Remote,
    as_json: options.Json = False,
) -> None:
    """Read the power received from a direction."""
    az_deg, el_deg = _angle("az", az, az_flag), _angle("el", el, el_flag, default=0.0)
    with remote.client() as client:
        result = client.measure(az_deg, el_deg)
    if as_json:
        print_json(result)
    else:
        say(f"{result.power_db:.2f} dB from az {az_deg:g}, el {el_deg:g}")


def _angle(name: str, argument: float | None, flag: float | None, default: float | None = None) -> float:
    if argument is not None and flag is not None:
        raise InvalidRequestError(f"{name}: is given both as an argument and as --{name}; keep one")
    for angle_deg in argument, flag, default:
        if angle_deg is not None:
            return angle_deg
    raise InvalidRequestError(f"{name}: is required; give an angle in degrees, such as -30")
