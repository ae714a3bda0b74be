import json
import re
import subprocess
import sys

import numpy as np

from beamctl.array.description import describe
from beamctl.cli.defaults import default_config
from beamctl_drivers.contract import Codes
from beamctl_drivers.serial import SerialDriver, SerialOptions


def test_the_demo_measures_what_it_predicts(cli):
    run = cli("demo")
    assert run.status == 0
    assert len(re.findall(r"^Mask +met", run.stdout, re.MULTILINE)) == 2
    measured = re.findall(r"sidelobes reach (\S+) dB, against a limit of (\S+)", run.stdout)
    assert [float(level) <= float(limit) + 0.1 for level, limit in measured] == [True, True]
    rows = np.array(re.findall(r"^ +(-?\d+) +(-?[\d.]+) +(-?[\d.]+)", run.stdout, re.MULTILINE), dtype=float)
    assert len(rows) >= 25
    predicted, measured = 10 ** (rows[:, 1:].T / 20)
    assert 0 < abs(predicted - measured).max() < 0.04


def test_emulate_answers_the_serial_driver_and_takes_its_link_away(tmp_path):
    link = tmp_path / "port"
    command = [sys.executable, "-m", "beamctl", "emulate", "--link", link, "--noise", "1", "--repeat", "1", "--show"]
    driver = SerialDriver(describe(default_config()), SerialOptions(port=str(link)))
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as emulator:
        try:
            assert "Emulating 32 elements" in emulator.stderr.readline()
            driver.open()
            driver.apply(Codes([0] * 32, [0] * 32))
            assert abs(driver.measure(0, 0) - 20 * np.log10(32)) < 0.01
            assert [json.loads(emulator.stdout.readline())["muted"] for _ in range(2)] == [True, False]
        finally:
            driver.close()
            emulator.terminate()
    assert emulator.returncode == 0
    assert not link.is_symlink()


def test_emulate_refuses_a_chance_above_one(cli, tmp_path):
    run = cli(f"emulate --link {tmp_path / 'port'} --lose 5")
    assert run.status == 2
    assert "lose" in run.stderr
