"""Reaching a libiio context: its URI, the libraries, and a connection that keeps a time limit."""

import importlib
import re
import threading
from concurrent.futures import Future, wait
from types import ModuleType
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from beamctl_drivers.contract import DriverError

#: libiio searches for a device when a URI has no address.
_ADDRESSED_URI = re.compile(r"ip:(\w|\[[\w:])[!-~]*|usb:\d+\.\d+(\.\d+)?|serial:[\w/][!-~]*|local:", re.ASCII)


def addressed(uri: str) -> str:
    if not _ADDRESSED_URI.fullmatch(uri):
        raise ValueError('should name one device, as "ip:HOST", "ip:HOST:PORT", "usb:1.2.5" or "local:" does')
    return uri


IioUri = Annotated[str, Field(max_length=255), AfterValidator(addressed)]


def import_pyadi(kind: str) -> ModuleType:
    """Raises ValueError with the fix, naming the `kind` of driver or meter that needs it."""
    try:
        importlib.import_module("iio")
        return importlib.import_module("adi")
    except ModuleNotFoundError as error:
        raise ValueError(
            f'kind: {kind} needs pyadi-iio ({error}); run pip install ".[adar1000]" in a checkout of beamctl'
        ) from error
    except Exception as error:  # The binding fails in several ways as it looks for its C library.
        raise ValueError(
            f"kind: {kind} needs libiio 0.x and a binding to match ({error}); "
            "run apt-get install libiio0, or your system's equivalent, and pip install 'pylibiio<1'"
        ) from error


class Connector:
    """libiio's timeout cannot be set until it has connected, so a thread does the waiting, one at a time."""

    def __init__(self, uri: str, key: str, timeout_s: float) -> None:
        """`key` is where the configuration gives the URI."""
        self._uri, self._timeout_s = uri, timeout_s
        self._advice = f"check the board's power, that iiod runs on it, and {key}"
        self._attempt: Future[Any] | None = None

    def connect(self) -> Any:
        """A new context, or raise DriverError."""
        if self._attempt is None or self._attempt.done():
            self._attempt = Future()
            threading.Thread(target=self._dial, args=(self._attempt,), name="iio-connect", daemon=True).start()
        attempt = self._attempt
        if not wait([attempt], self._timeout_s).done:
            raise DriverError(f"{self._uri} did not answer within {self._timeout_s:g} s; {self._advice}")
        self._attempt = None
        if error := attempt.exception():
            raise DriverError(f"cannot connect to {self._uri}: {error}; {self._advice}")
        return attempt.result()

    def _dial(self, attempt: Future[Any]) -> None:
        try:
            context = importlib.import_module("iio").Context(self._uri)
            context.set_timeout(round(self._timeout_s * 1000))
            attempt.set_result(context)
        except Exception as error:
            attempt.set_exception(error)
