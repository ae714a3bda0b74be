"""Each recipe runs as typed, and does what its heading says, by sums that share no code with beamctl."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.signal.windows import chebwin

from beamctl import Client
from manual import ROOT, blocks
from reader import Reader

PAGE = "docs/recipes.md"
LINES = (ROOT / PAGE).read_text(encoding="utf-8").splitlines()
HEADINGS = {number: line[3:] for number, line in enumerate(LINES, 1) if line.startswith("## ")}
AZ = np.linspace(-90, 90, 1801)
#: What a met mask may be exceeded by.
SLACK_DB = 0.1


def heading_of(block):
    return HEADINGS.get(max((number for number in HEADINGS if number < block.line), default=0))


def name_of_test(heading):
    return "test_" + re.sub(r"\W+", "_", heading.lower().replace("'", ""))


@pytest.fixture
def reader(tmp_path, monkeypatch, endpoint):
    with Reader(tmp_path, monkeypatch, endpoint) as reader:
        yield reader


@pytest.fixture
def follow(request, reader):
    """Follows the page's opening, then the recipe that the test is named after. Gives each command's result."""

    def follow():
        results = []
        for block in blocks(pages=[PAGE]):
            if (heading := heading_of(block)) and name_of_test(heading) != request.node.name:
                continue
            if heading and block.language == "sh":
                for line in block.shell_lines:
                    if line.startswith("beamctl init"):
                        reader.type(line)
                    else:
                        results.append(result_of(reader, line))
            else:
                reader.follow(block)
        return results

    return follow


def result_of(reader, line):
    return json.loads(next(text for text in reader.type(f"{line} --json").splitlines() if text.startswith("{")))


def weights_of(result):
    """From the codes of the 6-bit parts that `beamctl init` describes."""
    phases, losses = np.array(result["phase_codes"]), np.array(result["attenuator_codes"])
    return 10 ** (-0.5 * losses / 20) * np.exp(2j * np.pi * phases / 64)


def field_db(weights, az=AZ, frequency=1.0):
    """Of isotropic elements in a line, half a wavelength apart at the carrier. `weights` may have many rows."""
    phases = np.pi * frequency * np.multiply.outer(np.arange(weights.shape[-1]), np.sin(np.radians(az)))
    return 20 * np.log10(np.abs(weights @ np.exp(1j * phases)))


def sidelobes_db(pattern_db, main, gap):
    """The highest level further than `gap` from `main`, over the lowest within it."""
    beyond = np.abs(AZ - np.mean(main)).round(6) - np.ptp(main) / 2
    return pattern_db[..., beyond >= gap].max(-1) - pattern_db[..., beyond <= 0].min(-1)


def test_every_recipe_has_a_test():
    assert [heading for heading in HEADINGS.values() if name_of_test(heading) not in globals()] == []


def test_get_the_lowest_sidelobes_for_a_width(follow):
    (lowest,) = follow()
    level_db = sidelobes_db(field_db(weights_of(lowest)), (0, 20), gap=5)
    assert level_db < -30
    assert level_db == pytest.approx(-20 - lowest["metrics"]["sidelobe_margin_db"], abs=0.05)


def test_get_the_most_eirp(follow, reader):
    (most,) = follow()
    plain = result_of(reader, "beamctl solve array.toml --az 10 --sidelobes -20")
    most_db, plain_db = (field_db(weights / np.abs(weights).max(), 10) for weights in map(weights_of, (most, plain)))
    assert most_db > plain_db + 0.2
    assert sidelobes_db(field_db(weights_of(most)), (10, 10), gap=5) <= -20 + SLACK_DB


def test_hold_a_mask_across_a_band_and_a_tolerance(follow):
    (result,) = follow()
    gains, phases = np.random.default_rng(0).standard_normal((2, 400, 32))
    arrays = weights_of(result) * 10 ** (0.1 * gains / 20) * np.exp(1j * np.radians(phases))
    levels_db = [sidelobes_db(field_db(arrays, frequency=each), (0, 20), gap=7) for each in (0.98, 1, 1.02)]
    assert np.mean(np.max(levels_db, axis=0) <= -25 + SLACK_DB) >= 0.95


def test_design_for_a_panel(follow):
    (result,) = follow()
    weights = np.reshape(np.array(result["weights"]) @ [1, 1j], (8, 8))  # rows run along x
    sines = np.linspace(-1, 1, 401)
    phasors = np.exp(1j * np.pi * np.outer(sines, np.arange(8)))
    u, v = np.meshgrid(sines, sines)
    cosine_element_db = 5 * np.log10((1 - u**2 - v**2).clip(1e-9))
    pattern_db = 20 * np.log10(np.abs(phasors @ weights @ phasors.T)) + cosine_element_db
    off_axis = np.hypot(u - np.cos(np.radians(10)) * np.sin(np.radians(20)), v + np.sin(np.radians(10)))
    assert off_axis.flat[pattern_db.argmax()] < 0.03
    is_sidelobe = (off_axis > 0.33) & (np.hypot(u, v) <= 1)
    assert pattern_db[is_sidelobe].max() - pattern_db.max() <= -20 + SLACK_DB


def test_use_your_own_weights(follow, endpoint):
    scored, _ = follow()
    with Client(endpoint) as client:
        applied = weights_of(client.state().model_dump())
    mine = np.load("mine.npy")
    assert applied == pytest.approx(weights_of(scored))
    assert abs(np.vdot(mine, applied)) > 0.999 * np.linalg.norm(mine) * np.linalg.norm(applied)
    assert AZ[field_db(applied).argmax()] == pytest.approx(20, abs=0.2)


@pytest.mark.filterwarnings("ignore:This window is not suitable")
def test_use_a_classic_taper(follow):
    (result,) = follow()
    weights = weights_of(result)
    assert np.corrcoef(np.abs(weights), chebwin(32, 25))[0, 1] > 0.95
    assert sidelobes_db(field_db(weights), (20, 20), gap=5.5) == pytest.approx(-25, abs=0.5)


def test_keep_a_null_in_place_while_you_steer(follow, endpoint):
    follow()
    with Client(endpoint) as client:
        weights = weights_of(client.state().model_dump())
    assert field_db(weights, -35) - field_db(weights, 25) <= -45 + SLACK_DB
    assert sidelobes_db(field_db(weights), (25, 25), gap=5.5) <= -20 + SLACK_DB


def test_measure_a_beams_pattern(follow, endpoint):
    _, sweep = follow()
    assert sweep["steer_deg"][np.argmax(sweep["measured_db"])] == [15, 0]
    assert sweep["measured_db"] == pytest.approx(sweep["predicted_db"], abs=0.01)
    assert len(Path("pattern.csv").read_text().splitlines()) > len(sweep["steer_deg"]) == 121
    with Client(endpoint) as client:
        assert client.state().muted


def test_design_with_a_measured_element_pattern(follow):
    (result,) = follow()
    factor_db = field_db(np.array(result["weights"]) @ [1, 1j])
    assert sidelobes_db(factor_db + 40 * np.log10(np.cos(np.radians(AZ))), (30, 30), gap=15) <= -25 + SLACK_DB
    assert sidelobes_db(factor_db, (30, 30), gap=15) > -24, "it should rely on the element's own fall"


def test_work_in_a_notebook(follow, reader):
    follow()
    sector, az, pattern_dbi = (reader.names[name] for name in ("sector", "az", "pattern_dbi"))
    assert sector.mask_met
    # At half a wavelength, the power that a line radiates is the sum of its weights' powers.
    assert pattern_dbi == pytest.approx(field_db(sector.weights / np.linalg.norm(sector.weights), az), abs=0.01)
