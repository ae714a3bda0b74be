"""From a frame's bytes to a map with a sound envelope."""

import math
import reprlib
from collections.abc import Iterable, Sized
from itertools import chain
from typing import Any

import msgpack

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.protocol import MAX_MESSAGE_BYTES, VERSION

MAX_ID_LENGTH = 256
MAX_DEPTH = 16
#: A beam with every list of regions full has about 12,000.
MAX_VALUES = 16_384
MAX_KEYS = 4096

_CONTAINERS = frozenset((dict, list))
_TOO_DEEP = f"message: nests lists and maps more than {MAX_DEPTH} deep, which is the limit"
_TOO_MANY = f"message: has more than {MAX_VALUES} values, or a map of more than {MAX_KEYS} keys, which are the limits"


class _Extension:
    """Stands for an extension type, which msgpack would give as a tuple that could pass for a list."""

    def __init__(self, code: int, data: bytes) -> None:
        self._code = code

    def __repr__(self) -> str:
        return f"msgpack extension type {self._code}"


def decode(frame: bytes) -> dict[Any, Any]:
    if len(frame) > MAX_MESSAGE_BYTES:
        raise TooLargeError(f"message: has {len(frame)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    try:
        message = msgpack.unpackb(frame, ext_hook=_Extension) if len(frame) <= MAX_VALUES else _unpack_counting(frame)
    except msgpack.StackError:
        raise TooLargeError(_TOO_DEEP) from None
    except (ValueError, TypeError, OverflowError):
        cause = "looks like JSON" if frame.lstrip()[:1] == b"{" else "cannot be decoded"
        raise InvalidRequestError(f"message: {cause}; send one msgpack map, with text for keys") from None
    if type(message) is not dict:
        raise InvalidRequestError(f"message: should be a msgpack map with v, id and op, not {reprlib.repr(message)}")
    return message


def _unpack_counting(frame: bytes) -> Any:
    """Stops at the limit: a mebibyte can hold a million lists, and building them would hold up a mute."""
    values = 0

    def count(container: Sized) -> Sized:
        nonlocal values
        values += len(container) or 1
        if values > MAX_VALUES:
            raise TooLargeError(_TOO_MANY)
        return container

    def refuse(code: int, data: bytes) -> None:
        raise ValueError

    limits: dict[str, Any] = {"max_array_len": MAX_VALUES, "max_map_len": MAX_KEYS, "max_ext_len": 0}
    try:
        return msgpack.unpackb(frame, list_hook=count, object_hook=count, ext_hook=refuse, **limits)
    except ValueError as error:
        if "max_array_len" in str(error) or "max_map_len" in str(error):
            raise TooLargeError(_TOO_MANY) from None
        raise


def check_depth(message: dict[Any, Any]) -> None:
    values: Iterable[Any] = message.values()
    for _ in range(MAX_DEPTH):
        if _CONTAINERS.isdisjoint(map(type, values)):
            return
        inner = (each.values() if type(each) is dict else each for each in values if type(each) in _CONTAINERS)
        values = list(chain.from_iterable(inner))
    raise TooLargeError(_TOO_DEEP)


def request_id(message: dict[Any, Any]) -> object:
    """The id, if a reply can carry it back as it came."""
    value = message.get("id")
    if (
        isinstance(value, int)
        or value is None
        or (isinstance(value, str | bytes) and len(value) <= MAX_ID_LENGTH)
        or (isinstance(value, float) and math.isfinite(value))
    ):
        return value
    raise InvalidRequestError(
        f"id: should be a finite number, or text or bytes up to {MAX_ID_LENGTH} long, not {reprlib.repr(value)}"
    )


def check_version(message: dict[Any, Any]) -> None:
    version = message.get("v")
    if version != VERSION or type(version) is not int:
        found = f"should be {VERSION}, not {reprlib.repr(version)}" if "v" in message else "is required"
        raise InvalidRequestError(f"v: {found}; this daemon speaks version {VERSION} of the protocol")
