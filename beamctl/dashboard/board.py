"""What the pages are shown. Only the newest message of each kind is kept, so a slow page skips and nothing queues."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager

from pydantic_core import to_json


class Board:
    def __init__(self) -> None:
        #: Set while any page is open. Nothing is polled or drawn otherwise.
        self.watched = asyncio.Event()
        self._messages: dict[str, str] = {}
        self._pages: set[asyncio.Event] = set()

    @property
    def page_count(self) -> int:
        return len(self._pages)

    def post(self, kind: str, content: object) -> None:
        self._messages[kind] = to_json({kind: content}, inf_nan_mode="null").decode()  # A browser reads no NaN.
        for has_news in self._pages:
            has_news.set()

    @contextmanager
    def page(self) -> Iterator[AsyncIterator[str]]:
        """One page's place, and its messages."""
        if not self._pages:
            self._messages.pop("status", None)  # It dates from the last page, however long ago that closed.
        has_news = asyncio.Event()
        has_news.set()
        self._pages.add(has_news)
        self.watched.set()
        try:
            yield self._news(has_news)
        finally:
            self._pages.remove(has_news)
            if not self._pages:
                self.watched.clear()

    async def _news(self, has_news: asyncio.Event) -> AsyncIterator[str]:
        sent: dict[str, str] = {}
        while await has_news.wait():
            has_news.clear()
            for kind in list(self._messages):
                if (message := self._messages[kind]) != sent.get(kind):
                    sent[kind] = message
                    yield message
