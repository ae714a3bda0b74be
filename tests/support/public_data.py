"""Other people's recordings and exports, which are not in the repository."""

from pathlib import Path

import pytest

DATA = Path(__file__).parents[3] / "shared" / "data"


def public_file(name):
    """Its path. Without it the test skips."""
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not part of the repository")
    return DATA / name
