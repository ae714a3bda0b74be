import contextlib
import threading
from pathlib import Path

import pytest

from beamctl.array.description import describe
from beamctl.daemon.control.drivers import build_driver, driver_options
from beamctl.files.documents import load_config
from beamctl_drivers.contract import Codes
from beamctl_drivers.emulator import Emulator

EXAMPLES = Path(__file__).parents[3] / "deploy/examples"
SERIAL = (
    '[array]\ngeometry = "linear"\nelements = 4\n[hardware]\nphase_bits = 4\n[driver]\nkind = "serial"\nport = "port"\n'
)
IMPOSSIBLE = '[beams.b]\nmain = [{az = [-20, 20]}]\nsidelobes = [{az = [21, 90], level_db = -60}]\neffort = "fast"\n'
CODES = Codes([1, 5, 9, 13], [0] * 4)


@pytest.fixture
def write(cli):
    return Path("array.toml").write_text


@pytest.fixture
def bench(write):
    """An emulated device that holds a beam, and the driver that set it, still open."""
    write(SERIAL)
    config = load_config(Path("array.toml"))
    with Emulator(describe(config), driver_options(config.driver), Path("port").absolute()) as emulator:
        thread = threading.Thread(target=emulator.serve_forever)
        thread.start()
        try:
            with contextlib.closing(build_driver(config)) as driver:
                driver.open()
                driver.apply(CODES)
                yield emulator, driver
        finally:
            emulator.stop()
            thread.join()


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_each_example_loads_and_meets_its_masks(cli, write, path):
    write(path.read_text())
    run = cli("check array.toml --no-probe --json")
    assert (run.status, run.json["ok"], run.json["device"]["status"]) == (0, True, "skipped")
    assert {beam["status"] for beam in run.json["beams"].values()} == {"ok"}


def test_a_probe_leaves_the_outputs_as_they_were(cli, bench):
    emulator, driver = bench
    driver.close()
    run = cli("check array.toml --json")
    assert (run.status, run.json["device"]["status"]) == (0, "ok")
    assert (list(emulator.codes.phase), emulator.codes.muted) == (CODES.phase, False)


def test_a_held_device_is_reported_and_its_holder_carries_on(cli, bench):
    emulator, driver = bench
    run = cli("check array.toml")
    assert run.status == 1
    assert "HELD: a daemon or another program" in run.stdout
    driver.apply(Codes([2] * 4, [0] * 4))
    assert list(emulator.codes.phase) == [2] * 4


def test_another_kind_of_device_is_unavailable(cli, write, bench):
    bench[1].close()
    write(SERIAL.replace("elements = 4", "elements = 5"))
    run = cli("check array.toml --json")
    assert (run.status, run.json["device"]["status"]) == (5, "unavailable")
    assert "the configuration has" in run.json["device"]["message"]


@pytest.mark.parametrize(
    ("text", "flags", "status", "words"),
    [
        (SERIAL + IMPOSSIBLE, "", 5, "plugged in"),
        (SERIAL + IMPOSSIBLE, " --no-probe", 3, "mask_not_met"),
        (SERIAL.replace("port =", "prot ="), "", 2, "driver.p"),
        (SERIAL + '[beams.b]\nmain = [{az = 0}]\nsolver = "magic"', "", 2, "solver"),
        ("[array", "", 2, "line 1"),
    ],
)
def test_each_fault_has_its_exit_code_and_is_reported_as_json(cli, write, text, flags, status, words):
    write(text)
    run = cli(f"check array.toml --json{flags}")
    assert (run.status, run.json["ok"]) == (status, False)
    assert words in run.stdout
