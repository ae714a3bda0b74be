"""Rules between fields, in JSON Schema. A model states with these what its validators check, as far as a schema can."""

from typing import Any

from pydantic import ConfigDict

Rule = dict[str, Any]


def stating(*rules: Rule) -> ConfigDict:
    return ConfigDict(json_schema_extra={"allOf": list(rules)})


def given(name: str, **constraints: Any) -> Rule:
    """The field is there, and is not null, which stands for a field left out."""
    return {"required": [name], "properties": {name: constraints or {"not": {"type": "null"}}}}


def any_given(*names: str) -> Rule:
    return {"anyOf": [given(name) for name in names]}


def together(*names: str) -> Rule:
    return {"if": any_given(*names), "then": {"allOf": [given(name) for name in names]}}


def never(*rules: Rule) -> Rule:
    """Not all of these at once."""
    return {"not": {"allOf": list(rules)}}
