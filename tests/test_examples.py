"""The examples in the README and the docs, run as they are printed."""

import re
import shlex
import subprocess
import sys

import pytest

from beamctl.cli.defaults import default_config
from beamctl.daemon.process import spawn
from beamctl.files.documents import load_config
from beamctl.synthesis.synthesiser import Synthesiser


@pytest.fixture(scope="module")
def endpoint():
    with spawn(default_config()) as daemon:
        yield daemon.endpoint


@pytest.fixture
def blocks(pytestconfig):
    def read(page, language):
        text = (pytestconfig.rootpath / page).read_text(encoding="utf-8")
        return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)

    return read


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_first_python_example_applies_its_beam(blocks, endpoint, page):
    example = blocks(page, "python")[0]
    assert "Client()" in example
    names = {}
    exec(example.replace("Client()", f"Client({endpoint!r})"), names)
    assert (names.get("result") or names["applied"]).mask_met


def test_the_readmes_commands_succeed(blocks, endpoint):
    session = next(block for block in blocks("README.md", "sh") if block.startswith("beamctl serve"))
    for line in session.splitlines()[1:]:
        command = [sys.executable, "-m", *shlex.split(line, comments=True), "--connect", endpoint]
        assert subprocess.check_output(command, text=True)


def test_the_example_configuration_makes_its_named_beam(blocks, tmp_path):
    (tmp_path / "array.toml").write_text(blocks("docs/configuration.md", "toml")[0])
    config = load_config(tmp_path / "array.toml")
    assert Synthesiser(config).solve(config.named_beam("sector")).mask_met
