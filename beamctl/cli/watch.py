"""`ping`, `config`, `state` and `events`: look at a daemon without changing anything."""

import json
from datetime import datetime
from itertools import islice
from typing import Annotated

import typer

from beamctl.cli import options
from beamctl.cli.remote import Remote
from beamctl.cli.report import describe, show, show_codes, status
from beamctl.cli.terminal import note, print_json, say, warn
from beamctl.cli.tracking_report import show_tracking


def ping(remote: Remote, as_json: options.Json = False) -> None:
    """Check that a daemon answers."""
    with remote.client() as client:
        result = client.ping()
    if as_json:
        print_json(result)
    else:
        array = f"{result.elements} elements, driver {result.driver or 'none'}"
        say(f"beamctl {result.version} at {remote.connect}: {array}")
        if result.lease_holder is not None:
            say(f"Leased to {result.lease_holder}")


def config(remote: Remote, as_json: options.Json = False) -> None:
    """Show the configuration that a daemon is running."""
    with remote.client() as client:
        result = client.config()
    if as_json:
        print_json(result, drop_nulls=True)
        return
    for name, table in result.model_dump(mode="json", exclude_none=True, exclude={"version", "beams"}).items():
        settings = table.items() if isinstance(table, dict) else [(name, table)]
        show(name.capitalize(), ", ".join(f"{key} = {json.dumps(value)}" for key, value in settings))
    show("Beams", ", ".join(result.beams) or "none")


def state(remote: Remote, as_json: options.Json = False) -> None:
    """Show what the device last acknowledged."""
    with remote.client() as client:
        result = client.state()
    warn(result.warnings)
    if as_json:
        print_json(result)
        return
    show("Array", status(result))
    show("Sequence", str(result.sequence))
    if result.calibration or result.calibration_fault:
        show("Calibration", str(result.calibration or f"none: {result.calibration_fault}"))
    if result.storage_fault or result.journal_dropped:
        show("Storage", f"{result.storage_fault or 'working'}; {result.journal_dropped} journal records lost")
    # A bare point, which is also what `set` leaves, says no more than the centre does.
    if result.beam is not None and (result.beam.has_mask or result.beam.main[1:] or not result.beam.main[0].is_point):
        show("Designed for", "; ".join(map(describe, result.beam.main)))
    show_tracking(result.tracking)
    show_codes(result.phase_codes, result.attenuator_codes)


def events(
    count: Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after this many events.")] = None,
    *,
    remote: Remote,
    as_json: options.Json = False,
) -> None:
    """Print the present state, then a line for each change."""
    with remote.client() as client, client.events() as subscription:
        last = None
        for event in islice(subscription, count):
            if last is not None and event.number > last + 1:
                note(f"warning: {event.number - last - 1} events were missed")
            last = event.number
            if as_json:
                print_json(event)
            else:
                clock = datetime.fromtimestamp(event.time).time().isoformat("milliseconds")
                say(f"{clock}  #{event.number}  {event.event}  sequence {event.state.sequence}, {status(event.state)}")
