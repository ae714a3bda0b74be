"""What a page may ask for. A command reaches the daemon at once or never."""

import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from pydantic import Field

from beamctl.dashboard import bench, editor
from beamctl.dashboard.drawing import Drawing
from beamctl.dashboard.link import Link
from beamctl.dashboard.threads import in_thread
from beamctl.dashboard.watcher import Sight, Watcher
from beamctl.errors import (
    BeamctlError,
    BusyError,
    DaemonUnreachableError,
    ExpiredError,
    InvalidRequestError,
    SupersededError,
)
from beamctl.models.beam import Beam, in_haste
from beamctl.models.validation import Count, Flag, Model, Number, validate

#: A command is refused if the page had heard nothing for this long, or the command was this long on its way.
FRESH_S = 3.0
#: For a command that needs no solve.
PROMPT_S = 5.0
OVERTAKEN = "the array was muted while this was on its way; send it again if you mean it"


class Order(Model):
    """`array`, `stamp` and `sequence` are from the newest status that the page had when its user acted."""

    array: str
    stamp: Number
    sequence: Count | None = None
    fields: dict[str, str] = Field(default_factory=dict)
    #: The whole beam, in place of the fields.
    text: str | None = None
    best_effort: Flag = False
    #: A null is to be deepened from the meter's readings.
    measured: Flag = False
    #: Its user pressed a button that said that it would unmute.
    unmute: Flag = False


