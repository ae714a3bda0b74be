import re
import shlex
from pathlib import Path

import pytest

from beamctl.cli.solving import checked_synthesiser
from beamctl.files.documents import load_config
from beamctl.meters.registry import build_meter

SETTING = re.compile(r"^# (?=\w+ = )", re.MULTILINE)


@pytest.mark.parametrize(
    ("flags", "elements", "driver"),
    [
        ("", 32, "sim"),
        (" --elements 2", 2, "sim"),
        (" --elements 4X3 --driver Serial", (4, 3), "serial"),
        (" --elements 4 --port /dev/ttyUSB0", 4, "serial"),
        (" --tracking", (16, 16), "sim"),
    ],
)
def test_the_file_works_as_written(cli, flags, elements, driver):
    assert cli(f"init{flags}").status == 0
    config = load_config("array.toml")
    assert (config.array.elements, config.driver.kind) == (elements, driver)
    assert (config.tracking is not None) == ("tracking" in flags)
    report = cli("check array.toml --no-probe --json").json
    assert report["ok"]
    assert report["beams"]["wide"]["status"] == "ok"


@pytest.mark.parametrize("flags", ["", " --elements 4x4 --driver serial --tracking"])
def test_each_commented_setting_is_valid_alone_and_with_all_the_others(cli, flags):
    cli(f"init{flags}")
    file = Path("array.toml")
    text, plain = file.read_text(), load_config(file)
    each_alone = [text[: found.start()] + text[found.end() :] for found in SETTING.finditer(text)]
    assert len(each_alone) == sum("=" in line for line in text.splitlines() if line.startswith("#")) > 15
    for edited in (*each_alone, SETTING.sub("", text)):
        file.write_text(edited)
        config = load_config(file)
        assert config != plain
        checked_synthesiser(config)
        build_meter(config.meter)


@pytest.mark.parametrize("flags", ["", " --elements 8x8"])
def test_the_commented_mask_can_be_met(cli, flags):
    cli(f"init{flags}")
    file = Path("array.toml")
    file.write_text(file.read_text().replace("# sidelobes", "sidelobes"))
    assert cli("solve array.toml wide --effort fast").status == 0


def test_it_says_what_to_run_next_in_words_that_a_shell_takes(cli):
    steps = [shlex.split(line) for line in cli("init it's.toml --driver serial").stdout.splitlines()[1:]]
    assert [step[1] for step in steps] == ["emulate", "check", "serve", "beam"]
    assert steps[0][2:5] == ["it's.toml", "--link", load_config("it's.toml").driver.options["port"]]
    assert "emulate" not in cli("init --port /dev/ttyUSB0").stdout


@pytest.mark.parametrize("port", [r"\\.\COM10", 'a"$port${x}#', "/dev/ü😀"])
def test_a_port_stays_text(cli, port):
    cli(f"init --port {port}")
    assert load_config("array.toml").driver.options["port"] == port


def test_a_file_is_replaced_only_by_force(cli):
    Path("array.toml").write_text("mine")
    refused = cli("init")
    assert (refused.status, Path("array.toml").read_text()) == (2, "mine")
    assert "--force" in refused.stderr
    assert cli("init --force").status == 0
    assert load_config("array.toml").array.count == 32


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        *((f"--elements {size}", "--elements") for size in ("0", "1", "8x0", "65x64", "8x8x8", "ten", "9" * 5000)),
        ("--driver usb", "--driver"),
        ("--driver sim --port /dev/ttyUSB0", "--port"),
        ("--port a\nb", "--port"),
        ("array.json", ".toml"),
        ("absent/array.toml", "cannot be written"),
        (". --force", "not a file"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_input_is_named_and_nothing_is_written(cli, arguments, cause):
    refused = cli(f"init {arguments}")
    assert (refused.status, list(Path().iterdir())) == (2, [])
    assert cause in refused.stderr
