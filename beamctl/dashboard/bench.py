"""The bench's work: nulls, calibrations, sweeps and exports.

What takes readings is a run. One goes at a time and outlives the request that began it, so every page sees its
progress and its outcome. A mute is what cancels it.
"""

import asyncio
import contextlib
import dataclasses
import math
import os
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from beamctl.dashboard.editor import number
from beamctl.dashboard.link import ANSWER_TIMEOUT_S, Link
from beamctl.dashboard.threads import in_thread
from beamctl.dashboard.watcher import Sight, Watcher
from beamctl.errors import BeamctlError, BusyError, InvalidRequestError, SupersededError, TooLargeError
from beamctl.models.adjustment import Null
from beamctl.models.requests import CalibrateRequest
from beamctl.models.validation import validate
from beamctl.protocol import CALIBRATION_TIMEOUT_S, VERSION, error_from_wire
from beamctl.workers import start_worker

MAX_SWEEP_READINGS = 3601
#: Those of `export.writers`, which this process does without, as it loads NumPy.
EXPORT_FORMATS = ("csv", "npz", "mat")

Fields = dict[str, str]


class Bench:
    def __init__(self, link: Link, watcher: Watcher) -> None:
        self._link, self._watcher = link, watcher
        #: The newest run, as the pages are told of it.
        self._run: dict[str, Any] = {"number": 0, "is_running": False}
        self._task: asyncio.Task[None] | None = None

    def check_idle(self) -> None:
        if self._run["is_running"]:
            raise BusyError(f"a {self._run['kind']} has the array; wait for it, or cancel it")

    def deepen_null(self, fields: Fields, sight: Sight) -> dict[str, Any]:
        null = null_in(fields)

        async def deepen() -> dict[str, Any]:
            return null_outcome(await self._call("adjust", sight, nulls=[null], measured=True))

        return self._begin("measured null", sight, deepen)

    def calibrate(self, fields: Fields, sight: Sight, sequence: int) -> dict[str, Any]:
        given: dict[str, Any] = dict(zip(("az", "el"), _source_in(fields), strict=True))
        if (readings := number("readings_per_element", fields.get("readings_per_element", ""))) is not None:
            given["readings_per_element"] = int(readings) if readings.is_integer() else readings
        validate(CalibrateRequest, {"v": VERSION, "op": "calibrate"} | given)  # so that the page can mark the field

        async def calibrate() -> dict[str, Any]:
            result = await self._call("calibrate", sight, unless_muted_since=sequence, **given)
            return {name: result[name] for name in ("id", "readings", "uncertainty", "dead_elements", "warnings")}

        return self._begin("calibration", sight, calibrate)

    def sweep(self, fields: Fields, sight: Sight, sequence: int) -> dict[str, Any]:
        link = dataclasses.asdict(self._link)
        link |= {name: os.fspath(link[name]) for name in ("key", "server_key") if link[name] is not None}
        errand: dict[str, Any] = {"steer_deg": directions_in(fields), "source_deg": _source_in(fields), "link": link}
        errand |= {"boot_id": sight.array.boot_id, "sequence": sequence}

        async def sweep() -> dict[str, Any]:
            try:
                result = await _run_errand(errand, sight, lambda progress: self._tell(progress=progress))
            except (asyncio.CancelledError, _ErrandLostError):  # Nobody else is left to end it muted.
                with contextlib.suppress(BeamctlError):
                    await in_thread(partial(self._link.call, "mute", ANSWER_TIMEOUT_S))
                raise
            self._watcher.board.post("sweep", result | {"time": time.time()})
            return {"readings": len(result["angles_deg"]), "warnings": result["warnings"]}

        return self._begin("sweep", sight, sweep)

    def _begin(self, kind: str, sight: Sight, work: Callable[[], Awaitable[dict[str, Any]]]) -> dict[str, Any]:
        self.check_idle()
        self._run = {"number": self._run["number"] + 1, "kind": kind, "boot_id": sight.array.boot_id}
        self._tell(is_running=True)
        self._task = asyncio.create_task(self._see_through(kind, work))
        return {"number": self._run["number"]}

    async def _see_through(self, kind: str, work: Callable[[], Awaitable[dict[str, Any]]]) -> None:
        try:
            self._run["result"] = await work()
        except BeamctlError as error:
            self._run |= {"failure": str(error), "was_stopped": isinstance(error, SupersededError)}
            self._watcher.changes.add(f"The {kind} did not finish: {error.code}", "warning")
        finally:
            self._tell(is_running=False)
            self._watcher.hurry()

    def _tell(self, **news: object) -> None:
        self._run |= news
        self._watcher.board.post("run", self._run)

    async def _call(self, op: str, sight: Sight, **fields: object) -> Any:
        """A slow meter may take far longer than any solve."""
        timeout_s = max(self._link.timeout_s, CALIBRATION_TIMEOUT_S)
        return await in_thread(partial(self._link.call, op, timeout_s, boot_id=sight.array.boot_id, **fields))


