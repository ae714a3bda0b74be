"""Files that an earlier release wrote, on a simulated array with 60 degrees of hidden error."""

import json
import shutil
from pathlib import Path

import pytest

from beamctl import Client
from beamctl.daemon.process import spawn
from beamctl.files.documents import load_config
from beamctl.storage.journal_reader import read_journal

pytestmark = pytest.mark.parametrize("stored", sorted(Path(__file__).parent.glob("version-*")), ids=lambda it: it.name)


def strongest_az(client):
    return max(range(-60, 61), key=lambda az: client.measure(az).power_db)


def test_a_daemon_takes_up_the_configuration_calibration_beam_and_codebook(stored, tmp_path):
    state_dir = shutil.copytree(stored / "state", tmp_path / "state")
    config = load_config(stored / "array.toml").model_dump(mode="json", exclude_none=True)
    config["daemon"]["codebook"] = str(stored / "beams.codebook")
    held = json.loads((state_dir / "beam.json").read_text())["held"]
    with spawn(config, state_dir=state_dir) as daemon, Client(daemon.endpoint) as client:
        state = client.state()
        assert (state.phase_codes, state.attenuator_codes) == (held["phase_codes"], held["attenuator_codes"])
        assert (state.az, state.beam, state.adjustment.nulls[0].az) == (25, client.config().beams["east"], -30)
        client.select(az=-20)
        assert strongest_az(client) == pytest.approx(-20, abs=1)
        client.beam({"main": [{"az": 35}]})
        assert strongest_az(client) == pytest.approx(35, abs=1)


def test_every_line_of_the_journal_is_read(stored):
    lines = (stored / "state/journal/00000001.jsonl").read_text().splitlines()[1:]
    warnings = []
    read = [entry.record.phase_codes for entry in read_journal(stored / "state", warnings.append)]
    assert [list(codes) for codes in read] == [json.loads(line)["phase_codes"] for line in lines]
    assert warnings == []
