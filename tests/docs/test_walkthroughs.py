"""The README and the guides, followed from top to bottom in an empty folder."""

import pytest

from manual import PAGES, blocks
from reader import Reader

GUIDES = [page for page in PAGES if page.startswith("docs/guides/")]
WALKTHROUGHS = ["README.md", *(pytest.param(page, marks=pytest.mark.slow) for page in GUIDES)]


@pytest.mark.parametrize("page", WALKTHROUGHS)
def test_the_page_works_as_typed(page, tmp_path, monkeypatch):
    with Reader(tmp_path, monkeypatch) as reader:
        for block in blocks(pages=[page]):
            reader.follow(block)
