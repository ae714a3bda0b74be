"""Keeps the picture up with the codes, through a process of its own: no drawing can hold up a mute."""

import asyncio
import subprocess
import time
from functools import partial
from typing import Any

from beamctl.dashboard.board import Board
from beamctl.dashboard.threads import in_thread
from beamctl.dashboard.watcher import PERIOD_S, Array, Watcher
from beamctl.errors import BeamctlError
from beamctl.models.beam import Beam
from beamctl.workers import Channel, start_worker

#: The painter works for at most this share of the time.
DUTY = 0.2
RETRY_S = 2.0


class Drawing:
    def __init__(self, watcher: Watcher, board: Board) -> None:
        self._watcher, self._board = watcher, board
        self._painter: tuple[subprocess.Popen[bytes], Channel] | None = None
        self._painter_knows: str | None = None
        self._turn = asyncio.Lock()

    async def run(self) -> None:
        drawn = None
        while await self._watcher.looked.wait():
            self._watcher.looked.clear()
            sight = self._watcher.sight
            if sight is None or sight.state["muted"] is not False:
                continue
            subject = {"array": sight.array.key, "sequence": sight.state["sequence"]}
            if subject == drawn:
                continue
            began_s, content = time.monotonic(), subject | {"stamp": sight.stamp}
            try:
                answer = await self._paint(sight.array, {"state": sight.state})
            except BeamctlError as error:
                self._board.post("drawing", content | {"failure": str(error)})
                await asyncio.sleep(RETRY_S)
            else:
                self._board.post("drawing", content | {"picture": answer["picture"]})
                drawn = subject
                await asyncio.sleep(began_s + max(PERIOD_S * 0.8, answer["cpu_s"] / DUTY) - time.monotonic())

    async def preview(self, array: Array, beam: Beam, result: dict[str, Any]) -> Any:
        return (await self._paint(array, {"beam": beam.model_dump(mode="json"), "result": result}))["picture"]

    async def close(self) -> None:
        painter, self._painter, self._painter_knows = self._painter, None, None
        if painter is not None:
            process, channel = painter
            process.kill()
            await in_thread(process.wait)
            channel.close()

    async def _paint(self, array: Array, job: dict[str, Any]) -> Any:
        async with self._turn:
            self._painter = self._painter or start_worker("beamctl.dashboard.painter")
            if self._painter_knows != array.key:
                job = job | {"tables": array.tables}
            try:
                answer = await in_thread(partial(_ask, self._painter[1], job))
            except asyncio.CancelledError:  # Its answer would be taken for the next job's.
                await self.close()
                raise
            if answer is None:
                await self.close()
                raise BeamctlError("the process that draws has ended, and is being replaced")
            self._painter_knows = None if "failure" in answer else array.key
            if "failure" in answer:
                raise BeamctlError(f"the pattern cannot be drawn: {answer['failure']}")
            return answer


def _ask(channel: Channel, job: dict[str, Any]) -> Any:
    channel.send(job)
    return channel.receive()
