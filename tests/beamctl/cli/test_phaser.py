"""The ADALM-PHASER's stand-in, from `init` to a sweep."""

from pathlib import Path

import numpy as np
import pytest

from beamctl.daemon.process import spawn
from beamctl.files.documents import load_config
from iiod import needs_libiio
from phaser import Phaser


def init(cli, phaser):
    assert cli(f"init --driver phaser --uri {phaser.board.uri} --pluto-uri {phaser.pluto.uri}").status == 0


def worst_sidelobe_db(az_deg, levels_db):
    return levels_db[np.abs(az_deg) >= 22].max() - levels_db[az_deg == 0].item()


def test_a_board_with_hidden_errors_goes_from_init_to_a_sweep_that_meets_its_mask(cli):
    needs_libiio()
    with Phaser(seed=3).running() as phaser:
        phaser.source_hz, phaser.source_az_deg = 10.5213e9, 15
        init(cli, phaser)
        report = cli("check array.toml --json").json
        assert (report["ok"], report["meter"]["status"]) == (True, "ok")
        assert phaser.board.written == phaser.pluto.written == []

        def run(line):
            outcome = cli(f"{line} --connect {daemon.endpoint}")
            assert outcome.status == 0, outcome.stderr
            return outcome

        def on_the_air_db():
            az_deg = np.arange(-89.0, 90)
            return worst_sidelobe_db(az_deg, 20 * np.log10(np.abs(phaser.fields(az_deg).sum(axis=0))))

        with spawn(load_config("array.toml")) as daemon:
            run("beam low")
            assert on_the_air_db() > -10
            run("mute")
            gains = np.array(run("calibrate --source-az 15 --json").json["gains"]) @ [1, 1j]
            assert gains / phaser.errors == pytest.approx(np.mean(gains / phaser.errors), rel=0.005)
            run("beam low")
            assert on_the_air_db() < -20
            phaser.source_az_deg = 0
            run("sweep --step 3")
            assert "the source is at 10.521" in daemon.log
    az_deg, _, measured_db, predicted_db, *_ = np.loadtxt("sweep.csv", delimiter=",", skiprows=1).T
    assert worst_sidelobe_db(az_deg, measured_db) < -20
    assert 10 ** (measured_db / 20) == pytest.approx(10 ** (predicted_db / 20), abs=0.002)


def test_check_finds_a_stock_pluto_and_a_mistaken_meter_table(cli):
    needs_libiio()
    file = Path("array.toml")
    with Phaser(receivers=1).running() as phaser:
        init(cli, phaser)
        file.write_text(file.read_text().replace("signal_hz = 10.525e9", "signal_hz = 10.3e9"))
        checked = cli("check array.toml")
        assert (checked.status, "has one receiver" in checked.stdout) == (5, True)
        assert "set both to the source's frequency" in checked.stderr
        file.write_text(file.read_text().replace("gain_db = 6", "gain = 6"))
        checked = cli("check array.toml")
        assert (checked.status, "gain_db" in checked.stdout) == (2, True)


@pytest.mark.parametrize(
    ("flags", "pluto_uri"),
    [("", "ip:phaser.local:50901"), (" --uri local:", "ip:192.168.2.1"), (" --uri ip:[::1]", "ip:[::1]:50901")],
)
def test_init_finds_the_pluto_behind_the_board_and_writes_the_examples_parts(cli, pytestconfig, flags, pluto_uri):
    cli(f"init --driver Phaser{flags}")
    config, example = (
        load_config("array.toml"),
        load_config(pytestconfig.rootpath / "deploy/examples/phaser/phaser.toml"),
    )
    assert (config.meter.options["uri"], config.meter.options["board_uri"]) == (pluto_uri, config.driver.options["uri"])
    assert (config.array, config.hardware.attenuator_states) == (example.array, example.hardware.attenuator_states)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--uri local:", "add --driver phaser"),
        ("--driver phaser --elements 4", "--elements"),
        ("--driver phaser --tracking", "--tracking"),
        ("--driver phaser --uri phaser.local", "ip:HOST"),
        ("--driver phaser --uri ip:127.0.0.1:1234", "--pluto-uri"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(cli, flags, cause):
    refused = cli(f"init {flags}")
    assert (refused.status, cause in refused.stderr, list(Path().iterdir())) == (2, True, [])
