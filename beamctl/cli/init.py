"""`init`: a commented configuration to start from."""

import json
import math
import re
import shlex
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated, Literal

from typer import Argument, Option

from beamctl.cli.terminal import say
from beamctl.errors import InvalidRequestError
from beamctl.models.array import MAX_ELEMENTS
from beamctl.storage.atomic import write_atomically
from beamctl.system import IS_WINDOWS

EMULATED_PORT = "emulator.tty"
PHASER_URI = "ip:phaser.local"
#: The Phaser's Raspberry Pi reaches its Pluto over USB, and forwards a port to it for other machines.
PLUTO_URI_ON_THE_PI, PLUTO_PORT = "ip:192.168.2.1", 50901

_LINE = {
    "layout": """\
geometry = "linear"             # or rectangular, triangular, circular, arc or custom
elements = {0}
element = "isotropic"           # or cosine, or dipole""",
    "beam": """\
main = [{ az = [0, 20] }]
# sidelobes = [{ az = [-90, -10], level_db = -20 }, { az = [30, 90], level_db = -20 }]""",
}
_PANEL = {
    "layout": """\
geometry = "rectangular"        # or triangular, linear, circular, arc or custom
elements = [{0}, {1}]
element = "cosine"              # or isotropic, or dipole""",
    "beam": """\
main = [{ az = 10, el = 0, radius = 5 }]
# sidelobes = [{ az = 10, el = 0, beyond = 35, level_db = -20 }]""",
}


@dataclass(frozen=True)
class Choices:
    elements: Annotated[
        str | None, Option(metavar="N|NXxNY", help="A line or a panel. Default: 32, or 16x16 with --tracking.")
    ] = None
    driver: Annotated[
        Literal["sim", "serial", "phaser"] | None,
        Option(case_sensitive=False, help="phaser is the ADALM-PHASER. Default: sim, or serial with --port."),
    ] = None
    port: Annotated[str | None, Option(metavar="PATH", help="The serial device. Default: an emulated one.")] = None
    tracking: Annotated[bool, Option("--tracking", help="Also track a satellite, from a simulated ship.")] = False
    uri: Annotated[
        str | None, Option("--uri", metavar="URI", help=f"The Phaser's Raspberry Pi. Default: {PHASER_URI}.")
    ] = None
    pluto_uri: Annotated[
        str | None, Option(metavar="URI", help="The Phaser's Pluto. Default: through that Raspberry Pi.")
    ] = None

    @property
    def is_serial(self) -> bool:
        return self.driver == "serial" or self.port is not None

    def counts(self) -> list[int]:
        size = self.elements if self.elements is not None else "16x16" if self.tracking else "32"
        match = re.fullmatch(r"(\d{1,9})(?:\s*[x\u00d7]\s*(\d{1,9}))?", size.strip().lower())
        if not match or not 2 <= int(match[1]) * int(match[2] or 1) <= MAX_ELEMENTS:
            raise InvalidRequestError(
                f"--elements: should be a count such as 32, or a panel's size such as 16x8, "
                f"with 2 to {MAX_ELEMENTS} elements in all, not {size[:64]!r}"
            )
        return [int(count) for count in match.groups() if count]

    def text(self) -> str:
        if self.driver == "phaser":
            return self._phaser_text()
        for flag, uri in ("--uri", self.uri), ("--pluto-uri", self.pluto_uri):
            if uri is not None:
                raise InvalidRequestError(f"{flag}: is for the ADALM-PHASER; add --driver phaser, or leave it out")
        if self.port is not None and self.driver == "sim":
            raise InvalidRequestError("--port: is for --driver serial; leave one of them out")
        if self.port is not None and not (self.port.strip() and self.port.isprintable()):
            raise InvalidRequestError("--port: should be a device's path, such as /dev/ttyUSB0")
        counts = self.counts()
        shape = _LINE if len(counts) == 1 else _PANEL
        # A printable string is quoted alike in JSON and in TOML.
        port = json.dumps(self.port or EMULATED_PORT, ensure_ascii=False)
        driver = _filled("serial" if self.is_serial else "sim", port=port).rstrip()
        text = _filled("array", layout=shape["layout"].format(*counts), driver=driver, beam=shape["beam"])
        return text + (_filled("tracking") if self.tracking else "")

    def next_steps(self, file: str) -> list[str]:
        if self.driver == "phaser":
            return [f"check {file}", f"serve {file} &", "calibrate", "beam low", "sweep"]
        emulate = [f"emulate {file} --link {EMULATED_PORT} &"] if self.is_serial and self.port is None else []
        return [*emulate, f"check {file}", f"serve {file} &", "track" if self.tracking else "beam wide"]

    def _phaser_text(self) -> str:
        for flag, value in ("--elements", self.elements), ("--port", self.port), ("--tracking", self.tracking or None):
            if value is not None:
                raise InvalidRequestError(f"{flag}: is not for --driver phaser; leave one of them out")
        uri = _checked_uri("--uri", PHASER_URI if self.uri is None else self.uri)
        pluto_uri = _checked_uri("--pluto-uri", _pluto_behind(uri) if self.pluto_uri is None else self.pluto_uri)
        return _filled("phaser", uri=json.dumps(uri), pluto_uri=json.dumps(pluto_uri), gains=_nominal_gains())


def init(
    file: Annotated[Path, Argument(metavar="FILE", help="The TOML file to write.")] = Path("array.toml"),
    *,
    choices: Choices,
    force: Annotated[bool, Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a commented configuration that works as it is."""
    text = choices.text()
    if file.suffix.lower() == ".json":
        raise InvalidRequestError(f"{file}: JSON cannot hold comments; end the name with .toml")
    try:
        if file.exists() and not file.is_file():
            raise InvalidRequestError(f"{file}: is not a file; name one, such as array.toml")
        if file.exists() and not force:
            raise InvalidRequestError(f"{file}: exists already; name another file, or replace it with --force")
        write_atomically(file.resolve(), text.encode())
    except OSError as error:
        raise InvalidRequestError(f"{file}: cannot be written: {error.strerror}; name another file") from None
    say(f"Wrote {file}. Edit it for your array, or try it as it is, one line at a time:")
    for step in choices.next_steps(f'"{file}"' if IS_WINDOWS else shlex.quote(str(file))):
        say(f"  beamctl {step.replace(' &', '    # in a second terminal') if IS_WINDOWS else step}")


def _checked_uri(flag: str, uri: str) -> str:
    from beamctl_drivers.iio_context import addressed

    try:
        return addressed(uri)
    except ValueError as error:
        raise InvalidRequestError(f"{flag}: {error}") from None


def _pluto_behind(uri: str) -> str:
    if uri in ("local:", "ip:localhost", "ip:127.0.0.1"):
        return PLUTO_URI_ON_THE_PI
    if not re.fullmatch(r"ip:([^:]+|\[.+\])", uri):
        raise InvalidRequestError(f"--pluto-uri: cannot be told from --uri {uri}; give it too")
    return f"{uri}:{PLUTO_PORT}"


def _nominal_gains() -> str:
    """An ADAR1000's gain codes from 127 down to 1, as the rows of a TOML array."""
    states = [f"[{0.68 * 20 * math.log10(code / 127):.3f}, 0]," for code in range(127, 0, -1)]
    return "\n".join("  " + " ".join(states[first : first + 8]) for first in range(0, len(states), 8))


def _filled(template: str, **values: str) -> str:
    return Template((files("beamctl.cli") / "templates" / f"{template}.toml").read_text("utf-8")).substitute(values)
