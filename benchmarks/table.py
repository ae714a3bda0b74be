"""A benchmark's findings, as Markdown."""

import contextlib
import os
import platform
import re
import sys
from pathlib import Path


class Table:
    """Rows of figures, each of which met or missed its target."""

    def __init__(self, name: str, *columns: str) -> None:
        self.name = name
        self.misses = 0
        self._columns = [*columns, "Result"]
        self._lines: list[str] = []

    def add(self, *cells: object, met: bool | None) -> None:
        """`met` is None for a row that only informs."""
        self.misses += met is not None and not met
        self._lines.append(_line([*cells, "no target" if met is None else "met" if met else "**missed**"]))
        print(self._lines[-1], file=sys.stderr, flush=True)  # progress, kept out of the Markdown

    def markdown(self, command: str) -> str:
        caption = f"`{command}`, on {_processor()}, {os.cpu_count()} cores, Python {platform.python_version()}."
        return "\n".join([_line(self._columns), "|---" * len(self._columns) + "|", *self._lines, "", caption])


def paste(page: str, name: str, text: str) -> str:
    """The page with `text` between the markers of that name. A new name gets a section at the end."""
    opening, closing = f"<!-- table: {name} -->", "<!-- end of table -->"
    block = f"{opening}\n{text}\n{closing}"
    page, count = re.subn(f"{re.escape(opening)}.*?{closing}", lambda _: block, page, flags=re.DOTALL)
    return page if count else f"{page}\n## {name.capitalize()}\n\n{block}\n"


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 0.9995 else (1e3, "ms") if seconds >= 0.9995e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def _line(cells: list[object] | list[str]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def _processor() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.machine()
