"""The README and the pages under docs/, as a Markdown parser reads them."""

import re
import shlex
from functools import cache
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [str(path.relative_to(ROOT)) for path in (*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md")))]


class Block(NamedTuple):
    page: str
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"

    @property
    def shell_lines(self):
        """With continuations joined. Of a `console` block, those after a prompt."""
        lines = self.text.replace("\\\n", " ").splitlines()
        if self.language == "console":
            lines = [line[2:] for line in lines if line.startswith("$ ")]
        return [line for line in lines if shlex.split(line, comments=True)]

    @property
    def file_name(self):
        """A block that the reader is to save starts with its name, as a comment."""
        found = re.match(r"# ([\w-]+\.(?:py|toml))\n", self.text)
        return found and found[1]


@cache
def tokens(page):
    return MarkdownIt().enable("table").parse((ROOT / page).read_text(encoding="utf-8"))


def blocks(*languages, pages=PAGES):
    found = (Block(page, t.map[0] + 1, t.info, t.content) for page in pages for t in tokens(page) if t.type == "fence")
    return [block for block in found if not languages or block.language in languages]


def inline(page, *kinds):
    return [child for token in tokens(page) for child in token.children or () if child.type in kinds]


def anchors(page):
    """As GitHub makes them from headings."""
    names, every = [], tokens(page)
    for index in (index for index, token in enumerate(every) if token.type == "heading_open"):
        title = "".join(child.content for child in every[index + 1].children)
        names.append(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-"))
    return {f"{name}-{names[:i].count(name)}" if name in names[:i] else name for i, name in enumerate(names)}
