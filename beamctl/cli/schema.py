"""`schema`: the wire protocol, for clients in other languages."""

import json


def schema() -> None:
    """Print the wire protocol's JSON Schema."""
    from beamctl.daemon.requests.schema import wire_schema

    print(json.dumps(wire_schema(), indent=2), flush=True)
