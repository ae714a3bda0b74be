"""Watches the dashboard as a page does, or subscribes to a daemon's events, while it is told to.

Each line on standard input is `page URL`, `events ENDPOINT` or `rest`. It answers once that holds, with the number of
pictures or events that the spell before brought.
"""

import asyncio
import sys

import aiohttp
import zmq
import zmq.asyncio


async def page(url: str, begun: asyncio.Event, received: list[int]) -> None:
    async with aiohttp.ClientSession() as session, session.ws_connect(f"{url}/live", origin=url) as socket:
        async for message in socket:
            received[0] += '"picture"' in message.data[:200]
            if message.data.startswith('{"status"'):
                begun.set()


async def events(endpoint: str, begun: asyncio.Event, received: list[int]) -> None:
    with zmq.asyncio.Context.instance().socket(zmq.SUB) as socket:
        socket.linger = 0
        socket.subscribe(b"")
        socket.connect(endpoint)
        # In batches, as a dashboard that coalesced them would.
        while await socket.poll():
            begun.set()
            plain = zmq.Socket.shadow(socket.underlying)
            while plain.poll(0):
                received[0] += bool(plain.recv())
            await asyncio.sleep(0.1)


async def main() -> None:
    watching, received = None, [0]
    while words := (await asyncio.to_thread(sys.stdin.readline)).split():
        if watching:
            watching.cancel()
            await asyncio.wait([watching])
        count, watching, received = received[0], None, [0]
        if words[0] != "rest":
            begun = asyncio.Event()
            watching = asyncio.create_task({"page": page, "events": events}[words[0]](words[1], begun, received))
            await asyncio.wait_for(begun.wait(), 60)
        print(count, flush=True)


if __name__ == "__main__":
    asyncio.run(main())
