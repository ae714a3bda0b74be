"""Programs that tests need. `.ci/run` installs them."""

import os
import shutil
import subprocess

import pytest


def needs(tool):
    """The tool's path. Without it the test skips, but in CI it fails, so that no check is lost unseen."""
    if path := shutil.which(tool):
        return path
    return _lacks(tool)


def needs_library(*names):
    """As `needs`, for a C library that pkg-config knows by any of these names."""
    if all(subprocess.call([needs("pkg-config"), "--exists", name]) for name in names):
        _lacks(names[0])


def _lacks(name):
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
