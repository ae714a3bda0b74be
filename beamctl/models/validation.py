"""The base of every input model, and errors that name the field and the fix."""

import difflib
import re
import reprlib
from collections.abc import Iterable
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Strict, ValidationError
from pydantic_core import ErrorDetails

from beamctl.errors import InvalidRequestError, TooLargeError

# Strict, so that `true` and "10" are not taken for numbers.
Number = Annotated[float, Strict()]
Count = Annotated[int, Strict()]
Flag = Annotated[bool, Strict()]
#: Text that may be all digits, as a port or a catalogue number is, and so be written with no quotes.
TextOrDigits = Annotated[
    str, BeforeValidator(lambda value: str(value) if type(value) is int else value, json_schema_input_type=str | int)
]

MAX_FAULTS_SHOWN = 5

_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")
_NUMBER_FAULTS = ("float_type", "int_type", "value_error")

M = TypeVar("M", bound=BaseModel)


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class PastLimitError(ValueError):
    """Raised in a validator when the fault is one of size."""


def at_most(limit: int, noun: str, items: Any) -> Any:
    """For a validator that runs first, so that a long list is refused before each of its items is checked."""
    if isinstance(items, list | tuple) and len(items) > limit:
        raise PastLimitError(f"has {len(items)} {noun}; the limit is {limit}")
    return items


def validate(model: type[M], data: object, *, within: str = "") -> M:
    """Build a model from users' data. `within` is the path to the data, put before each field's name."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = [fault for fault in error.errors(include_url=False) if not _is_echo(fault)]
    lines = [_describe(model, fault, within) for fault in faults[:MAX_FAULTS_SHOWN]]
    if len(faults) > MAX_FAULTS_SHOWN:
        lines.append(f"and {len(faults) - MAX_FAULTS_SHOWN} more")
    past_limit = any(isinstance(fault.get("ctx", {}).get("error"), PastLimitError) for fault in faults)
    raise (TooLargeError if past_limit else InvalidRequestError)("; ".join(lines))


def suggest(unknown: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or all of them."""
    names = sorted(known)
    nearest = difflib.get_close_matches(unknown[:64].lower(), names, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names) or 'none'}"


def _is_echo(fault: ErrorDetails) -> bool:
    """Pydantic calls a list too short when it is only that its items were refused."""
    return fault["type"] == "too_short" and len(fault["input"]) >= fault["ctx"]["min_length"]


def _describe(model: type[BaseModel], fault: ErrorDetails, within: str) -> str:
    location, kind = fault["loc"], fault["type"]
    if kind == "extra_forbidden":
        problem = f"unknown key; {suggest(str(location[-1]), _keys_at(model, location[:-1]))}"
    elif kind == "missing":
        problem = "is required"
    elif kind == "value_error":
        problem = str(fault["ctx"]["error"])
    elif kind in ("model_type", "dict_type"):
        problem = f"should be a table of keys and values, not {reprlib.repr(fault['input'])}"
    elif kind == "tuple_type":
        problem = f"should be a list in [ ], not {reprlib.repr(fault['input'])}"
    elif kind in ("too_short", "too_long"):
        limit = fault["ctx"].get("min_length") or fault["ctx"]["max_length"]
        problem = f"should have at {'least' if kind == 'too_short' else 'most'} {limit} in its list"
    else:
        problem = f"{fault['msg'].removeprefix('Input ')}, not {reprlib.repr(fault['input'])}"
    if kind in _NUMBER_FAULTS and _holds_quoted_number(fault["input"]):
        problem += " (write numbers without quotes)"
    path = (within + "".join(_step(part) for part in location)).lstrip(".")
    return f"{path}: {problem}" if path else problem


def _holds_quoted_number(value: object) -> bool:
    items = value[:2] if isinstance(value, list | tuple) else [value]
    return any(isinstance(item, str) and _NUMBER.fullmatch(item[:64].strip()) for item in items)


def _step(part: int | str) -> str:
    if isinstance(part, int):
        return f"[{part}]"
    return f".{part}" if part.isidentifier() and len(part) <= 64 else f"[{reprlib.repr(part)}]"


def _keys_at(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    """The keys of the model found by following a path. List indices and users' own names are passed over."""
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            model = _model_in(model.model_fields[part].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
