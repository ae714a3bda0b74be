"""`set` and `score`, on our own exports and on other people's weights."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.signal.windows import chebwin

from beamctl.daemon.process import spawn
from daemons import CONFIG


@pytest.fixture(autouse=True)
def _config(cli):
    Path("array.json").write_text(json.dumps(CONFIG))


@pytest.mark.filterwarnings("ignore:This window is not suitable")
def test_score_reads_out_and_judges_a_chebyshev_taper(cli):
    np.save("w.npy", chebwin(16, 25) * np.exp(-1j * np.pi * np.arange(16) * np.sin(np.radians(-20))))
    metrics = cli("score array.json w.npy --json").json["metrics"]
    assert (metrics["peak_az"], metrics["sidelobe_level_db"]) == pytest.approx((-20, -25), abs=0.02)
    assert cli("score array.json w.npy --az -20 --sidelobes -24 --gap 15").status == 0
    assert cli("score array.json w.npy --az -20 --sidelobes -26 --gap 15").status == 3
    assert len(cli("score array.json w.npy --quantise --json").json["phase_codes"]) == 16
    assert cli("score array.json absent.npy").status == 2


def test_exports_come_back_as_they_were(cli):
    solved = cli("solve array.json wide --json --export b.csv --export b.npz --export b.mat").json
    with spawn(CONFIG) as daemon:
        for name in "b.csv", "b.npz", "b.mat":
            assert cli(f"score array.json {name} wide --json").json["metrics"] == pytest.approx(
                solved["metrics"], abs=1e-4
            )
            for use in "", " --use weights":
                outcome = cli(f"set {name} --connect {daemon.endpoint} --json{use}")
                assert not outcome.stderr
                for codes in "phase_codes", "attenuator_codes":
                    assert outcome.json[codes] == solved[codes]
        assert "not off" in cli(f"set --element 2 --connect {daemon.endpoint}").stderr

    Path("array.json").write_text(json.dumps(CONFIG | {"hardware": CONFIG["hardware"] | {"phase_bits": 7}}))
    assert "--use weights" in cli("score array.json b.csv").stderr
    assert cli("score array.json b.csv wide --use weights").status == 0
