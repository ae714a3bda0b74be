"""The daemon.

A request passes `listener` (decode, reply), `operations` (one handler each), `controller` (what the array holds) and
`device` (the driver's one owner). All of that runs on the one `loop`; what would make it wait goes to a `lane`.
"""

from beamctl.daemon.server import serve

__all__ = ["serve"]
