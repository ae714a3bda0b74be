import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import oracle
from beamctl.models.beam import Beam
from daemons import CONFIG, WIDE

PANEL = {"geometry": "rectangular", "elements": [6, 4], "spacing_wl": 0.5}


def test_each_format_holds_the_beam_that_was_printed(cli):
    Path("array.json").write_text(json.dumps(CONFIG))
    plain = cli("solve array.json wide --json").json
    result = cli("solve array.json wide --json --export a.csv --export a.NPZ --export a.mat").json
    assert result["phase_codes"] == plain["phase_codes"]
    assert "continuous_weights" not in plain
    weights, saved = np.array(result["weights"]) @ [1, 1j], np.load("a.NPZ", allow_pickle=False)
    table, matlab = np.genfromtxt("a.csv", delimiter=",", names=True), loadmat("a.mat", squeeze_me=True)
    for each in saved["weights"], table["weights_re"] + 1j * table["weights_im"], matlab["weights_applied"]:
        assert (each == weights).all()
    for each in saved, table, matlab:
        assert each["attenuator_codes"].tolist() == result["attenuator_codes"]
        assert each["x_wl"] == pytest.approx(oracle.positions(CONFIG["array"])[:, 0])
    assert (saved["format_version"], saved["mask_met"]) == (1, True)
    assert saved["gain_dbi"] == pytest.approx(oracle.score(CONFIG["array"], WIDE, weights).gain_dbi, abs=0.01)
    assert Beam.model_validate_json(saved["beam_json"].item()) == Beam(**WIDE)

    ideal = oracle.score(CONFIG["array"], WIDE, saved["continuous_weights"])
    assert ideal.excess_db < 0.1
    assert ideal.gain_dbi == pytest.approx(saved["gain_dbi"], abs=0.3)
    assert np.ptp(np.angle(saved["continuous_weights"] ** 64)) > 1  # They are not on the phase shifter's steps.

    pattern = np.genfromtxt("a.pattern.csv", delimiter=",", names=True)
    power = oracle.power(CONFIG["array"], weights, oracle.towards(pattern["az_deg"], pattern["el_deg"]))
    assert 10 ** (pattern["pattern_dbi"] / 10) == pytest.approx(power / oracle.mean_power(CONFIG["array"], weights))


def test_the_toolboxs_variables_point_the_same_way_in_its_conventions(cli):
    Path("panel.json").write_text(json.dumps({"array": PANEL}))
    assert cli("solve panel.json --az 30 --el -20 --export a.mat --export a.csv").status == 0
    saved = loadmat("a.mat")
    seen = np.isfinite(saved["pattern_dbi"])
    az, el = np.radians(saved["az_deg"][seen]), np.radians(saved["el_deg"][seen])
    # Its azimuth runs from +x to +y, its elevation towards +z, and its response is w'v.
    directions = np.array([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)])
    response = saved["weights_for_toolbox"].conj().T @ np.exp(
        2j * np.pi * saved["positions_wl_for_toolbox"].T @ directions
    )
    power = np.abs(response[0]) ** 2 / oracle.mean_power(PANEL, saved["weights_applied"][:, 0])
    assert power == pytest.approx(10 ** (saved["pattern_dbi"][seen] / 10), abs=1e-6)
    assert np.degrees([az[power.argmax()], el[power.argmax()]]) == pytest.approx([30, -20], abs=2)
    assert len(Path("a.pattern.csv").read_text().splitlines()) == 1 + seen.sum()
