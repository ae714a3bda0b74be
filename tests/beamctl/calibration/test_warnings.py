"""What results say when the calibration is poor, or was refused."""

import json
import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from beamctl import Client
from beamctl.array.description import describe
from beamctl.calibration.experiment import Experiment
from beamctl.calibration.sweep import measure_sweep
from beamctl.daemon.process import spawn
from beamctl.models.config import Config
from beamctl_drivers.contract import Codes
from beamctl_drivers.simulated_array import SimOptions, SimulatedArray
from codebooks import saved, usual
from daemons import CONFIG

PENCIL = {"main": [{"az": 20}], "effort": "fast"}
TARGET = {"azimuth_deg": 90, "elevation_deg": 70}


def calibrate(config, experiment, **faults):
    array, powers_db = SimulatedArray(describe(config), SimOptions(**faults)), []
    for codes in experiment.settings:
        array.codes = Codes(*codes)
        powers_db.append(array.measure(0, 0))
    return experiment.conclude(powers_db)


@pytest.mark.parametrize(("count", "noise_db"), [(8, -20.0), (32, -10.0)])
def test_the_stated_errors_and_floor_are_those_left_in_the_simulated_array(count, noise_db):
    config = Config(**CONFIG | {"array": {"geometry": "linear", "elements": count}})
    experiment, stated, left = Experiment(config, 0, 0, 8), [], []
    with threadpool_limits(1):
        for seed in range(6):
            faults = {"seed": seed, "phase_error_deg": 60.0, "gain_error_db": 1.0}
            noisy, exact = (calibrate(config, experiment, **faults, noise_db=each) for each in (noise_db, None))
            ratios = (np.array(exact.gains) @ [1, 1j]) / (np.array(noisy.gains) @ [1, 1j])
            errors = ratios / ratios.mean() - 1
            scattered = np.mean(np.abs(np.fft.fft(errors, 512) / count) ** 2)
            left.append([np.degrees(errors.imag.std()), 8.686 * errors.real.std(), np.sqrt(scattered)])
            stated.append([noisy.phase_error_deg, noisy.gain_error_db, 10 ** (noisy.sidelobe_floor_db / 20)])
            assert not exact.warnings_at(-100)
            assert bool(noisy.warnings_at()) == (noise_db == -10)
            assert "too coarse" in "".join(noisy.warnings_at(-50)) or noise_db == -10
    over_db = 10 * np.log10(np.mean(np.square(stated), axis=0) / np.mean(np.square(left), axis=0))
    print(f"stated over true, in dB, for phase, gain and floor: {over_db.round(1)}")
    assert (over_db > -1).all()
    assert (over_db < 3).all()


def every_result(client):
    yield client.solve(PENCIL)
    yield client.beam(PENCIL)
    yield client.adjust(nulls=[{"az": -30, "level_db": -25}])
    yield client.steer(10)
    yield measure_sweep(client, [(0, 0)])
    yield client.track(TARGET, assume_level=True)
    yield client.stop()


def run(*arguments):
    return subprocess.run([sys.executable, "-m", "beamctl", *map(str, arguments)], capture_output=True, text=True)


def test_every_result_says_that_the_calibration_was_refused_and_then_that_the_new_one_is_poor(tmp_path):
    (tmp_path / "calibration.json").write_text("{")
    config = CONFIG | {"driver": {"phase_error_deg": 60.0, "noise_db": -10.0}}
    config["daemon"] = {"codebook": str(saved(tmp_path / "book", usual()))}
    with spawn(config, state_dir=tmp_path) as daemon, Client(daemon.endpoint) as client:
        for result in *every_result(client), client.select(0):
            (warning,) = result.warnings
            assert "uncalibrated" in warning
            assert client.state().calibration_fault in warning
        shown = run("beam", "--az", 20, "--json", "--connect", daemon.endpoint)
        assert (shown.stderr, json.loads(shown.stdout)["warnings"]) == (f"warning: {warning}\n", [warning])
        assert run("steer", 5, "--connect", daemon.endpoint).stderr == f"warning: {warning}\n"

        poor = client.calibrate()
        assert f"floor of {poor.sidelobe_floor_db:.0f} dB" in poor.warnings[0]
        assert all(result.warnings == poor.warnings for result in every_result(client))
        (tmp_path / "array.json").write_text(json.dumps(config))
        local = run("solve", tmp_path / "array.json", "--az", 20, "--calibration", tmp_path / "calibration.json")
        assert poor.warnings[0] in local.stderr

        assert client.calibrate(readings_per_element=128).warnings == client.steer(0).warnings == []
        assert (
            "too coarse for a level of -45 dB"
            in client.adjust(nulls=[{"az": 40, "level_db": -45}], best_effort=True).warnings[0]
        )
