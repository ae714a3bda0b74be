"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Json = Annotated[bool, Option("--json", help="Print JSON instead of text.")]
Connect = Annotated[str, Option(metavar="ENDPOINT", envvar="BEAMCTL_CONNECT", help="The daemon's endpoint.")]
Timeout = Annotated[float, Option("--timeout", metavar="SECONDS", help="How long to wait for the daemon's reply.")]
DEFAULT_TIMEOUT_S = 60.0
Key = Annotated[str | None, Option(metavar="FILE", envvar="BEAMCTL_KEY", help="This client's secret key file.")]
ServerKey = Annotated[
    str | None, Option(metavar="FILE", envvar="BEAMCTL_SERVER_KEY", help="The daemon's public key file.")
]
Lease = Annotated[str | None, Option(metavar="TOKEN", envvar="BEAMCTL_LEASE", help="From `beamctl lease acquire`.")]

DaemonKey = Annotated[str | None, Option("--key", metavar="FILE", help="The daemon's secret key file. Needs --allow.")]
Allow = Annotated[
    list[str] | None, Option(metavar="PATH", help="A client's public key file, or a folder of them. May be repeated.")
]
Insecure = Annotated[bool, Option("--insecure", help="Serve other machines with no keys: anyone may take control.")]

ConfigOrDefault = Annotated[
    Path | None,
    Argument(metavar="CONFIG", help="A TOML or JSON file. Default: 32 simulated elements with 6-bit parts."),
]
BeamSource = Annotated[
    str | None, Argument(metavar="BEAM", help="A TOML or JSON file, or the name of a beam in the configuration.")
]

Az = Annotated[float | None, Option("--az", metavar="DEG", help="The mainlobe's centre in azimuth. Default: 0.")]
El = Annotated[float | None, Option("--el", metavar="DEG", help="The mainlobe's centre in elevation. Default: 0.")]
Width = Annotated[float | None, Option("--width", metavar="DEG", help="The mainlobe's full width. Default: a pencil.")]
Sidelobes = Annotated[float | None, Option("--sidelobes", metavar="DB", help="The sidelobe level, such as -25.")]
Gap = Annotated[
    float | None,
    Option("--gap", metavar="DEG", help="From the mainlobe's edge to the sidelobes. Default: what the aperture needs."),
]
Ripple = Annotated[float | None, Option("--ripple", metavar="DB", help="The most ripple over the mainlobe.")]
MaxDrr = Annotated[float | None, Option(metavar="RATIO", help="Largest amplitude over smallest; 1 is phase-only.")]
Solver = Annotated[str | None, Option(metavar="NAME", help="The method. Default: auto.")]
Effort = Annotated[str | None, Option(metavar="LEVEL", help="fast, normal or thorough.")]
DeadlineMs = Annotated[float | None, Option(metavar="MS", help="Stop then, with the best beam so far.")]
Bound = Annotated[bool, Option("--bound", help="Also prove an upper bound on the gain.")]
