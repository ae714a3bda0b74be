"""Prometheus metrics. They wrap the request path from outside, so a daemon without them pays nothing."""

import logging
import math
import time
from typing import Any

from beamctl.daemon.control.commands import Change
from beamctl.daemon.control.controller import Controller
from beamctl.daemon.requests.operations import OPERATIONS
from beamctl.daemon.wire.lines import parse_address
from beamctl.daemon.wire.listener import Call, Dispatch, Listener
from beamctl.errors import InvalidRequestError
from beamctl.extras import require

log = logging.getLogger(__name__)

#: Clients' own words never become labels, or they could fill the daemon's memory.
UNKNOWN_OP = "unknown"
BUCKETS_S = (1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)


class Metrics:
    """Serves /metrics at [HOST:]PORT, from threads that touch nothing else of the daemon's."""

    def __init__(self, address: str) -> None:
        host, port = parse_address(address, "--metrics")
        self._library = library = require("prometheus_client", "metrics")
        self._common = common = {"namespace": "beamctl", "registry": library.CollectorRegistry()}
        library.ProcessCollector(registry=common["registry"])
        self._requests = library.Counter("requests", "Requests answered.", ["op"], **common)
        self._errors = library.Counter("errors", "Requests answered with an error.", ["op", "code"], **common)
        self._latency = library.Histogram(
            "request_seconds", "From reading a request to answering it.", ["op"], buckets=BUCKETS_S, **common
        )
        self._solve_time = library.Histogram("solve_seconds", "Time to solve a beam.", buckets=BUCKETS_S, **common)
        try:
            self._server, _ = library.start_http_server(port, host, common["registry"])
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", error)
            raise InvalidRequestError(f"cannot serve metrics at {address}: {cause}; choose another") from None
        host, port = self._server.server_address[:2]
        log.info("metrics at http://%s:%d/metrics", f"[{host}]" if ":" in host else host, port)
        if not host.startswith("127.") and host != "::1":
            log.warning("anyone who can reach %s can read the metrics", address)

    def follow(self, controller: Controller) -> None:
        library, common = self._library, self._common
        muted = library.Gauge("muted", "1 if muted, 0 if not, NaN if that is unknown.", **common)
        device_up = library.Gauge("device_up", "1 if the device has acknowledged the present state.", **common)
        faults = library.Counter("device_faults", "Times that the array's state became unknown.", **common)
        muted.set(math.nan)

        def observe(change: Change) -> None:
            muted.set(math.nan if change.codes is None else change.codes.muted)
            device_up.set(change.codes is not None)
            faults.inc(change.name == "fault")

        controller.observers.append(observe)

    def meter(self, listener: Listener, dispatch: Dispatch) -> Dispatch:
        """Count and time each call that the listener takes. Returns the dispatcher to give it."""
        record = self._record

        class MeteredCall(Call):
            def __init__(self, *arguments: Any) -> None:
                super().__init__(*arguments)
                self.op, self._began_s = UNKNOWN_OP, time.perf_counter()

            def _answer(self, reply: dict[str, Any]) -> None:
                if self._route:
                    super()._answer(reply)
                    record(self.op, reply, time.perf_counter() - self._began_s)

        def labelled(message: dict[Any, Any], call: Call) -> None:
            if isinstance(call, MeteredCall) and type(op := message.get("op")) is str and op in OPERATIONS:
                call.op = op
            dispatch(message, call)

        listener.call_type = MeteredCall
        return labelled

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()

    def _record(self, op: str, reply: dict[str, Any], elapsed_s: float) -> None:
        self._requests.labels(op).inc()
        self._latency.labels(op).observe(elapsed_s)
        if not reply["ok"]:
            self._errors.labels(op, reply["error"]["code"]).inc()
        elif "solve_ms" in reply["result"]:
            self._solve_time.observe(reply["result"]["solve_ms"] / 1000)
