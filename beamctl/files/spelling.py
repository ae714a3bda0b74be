"""Keys and choices in any letter case. The model says which words are ours; users' own names and paths are kept."""

import unicodedata
from collections.abc import Iterable
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from beamctl.errors import InvalidRequestError


def respell(annotation: Any, data: Any) -> Any:
    """The data with each key and choice spelled as the type spells it. What does not fit is left for validation."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return respell(arguments[0], data)
    if origin in (Union, UnionType):
        for member in arguments:
            data = respell(member, data)
    elif origin is Literal and isinstance(data, str):
        return _match(data, (choice for choice in arguments if isinstance(choice, str))) or data
    elif annotation is int and isinstance(data, float) and data.is_integer():
        return int(data)  # MATLAB and spreadsheets write 6 as 6.0
    elif origin in (tuple, list) and isinstance(data, list):
        return [respell(arguments[0], item) for item in data]
    elif origin is dict and isinstance(data, dict):
        return {name: respell(arguments[1], value) for name, value in data.items()}
    elif isinstance(data, dict) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return _respell_table(annotation, data)
    return data


def _respell_table(model: type[BaseModel], table: dict[str, Any]) -> dict[str, Any]:
    fields = {field.alias or name: field.annotation for name, field in model.model_fields.items()}
    takes_any_key = model.model_config.get("extra") == "allow"  # a driver's options, which are all lower case
    respelled: dict[str, Any] = {}
    for written, value in table.items():
        key = _match(written, fields) or (written.lower() if takes_any_key else written)
        if key in respelled:
            raise InvalidRequestError(f"the key {key!r} is given twice, in different letter case; keep one")
        respelled[key] = respell(fields.get(key), value)
    return respelled


def _match(written: str, known: Iterable[str]) -> str | None:
    folded = unicodedata.normalize("NFKC", written).strip().casefold()
    return next((word for word in known if word.casefold() == folded), None)
