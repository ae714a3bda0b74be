"""`lease`: take sole control of the array, keep it, and give it back."""

from typing import Annotated

import typer

from beamctl.cli import options
from beamctl.cli.groups import flattened
from beamctl.cli.remote import Remote
from beamctl.cli.terminal import note, print_json, say

app = typer.Typer(help="Take sole control of the array.", rich_markup_mode=None)

Token = Annotated[str, typer.Option("--lease", metavar="TOKEN", envvar="BEAMCTL_LEASE", help="From `lease acquire`.")]


@app.command()
@flattened
def acquire(
    duration_s: Annotated[float, typer.Option("--duration", metavar="SECONDS", help="How long it lasts.")] = 60.0,
    holder: Annotated[str | None, typer.Option(metavar="NAME", help="What others are told. Default: the host.")] = None,
    *,
    remote: Remote,
    as_json: options.Json = False,
) -> None:
    """Take the lease, and print its token.

    For example: export BEAMCTL_LEASE=$(beamctl lease acquire --duration 600)
    """
    with remote.client() as client:
        grant = client.acquire(duration_s, holder=holder)
    if as_json:
        print_json(grant)
    else:
        say(grant.lease)
        note(f"The array will be muted in {grant.duration_s:g} s, unless the lease is renewed or released")


@app.command()
@flattened
def renew(
    lease: Token,
    duration_s: Annotated[float | None, typer.Option("--duration", metavar="SECONDS", help="A new duration.")] = None,
    *,
    remote: Remote,
    as_json: options.Json = False,
) -> None:
    """Start the lease's time again."""
    with remote.client(lease) as client:
        grant = client.renew(duration_s)
    if as_json:
        print_json(grant)
    else:
        say(f"Renewed for {grant.duration_s:g} s")


@app.command()
@flattened
def release(
    lease: Token,
    mute: Annotated[bool, typer.Option("--mute", help="Also mute the array.")] = False,
    *,
    remote: Remote,
    as_json: options.Json = False,
) -> None:
    """Give the lease back, leaving the array as it is."""
    with remote.client(lease) as client:
        state = client.release(mute=mute)
    if as_json:
        print_json(state)
    else:
        say("Released and muted" if mute else "Released")
