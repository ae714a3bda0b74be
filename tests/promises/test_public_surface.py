"""What programs rely on is added on purpose, and never lost."""

from importlib import import_module
from pathlib import Path

from typer.main import get_command

from beamctl import Client
from beamctl.cli.commands import app
from beamctl.daemon.requests.operations import OPERATIONS

MODULES = (
    "beamctl",
    "beamctl.daemon.process",
    "beamctl.library",
    "beamctl.meters",
    "beamctl.testing",
    "beamctl_drivers",
    "beamctl_drivers.conformance",
    "beamctl_drivers.emulator",
    "beamctl_drivers.wiring",
)


def flags(name, command):
    yield f"command {name}", {flag for option in command.params for flag in option.opts if flag.startswith("--")}
    for word, inner in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {word}", inner)


def surface():
    for name in MODULES:
        module = import_module(name)
        yield f"module {name}", {each for each in module.__all__ if hasattr(module, each)}
    yield "class Client", {name for name in vars(Client) if not name.startswith("_")}
    yield from flags("beamctl", get_command(app))
    for name, operation in OPERATIONS.items():
        yield f"request {name}", set(operation.request.model_fields)
        yield f"result {name}", set(operation.result.model_fields)


def test_the_public_surface_is_as_listed():
    lines = (line.partition(":") for line in Path(__file__).with_name("public.txt").read_text().splitlines())
    assert dict(surface()) == {place: set(names.split()) for place, _, names in lines}
