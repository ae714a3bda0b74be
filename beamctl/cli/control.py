"""`steer`, `mute` and `measure`: the quick operations on the array."""

import json
from typing import Annotated, TypeVar

import typer

from beamctl.cli import options
from beamctl.cli.remote import LeasedRemote, Remote
from beamctl.cli.terminal import print_json, say, warn, write
from beamctl.codebook.grid import angles_deg
from beamctl.errors import InvalidRequestError, TooLargeError

T = TypeVar("T")

MAX_POINTS = 20_000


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
    az: Annotated[str | None, typer.Argument(metavar="AZ", help="Azimuth in degrees, or FROM:TO:STEP.")] = None,
    el: Annotated[str | None, typer.Argument(metavar="EL", help="The same, in elevation. Default: 0.")] = None,
    az_flag: Annotated[str | None, typer.Option("--az", metavar="DEG", help="The same as AZ.")] = None,
    el_flag: Annotated[str | None, typer.Option("--el", metavar="DEG", help="The same as EL.")] = None,
    *,
    remote: Remote,
    as_json: options.Json = False,
) -> None:
    """Read the power from a direction, or a range of them."""
    typed = _angle("az", az, az_flag), _angle("el", el, el_flag, default="0")
    is_range = any(":" in text for text in typed)
    for name, text in zip(("az", "el"), typed, strict=True):
        if "," in text:  # A decimal comma must not pass for a list.
            raise InvalidRequestError(f"{name}: write a decimal point, as in 2.5, or a range, as in -60:60:2.5")
    az_deg, el_deg = grid_deg(*typed, MAX_POINTS)
    with remote.client() as client:
        readings = client.measure_many(az_deg, el_deg) if is_range else [client.measure(az_deg[0], el_deg[0])]
    rows = list(zip(az_deg, el_deg, readings, strict=True))
    if not as_json:
        write("\n".join(f"{each.power_db:.2f} dB from az {az:g}, el {el:g}" for az, el, each in rows))
    elif is_range:
        write(json.dumps([{"az": az, "el": el, **each.model_dump()} for az, el, each in rows]))
    else:
        print_json(readings[0])


def angles_in_order(name: str, text: str) -> list[float]:
    """FROM:TO:STEP or a list with commas, in the order typed."""
    if ":" not in text:
        return [angles_deg(name, part)[0] for part in text.strip(" ,").split(",")]
    rising, (start,), (end,) = angles_deg(name, text), *(angles_deg(name, part) for part in text.split(":")[:2])
    return rising if start <= end else rising[::-1]


def grid_deg(az: str, el: str, most: int, prefix: str = "") -> tuple[list[float], list[float]]:
    """The columns of every azimuth at every elevation. Azimuth changes fastest."""
    az_deg, el_deg = angles_in_order(f"{prefix}az", az), angles_in_order(f"{prefix}el", el)
    if (count := len(az_deg) * len(el_deg)) > most:
        raise TooLargeError(f"{prefix}az: gives {count:,} directions; the limit is {most:,}, so use larger steps")
    return az_deg * len(el_deg), [each for each in el_deg for _ in az_deg]


def _angle(name: str, argument: T | None, flag: T | None, default: T | None = None) -> T:
    if argument is not None and flag is not None:
        raise InvalidRequestError(f"{name}: is given both as an argument and as --{name}; keep one")
    for angle_deg in argument, flag, default:
        if angle_deg is not None:
            return angle_deg
    raise InvalidRequestError(f"{name}: is required; give an angle in degrees, such as -30")