class Commands:
    def __init__(self, link: Link, watcher: Watcher, drawing: Drawing) -> None:
        self._link, self._watcher, self._drawing = link, watcher, drawing
        self._bench = bench.Bench(link, watcher)
        self._muted_at = 0.0
        self._busy: set[str] = set()
        #: Each with its lane. A lane takes one order and queues none, so a browser's few connections never fill up.
        self.orders: dict[str, tuple[str, Callable[[Order, Sight], Awaitable[dict[str, Any]]]]] = {
            "steer": ("steering", self._steer),
            "track": ("steering", self._track),
            "preview": ("solving", self._preview),
            "apply": ("solving", self._apply),
            "null": ("solving", self._null),
            "calibrate": ("steering", self._calibrate),
            "sweep": ("steering", self._sweep),
            "text": ("writing", self._text),
            "export": ("exporting", self._export),
        }

    async def mute(self) -> dict[str, Any]:
        """It has no lane and no conditions."""
        self._muted_at = time.monotonic()
        try:
            state = await in_thread(partial(self._link.call, "mute", PROMPT_S))
        finally:
            self._watcher.hurry()
        return {"sequence": state["sequence"]}

    async def carry_out(self, name: str, body: object) -> dict[str, Any]:
        order, sight = validate(Order, body), self._watcher.sight
        if sight is None:
            raise DaemonUnreachableError("the daemon does not answer, so nothing was sent")
        if order.array != sight.array.key or not 0 <= time.monotonic() - order.stamp <= FRESH_S:
            raise ExpiredError("the page was out of date, so nothing was sent; check what it shows, and try again")
        lane, handler = self.orders[name]
        with self._alone_in(lane):
            return await handler(order, sight)

    @contextmanager
    def _alone_in(self, lane: str) -> Iterator[None]:
        if lane in self._busy:
            raise BusyError(f"the dashboard is still {lane} for an earlier request; try again when that ends")
        self._busy.add(lane)
        try:
            yield
        finally:
            self._busy.remove(lane)

    async def _steer(self, order: Order, sight: Sight) -> dict[str, Any]:
        az, el = (editor.number(name, order.fields.get(name, "")) for name in ("az", "el"))
        if az is None:
            raise InvalidRequestError("az: is required")
        return {"sequence": (await self._radiate(order, sight, "steer", PROMPT_S, az=az, el=el or 0.0))["sequence"]}

    async def _track(self, order: Order, sight: Sight) -> dict[str, Any]:
        target, order = (sight.state["tracking"] or {}).get("target"), order.model_copy(update={"unmute": True})
        return {"sequence": (await self._radiate(order, sight, "track", PROMPT_S, target=target))["sequence"]}

    async def _apply(self, order: Order, sight: Sight) -> dict[str, Any]:
        beam = await in_thread(partial(_beam_in, order, sight))
        timeout_s = self._link.timeout_s
        result = await self._radiate(order, sight, "beam", timeout_s, beam=beam, best_effort=order.best_effort)
        return {name: result[name] for name in ("sequence", "mask_met", "solver", "solve_ms")}

    async def _preview(self, order: Order, sight: Sight) -> dict[str, Any]:
        beam, link = await in_thread(partial(_beam_in, order, sight)), self._link
        result = await in_thread(partial(link.call, "solve", link.timeout_s, beam=beam, boot_id=sight.array.boot_id))
        picture = await self._drawing.preview(sight.array, beam, result)
        return {
            "array": sight.array.key,
            "picture": picture,
            "solver": result["solver"],
            "solve_ms": result["solve_ms"],
        }

    async def _text(self, order: Order, sight: Sight) -> dict[str, Any]:
        """The fields as text or, with no fields, the request behind the active beam."""
        if order.fields:
            return {"text": editor.beam_text(await in_thread(partial(_beam_in, order, sight)))}
        if sight.state["beam"] is None:
            raise InvalidRequestError("no designed beam is active; start from the fields")
        with in_haste():
            return {"text": editor.beam_text(validate(Beam, sight.state["beam"]))}

    async def _null(self, order: Order, sight: Sight) -> dict[str, Any]:
        if order.measured:
            self._check_may_radiate(order, sight)
            return self._bench.deepen_null(order.fields, sight)
        nulls = [bench.null_in(order.fields)]
        return bench.null_outcome(await self._radiate(order, sight, "adjust", self._link.timeout_s, nulls=nulls))

    async def _calibrate(self, order: Order, sight: Sight) -> dict[str, Any]:
        self._check_may_radiate(order, sight)
        return self._bench.calibrate(order.fields, sight, _sequence_seen(order, sight))

    async def _sweep(self, order: Order, sight: Sight) -> dict[str, Any]:
        self._check_may_radiate(order, sight)
        return self._bench.sweep(order.fields, sight, _sequence_seen(order, sight))

    async def _export(self, order: Order, sight: Sight) -> dict[str, Any]:
        return dict(await bench.export(order.fields, sight))

    def _check_may_radiate(self, order: Order, sight: Sight) -> None:
        if order.stamp < self._muted_at:
            raise SupersededError(OVERTAKEN)
        if sight.state["muted"] and not order.unmute:
            raise SupersededError("the array has been muted, so nothing was sent; unmute with one of the buttons")
        self._bench.check_idle()

    async def _radiate(self, order: Order, sight: Sight, op: str, timeout_s: float, **fields: object) -> Any:
        """Orders and mutes travel apart, from the page and to the daemon. None may undo a mute that came after it."""
        self._check_may_radiate(order, sight)
        fields |= {"boot_id": sight.array.boot_id, "unless_muted_since": order.sequence}
        try:
            result = await in_thread(partial(self._link.call, op, timeout_s, **fields))
        except BeamctlError as error:
            self._watcher.changes.add(f"{op} failed: {error.code}", "warning")
            raise
        finally:
            self._watcher.hurry()
        if order.stamp < self._muted_at:
            await self.mute()
            raise SupersededError(OVERTAKEN)
        return result


def _sequence_seen(order: Order, sight: Sight) -> int:
    return int(sight.state["sequence"]) if order.sequence is None else order.sequence


def _beam_in(order: Order, sight: Sight) -> Beam:
    if order.text is not None:
        return editor.beam_from_text(order.text)
    return editor.beam_from_fields(order.fields, sight.array.config.array)
