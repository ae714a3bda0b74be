"""The wire protocol as a JSON Schema, made from the table of operations and their models."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from beamctl.daemon.requests.operations import OPERATIONS
from beamctl.daemon.wire.decoding import MAX_ID_LENGTH
from beamctl.models.replies import Event
from beamctl.protocol import ERROR_CODES, VERSION

Schema = dict[str, Any]

DESCRIPTION = (
    "Each message is one msgpack map. For an operation OP, `request.OP` is its request and `reply.OP` its successful "
    "reply. The daemon checks more than a schema can say, such as that regions do not overlap. An id may also be "
    "msgpack bytes, and an integer must be packed as one, not as a float."
)


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        """A field's title would only repeat its name."""
        return False


def wire_schema() -> Schema:
    """Any message. Its `$defs` hold each kind: `request`, `reply`, `error` and `event`, and each operation's own."""
    models: set[type[BaseModel]] = {Event}
    models.update(model for operation in OPERATIONS.values() for model in (operation.request, operation.result))
    # What the daemon sends is what the client validates, so one mode describes both directions.
    found, shared = models_json_schema([(model, "validation") for model in models], schema_generator=_Generator)
    of = {model: schema for (model, _), schema in found.items()}

    text = {"type": "string"}
    kinds: dict[str, Schema] = {
        "request": {"oneOf": [_ref(f"request.{name}") for name in OPERATIONS]},
        "reply": {"anyOf": [_ref("error"), *(_ref(f"reply.{name}") for name in OPERATIONS)]},
        "error": _reply(ok=False, error=_holding(code={"enum": ERROR_CODES}, message=text)),
        "event": of[Event] | _holding(v={"const": VERSION}),
        "id": {"type": ["number", "string", "boolean", "null"], "maxLength": MAX_ID_LENGTH},
    }
    for name, operation in OPERATIONS.items():
        kinds[f"request.{name}"] = of[operation.request] | {"properties": {"op": {"const": name}, "id": _ref("id")}}
        kinds[f"reply.{name}"] = _reply(ok=True, result=of[operation.result])
    return {
        "$schema": _Generator.schema_dialect,
        "title": f"The beamctl wire protocol, version {VERSION}",
        "description": DESCRIPTION,
        "anyOf": [_ref(kind) for kind in ("request", "reply", "event")],
        "$defs": kinds | shared["$defs"],
    }


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _holding(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _reply(*, ok: bool, **body: Schema) -> Schema:
    return _holding(v={"const": VERSION}, id=_ref("id"), ok={"const": ok}, **body)
