"""The examples of the reference pages: TOML loads, JSON fits the schema, and Python and transcripts run."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from beamctl import Client
from beamctl.array.description import describe
from beamctl.array.phased_array import PhasedArray
from beamctl.cli.defaults import default_config
from beamctl.daemon.control.drivers import driver_options
from beamctl.daemon.requests.operations import OPERATIONS
from beamctl.daemon.requests.schema import wire_schema
from beamctl.files.documents import load_beam, load_config
from beamctl.meters.registry import build_meter
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl_drivers.serial import SerialOptions
from manual import PAGES, ROOT, blocks
from reader import Reader

REFERENCE = [page for page in PAGES if page.startswith("docs/") and not page.startswith("docs/guides/")]

#: By page, and some text that the block holds.
CANNOT_RUN = {
    ("docs/calibration.md", "[project.entry-points"): "it is part of a plug-in's pyproject.toml",
    ("docs/recipes.md", ""): "test_recipes.py runs the page, with the files that it reads",
    ("docs/measured-parts.md", "positions_file"): "it reads the user's measurements, as tests/beamctl/files does",
    ("docs/patterns.md", "hfss_index"): "it reads an export from HFSS, as tests/beamctl/files does",
    ("docs/stored-files.md", '"beamctl-journal"'): "it is an abridged journal, not a message",
    ("docs/writing-a-driver.md", ""): "tests/drivers/test_writing_a_driver.py runs the page, with a stand-in board",
}


def is_listed(block, page, text):
    return block.page == page and text in block.text


def each(language, pages=PAGES):
    found = [block for block in blocks(language, pages=pages) if not any(is_listed(block, *key) for key in CANNOT_RUN)]
    return pytest.mark.parametrize("block", found, ids=str)


@pytest.mark.parametrize("key", CANNOT_RUN)
def test_no_exception_outlives_its_block(key):
    assert any(is_listed(block, *key) for block in blocks())


def test_no_block_escapes_by_its_language():
    checked, data = {"sh", "console", "python", "toml", "json"}, {"", "text", "csv", "c", "matlab", "mermaid"}
    assert [str(block) for block in blocks() if block.language not in checked | data] == []


@each("toml")
def test_toml_is_a_beam_or_all_or_part_of_a_configuration(block, tmp_path):
    file, tables = tmp_path / "example.toml", tomllib.loads(block.text)
    if "main" in tables:
        file.write_text(block.text)
        load_beam(file)
        return
    file.write_text(block.text + ("" if "array" in tables else '[array]\ngeometry = "linear"\nelements = 4\n'))
    config = load_config(file)
    driver_options(config.driver)
    if config.meter:
        build_meter(config.meter)
    for beam in config.beams.values():
        assert Synthesiser(PhasedArray(config)).solve(beam).mask_met


@each("json")
def test_json_is_messages_that_fit_the_schema(block):
    for text in re.split(r"\n(?=\{)", block.text):
        message = json.loads(text)
        Draft202012Validator(wire_schema()).validate(message)
        if "op" in message:
            OPERATIONS[message["op"]].request.model_validate(message)


@each("console", REFERENCE)
def test_a_transcript_is_what_is_printed(block, tmp_path, monkeypatch, endpoint):
    (tmp_path / "deploy").symlink_to(ROOT / "deploy")
    with Reader(tmp_path, monkeypatch, endpoint) as reader:
        reader.follow(block)


class EnoughError(Exception):
    """Ends an example that would print events for ever."""


def interrupt(*printed):
    raise EnoughError


@each("python", REFERENCE)
def test_python_runs(block, tmp_path, monkeypatch, endpoint):
    with Reader(tmp_path, monkeypatch, endpoint) as reader:
        # What examples take as given.
        array, options = describe(default_config()), SerialOptions(port="port")
        reader.names |= {"Client": Client, "array": array, "options": options, "link": Path("port")}
        if "for event in events" in block.text:
            reader.names["print"] = interrupt
            with pytest.raises(EnoughError):
                reader.follow(block)
        else:
            reader.follow(block)
