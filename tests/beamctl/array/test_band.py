"""Files across a band, against the closed forms that they were written from."""

import json

import numpy as np
import pytest

from beamctl.array.directions import unit_vectors
from beamctl.array.phased_array import PhasedArray
from beamctl.files.documents import load_config
from beamctl.models.config import Config
from beamctl.storage.identity import array_identity

CARRIER_HZ = 3e9
RATIOS = (0.9, 1.0, 1.1)
PAIR = {"geometry": "linear", "elements": 2, "frequency_hz": CARRIER_HZ}
DIRECTIONS = unit_vectors(np.array([-40.0, 10, 55]), np.array([5.0, -20, 0]))


def loaded(folder, array, hardware=None):
    """As the daemon's solver gets it."""
    (path := folder / "array.json").write_text(json.dumps({"array": array, "hardware": hardware}))
    return PhasedArray(Config.model_validate(load_config(path).model_dump(mode="json", exclude_none=True)))


def state(code, ratio, channel=0):
    """A switched line behind a cable that turns by nearly 180 degrees between records."""
    return (1.5 - ratio) * np.exp(1j * np.radians((90 * code - 1900 + 7 * channel) * ratio))


def write_s2p(path, through):
    rows = (f"{r * 3} 0 0 {through(r).real} {through(r).imag} {through(r).real} {through(r).imag} 0 0" for r in RATIOS)
    path.write_text("# GHz S RI R 50\n" + "\n".join(rows))


def write_table(path, ratios=RATIOS):
    each = [(r, n, code, state(code, r, n)) for r in ratios for n in range(2) for code in range(4)]
    rows = (f"{3 * r},{n},{code},{20 * np.log10(abs(s))},{np.angle(s, deg=True)}" for r, n, code, s in each)
    path.write_text("frequency_ghz,element,code,gain_db,phase_deg\n" + "\n".join(rows))


def test_ideal_parts_are_flat_and_lengths_scale():
    def array(ratio, **more):
        dipole = {"kind": "dipole", "length_wl": 0.6 * ratio}
        table = PAIR | {"spacing_wl": 0.4 * ratio, "element": dipole, "coupling_db": -10} | more
        return PhasedArray(Config.model_validate({"array": table, "hardware": {"phase_bits": 3}}))

    carrier = array(1)
    for each in carrier, array(1, coupling_phase_deg=-144):
        assert each.at(1.2).model.responses(DIRECTIONS) == pytest.approx(array(1.2).model.responses(DIRECTIONS))
    assert carrier.at(1.2).channels is carrier.channels
    assert carrier.at(1.2).at(1) is carrier
    assert carrier.band_warnings((0.8, 1.2)) == []


@pytest.mark.parametrize("form", ["table", "folder"])
def test_states_follow_their_files(tmp_path, form):
    if form == "table":
        write_table(tmp_path / form)
    else:
        (tmp_path / form).mkdir()
        for code in range(4):
            write_s2p(tmp_path / form / f"state{code}.s2p", lambda ratio, code=code: state(code, ratio))
    array = loaded(tmp_path, PAIR | {"failed": [0]}, {"phase_states_file": form})
    for ratio in 0.9, 0.97, 1.04:
        made = array.at(ratio).port_channels
        quotients = made.phase[made.table[0]] / state(np.arange(4), ratio, form == "table")
        assert quotients == pytest.approx([quotients[0] / abs(quotients[0])] * 4)
    assert array.band_warnings((0.9, 1.1)) == []
    assert "phase states are known from 0.9 to 1.1 times" in array.band_warnings((0.9, 1.2))[0]
    assert array.at(1.2).channels.phase == pytest.approx(array.at(1.1).channels.phase)


@pytest.mark.parametrize(
    ("fate", "why"), [("single", "one frequency only"), ("gone", "states.csv"), ("changed", "has changed")]
)
def test_states_that_are_not_known_across_the_band_are_flat_with_a_warning(tmp_path, fate, why):
    write_table(path := tmp_path / "states.csv", [1.0] if fate == "single" else RATIOS)
    array = loaded(tmp_path, PAIR, {"phase_states_file": path.name})
    if fate == "gone":
        path.unlink()
    elif fate == "changed":
        path.write_text(path.read_text().replace(",-6.0", ",-7.0"))
    assert array.at(1.05).channels is array.channels
    assert why in array.band_warnings((0.95, 1.05))[0]


def test_coupling_follows_its_file_and_its_path_is_no_part_of_the_identity(tmp_path):
    def mutual(ratio):
        return 0.3 * ratio * np.exp(-5j * ratio)

    write_s2p(tmp_path / "pair.s2p", mutual)
    array = loaded(tmp_path, PAIR | {"coupling_file": "pair.s2p"})
    assert array.at(1.03).ports.feed == pytest.approx(np.array([[1, -mutual(1.03)], [-mutual(1.03), 1]]))
    inline = loaded(tmp_path, PAIR | {"coupling": array.config.array.coupling})
    assert array_identity(inline.config) == array_identity(array.config)
    assert not array.band_warnings((0.9, 1.1))
    assert "coupling" in inline.band_warnings((0.9, 1.1))[0]


def test_patterns_follow_their_files(tmp_path):
    def field(element, ratio, x):
        """Each leans further with frequency, behind a cable of its own, and holds its position's phase."""
        return (1 + (3 * ratio - 2.8) * x) * np.exp(2j * np.pi * ratio * ((element - 0.5) * 1.5 * x - 4.5 - element))

    theta, phi = np.radians(np.meshgrid(np.arange(0, 181, 10), np.arange(0, 361, 10), indexing="ij")).reshape(2, -1)
    for element in range(2):
        text = "0 180 19\n0 360 37\nFrequencies 3\n"
        for ratio in RATIOS:
            along_x = field(element, ratio, np.sin(theta) * np.cos(phi))
            parts = np.column_stack([along_x * np.cos(phi), -along_x * np.sin(phi)]).view(float)
            text += f"Frequency {ratio * CARRIER_HZ}\n" + "".join(" ".join(map(str, row)) + "\n" for row in parts)
        (tmp_path / f"{element}.ffd").write_text(text)
    table = {"files": ["0.ffd", "1.ffd"], "polarisation": "x", "position_phase": True}
    array = loaded(tmp_path, PAIR | {"spacing_wl": 1.5, "element_patterns": table})
    for ratio in 0.9, 0.96, 1.05:
        expected = np.column_stack([field(element, ratio, DIRECTIONS[:, 0]) for element in range(2)])
        quotients = array.at(ratio).model.responses(DIRECTIONS) / expected / np.sqrt(2 * np.pi / 376.73)
        assert abs(quotients) == pytest.approx(1, abs=0.01)
        assert quotients[:, 0] == pytest.approx(quotients[:, 1], abs=0.01)
    assert array.band_warnings((0.9, 1.1)) == []
    assert "element patterns are known from 0.9 to 1.1" in array.band_warnings((0.8, 1))[0]
