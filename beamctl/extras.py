"""Optional dependencies."""

import importlib
from types import ModuleType

from beamctl.errors import InvalidRequestError


def require(module: str, extra: str) -> ModuleType:
    """Import a module that an extra brings, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InvalidRequestError(
            f'this needs the {extra} extra ({error}); run pip install ".[{extra}]" in a checkout of beamctl'
        ) from None
