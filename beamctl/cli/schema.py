"""`schema`: the wire protocol, for clients in other languages."""

import json

from beamctl.cli.terminal import write


def schema() -> None:
    """Print the wire protocol's JSON Schema."""
    from beamctl.daemon.requests.schema import wire_schema

    write(json.dumps(wire_schema(), indent=2))
