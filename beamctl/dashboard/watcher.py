"""Polls the daemon while a page is open."""

import asyncio
import contextlib
import time
from dataclasses import dataclass
from typing import Any

from beamctl.dashboard.board import Board
from beamctl.dashboard.changes import Changes, is_tracking
from beamctl.dashboard.editor import beam_text
from beamctl.dashboard.link import Link
from beamctl.dashboard.subscriber import RUSH_EVENTS, Heard, Subscriber
from beamctl.dashboard.threads import in_thread
from beamctl.errors import BeamctlError
from beamctl.models.array import ArrayConfig
from beamctl.models.config import Config
from beamctl.models.validation import validate

PERIOD_S = 0.25


@dataclass(frozen=True)
class Array:
    """What gives codes their meaning. `key` changes with the run of the daemon and with its calibration."""

    key: str
    boot_id: str
    config: Config
    #: The configuration and calibration, as the daemon sent them.
    tables: dict[str, Any]


@dataclass(frozen=True)
class Sight:
    """One look at a daemon that answered."""

    array: Array
    state: dict[str, Any]
    ping: dict[str, Any]
    round_trip_ms: float
    #: On this process's monotonic clock, from before the daemon was asked.
    stamp: float
    #: The states since the last look, the oldest first.
    heard: list[Heard]


class Watcher:
    def __init__(self, link: Link, board: Board) -> None:
        #: None while there is no daemon.
        self.sight: Sight | None = None
        self.looked = asyncio.Event()
        self.changes = Changes()
        self._link, self.board = link, board
        self._connection = link.connection()
        self._array: Array | None = None
        self._hurry = asyncio.Event()
        self._subscriber = Subscriber(link)
        self._is_calm = True

    def hurry(self) -> None:
        """Look again now, since a command has just ended."""
        self._hurry.set()

    async def run(self) -> None:
        while await self.board.watched.wait():
            self._hurry.clear()
            known, absence = self._array, None
            try:
                self.sight = await in_thread(self._look)
            except BeamctlError as error:
                self.sight, absence = None, str(error)
            if self._array is not None and self._array is not known:
                self.board.post("array", _describe(self._array))
            self._post(self.sight, absence)
            self.looked.set()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(PERIOD_S):
                    await self._hurry.wait()

    def _post(self, sight: Sight | None, absence: str | None) -> None:
        status: dict[str, Any] = {"endpoint": self._link.endpoint, "stamp": time.monotonic(), "absence": absence}
        if sight is None:
            self.changes.lost()
        else:
            for state, follows in sight.heard:
                self.changes.saw(sight.ping, state, follows=follows)
            status |= {"array": sight.array.key, "stamp": sight.stamp, "round_trip_ms": sight.round_trip_ms}
            status |= {"ping": sight.ping, "state": sight.state, "has_lease": self._link.lease is not None}
        self.board.post("events", list(self.changes.entries))
        self.board.post("status", status)

    def _look(self) -> Sight:
        call = self._connection.call
        heard: list[Heard] = []
        while True:
            stamp = time.monotonic()
            ping = call("ping")
            boot_id = ping["boot_id"]
            if self._array is None or self._array.boot_id != boot_id:
                self._subscriber, heard = Subscriber(self._link), []
            if self._is_calm or self.sight is None:
                self._subscriber.start()
            was_listening = self._subscriber.is_listening
            heard += self._subscriber.take()  # Before the poll, so that it is the newest.
            asked_at = time.monotonic()
            state = call("state", boot_id=boot_id)
            round_trip_ms = 1000 * (time.monotonic() - asked_at)
            key = f"{boot_id}/{state['calibration']}"
            if self._array is None or self._array.key != key:
                tables = call("config", boot_id=boot_id) | call("calibration", boot_id=boot_id)
                if (tables["calibration"] or {}).get("id") != state["calibration"]:
                    continue  # A calibration ended between the two requests.
                self._array = Array(key, boot_id, validate(Config, tables["config"]), tables)

            polled_before = self.sight.state["sequence"] if self.sight else 0
            self._is_calm = state["sequence"] - polled_before < RUSH_EVENTS or is_tracking(state)  # It bars `steer`.
            newest = heard[-1].state["sequence"] if heard else self.changes.sequence or 0
            is_keeping_up = was_listening and (newest >= polled_before or is_tracking(state))  # It thins its events.
            if not is_keeping_up or state["sequence"] == newest:  # Otherwise the events that lead to it are to come.
                heard.append(Heard(state, follows=False))
            return Sight(self._array, state, ping, round_trip_ms, stamp, heard)


def _describe(array: Array) -> dict[str, Any]:
    config, hardware = array.config, array.config.hardware
    elements = config.array.elements
    return {
        "key": array.key,
        "geometry": config.array.geometry,
        "count": config.array.count,
        "grid": elements if isinstance(elements, tuple) else None,
        "subarrays": config.array.subarrays,
        "is_planar": _is_planar(config.array),
        "hardware": hardware and {"phase_bits": hardware.phase_bits, "attenuator_bits": hardware.attenuator_bits},
        "beams": [[name, beam_text(beam)] for name, beam in config.beams.items()],
    }


def _is_planar(array: ArrayConfig) -> bool:
    """Whether it gets a map, for the page's axes until there is a picture. Only the painter builds the array."""
    if listed := array.length("positions"):
        return len({(*row, 0.0)[1] for row in listed[0]}) > 1
    return array.geometry == "circular" or (isinstance(array.elements, tuple) and array.elements[1] > 1)
