"""The daemon.

A request passes `listener` (decode, reply), `operations` (one handler each), `controller` (what the array holds) and
`device` (the driver's one owner). All of that runs on the one `loop`; what would make it wait goes to a `lane`.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from beamctl.daemon.server import serve
else:

    def __getattr__(name: str) -> object:
        """Import the server on first use, so that `process` and `worker` do not load it too."""
        if name != "serve":
            raise AttributeError(f"module 'beamctl.daemon' has no attribute {name!r}")
        from beamctl.daemon.server import serve

        return serve


__all__ = ["serve"]
