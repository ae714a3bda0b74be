"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Json = Annotated[bool, Option("--json", help="Print JSON instead of text.")]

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
Bound = Annotated[bool, Option("--bound", help="Also prove an upper bound on the directivity.")]