async def export(fields: Fields, sight: Sight) -> Any:
    if (suffix := fields.get("format")) not in EXPORT_FORMATS:
        raise InvalidRequestError(f"format: should be one of {', '.join(EXPORT_FORMATS)}")
    if sight.state["muted"] is not False or sight.state["calibrating"]:
        raise InvalidRequestError("no beam is on the array, so there is none to export; steer or apply one first")
    return await _run_errand({"format": suffix, "state": sight.state}, sight)


def null_in(fields: Fields) -> Null:
    values = {name: number(name, fields.get(name, "")) for name in ("az", "el", "level_db")}
    return validate(Null, {name: value for name, value in values.items() if value is not None})


def null_outcome(adjusted: dict[str, Any]) -> dict[str, Any]:
    """Of the newest null in `adjust`'s result."""
    names = "sequence", "gain_change_db", "original_mask_met", "warnings", "readings"
    return {name: adjusted.get(name) for name in names} | {
        "null": adjusted["adjustment"]["nulls"][0],
        "modelled_db": adjusted["nulls_db"][0],
        "measured_db": (adjusted.get("measured_nulls_db") or [None])[0],
    }


def directions_in(fields: Fields) -> list[tuple[float, float]]:
    """An empty field is as a flag left out of `beamctl sweep`."""
    start_deg, end_deg = _angle(fields, "from", 180), _angle(fields, "to", 180)
    start_deg, end_deg = -90.0 if start_deg is None else start_deg, 90.0 if end_deg is None else end_deg
    el_deg, step_deg = _angle(fields, "el", 90) or 0.0, number("step", fields.get("step", "").strip() or "1")
    if step_deg is None or step_deg <= 0:
        raise InvalidRequestError("step: should be above 0")
    if (steps := abs(end_deg - start_deg) / step_deg + 1e-9) >= MAX_SWEEP_READINGS:
        raise TooLargeError(f"step: gives more than {MAX_SWEEP_READINGS:,} readings; make it larger")
    stride_deg = math.copysign(step_deg, end_deg - start_deg)
    return [(round(start_deg + index * stride_deg, 6), el_deg) for index in range(int(steps) + 1)]


def _source_in(fields: Fields) -> tuple[float | None, float | None]:
    return _angle(fields, "source_az", 180), _angle(fields, "source_el", 90)


def _angle(fields: Fields, name: str, most_deg: int) -> float | None:
    angle_deg = number(name, fields.get(name, ""))
    if angle_deg is not None and abs(angle_deg) > most_deg:
        raise InvalidRequestError(f"{name}: should be from -{most_deg} to {most_deg} degrees, not {angle_deg:g}")
    return angle_deg


class _ErrandLostError(BeamctlError):
    pass


async def _run_errand(
    errand: dict[str, Any], sight: Sight, progress: Callable[[list[int]], None] = lambda progress: None
) -> Any:
    process, channel = await in_thread(partial(start_worker, "beamctl.dashboard.errands"))
    try:
        await in_thread(partial(channel.send, errand | {"tables": sight.array.tables}))
        while (message := await in_thread(channel.receive)) is not None:
            if "error" in message:
                raise error_from_wire(message["error"])
            if "result" in message:
                return message["result"]
            progress(message["progress"])
        raise _ErrandLostError("the process that did the work ended early; try again")
    finally:
        process.kill()
        await in_thread(process.wait)
        channel.close()
