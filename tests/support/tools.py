"""Programs that tests need. `.ci/run` installs them."""

import os
import shutil

import pytest


def needs(tool):
    """The tool's path. Without it the test skips, but in CI it fails, so that no check is lost unseen."""
    if path := shutil.which(tool):
        return path
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not installed")
