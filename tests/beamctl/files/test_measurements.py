import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from beamctl.array.description import describe
from beamctl.errors import InvalidRequestError
from beamctl.files.documents import load_config
from beamctl.files.touchstone import read_scattering
from beamctl.models.config import Config
from beamctl.storage.identity import array_identity
from tests.support.public_data import public_file

PAIR = {"geometry": "linear", "elements": 2, "frequency_hz": 1.5e9}
STATES = "code,gain_db,phase_deg\n0,-1,0\n1,-2,100\n2,-3,190\n"
S2P = "# GHz S RI R 50\n1 0.1 0 0 0.2 0.3 0 0.4 0\n2 0.1 0 0 0.2 0.3 0 0.4 0\n"
S = np.array([[0.1, 0.3], [0.2j, 0.4]])


@pytest.fixture
def load(tmp_path):
    def load(files, array=PAIR, **hardware):
        for name, data in files.items():
            (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        (path := tmp_path / "array.json").write_text(
            json.dumps({"array": array, "hardware": hardware or {"phase_bits": 4}})
        )
        return load_config(path)

    return load


def positions(load, text, **keys):
    return load({"p.csv": text}, {"positions_file": "p.csv", "frequency_hz": 299_792_458, **keys})


@pytest.mark.parametrize(
    ("text", "unit"), [("# my array\n250 0\n-500 100\n", "MM"), ("name;Y [cm];X [cm]\na;0;25\nb;10;-50\n", None)]
)
def test_positions(load, text, unit):
    array = describe(positions(load, text, positions_unit=unit))
    np.testing.assert_allclose(array.positions_wl, [[0.25, 0, 0], [-0.5, 0.1, 0]])


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("x,y\n0,0\n1,0\n", None, "set positions_unit"),
        ("x_mm,y_mm\n0,0\n1,0\n", "m", "line 1: .*contradicts"),
        ("1,0,0\n2,5,0\n", "m", "elements' numbers"),
        ("element,x,y\n1,0,0\n0,5,0\n", "m", "line 3: .*sort"),
        ("ETRS-X,ETRS-Y,ETRS-Z\n3826577,461022,5064892\n", "m", "Earth-centred"),
    ],
)
def test_doubtful_positions_are_refused(load, text, unit, message):
    with pytest.raises(InvalidRequestError, match=message):
        positions(load, text, positions_unit=unit)


@pytest.mark.parametrize(("model", "sign"), [("current", -1), ("voltage", 1)])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.s2p", S2P),
        ("A.S2P", ("! 25 °C\n" + S2P.replace("GHz S RI", "ri ghz").replace(".", ",")).encode("cp1252")),
        (
            "a.ts",
            "[Version] 2.0\n# MHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
            "[Number of Frequencies] 1\n[Network Data]\n1500 0.1 0 0.3 0\n0 0.2 0.4 0\n[End]\n".encode("utf-16"),
        ),
    ],
)
def test_coupling(load, name, text, model, sign):
    config = load({name: text}, PAIR | {"coupling_file": name, "coupling_model": model})
    np.testing.assert_allclose(describe(config).coupling, np.eye(2) + sign * S, atol=1e-12)


def test_coupling_is_that_of_50_ohm_sources_whatever_the_files_reference(load):
    z = 75 * (np.eye(2) + S) @ np.linalg.inv(np.eye(2) - S)
    config = load({"a.s2p": S2P.replace("R 50", "R 75")}, PAIR | {"coupling_file": "a.s2p"})
    np.testing.assert_allclose(describe(config).coupling, 100 * np.linalg.inv(z + 50 * np.eye(2)), atol=1e-9)


def test_interpolation_keeps_the_magnitude_of_a_turning_value(tmp_path):
    (path := tmp_path / "a.s1p").write_text("# GHz S MA\n1 0.5 140\n2 0.5 -140\n")
    value = read_scattering(str(path), ports=1, frequency_hz=1.25e9)
    np.testing.assert_allclose(value, [[0.5 * np.exp(1j * np.radians(160))]])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.s2p", S2P.replace("GHz", "MHz"), "covers 0.001 to 0.002 GHz"),
        ("a.s2p", S2P.replace("0.3", "nan"), "line 2: 'nan'"),
        ("a.s2p", S2P[:-4], "line 3: the data ends"),
        ("a.s2p", S2P.replace("0.3", "-20"), "passive"),
        ("a.s2p", "", "no rows"),
        ("a.s4p", S2P, "has 4 ports, but 2"),
    ],
)
def test_bad_coupling_is_refused(load, name, text, message):
    with pytest.raises(InvalidRequestError, match=message):
        load({name: text}, PAIR | {"coupling_file": name})


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_a_pickle_is_not_run(load, tmp_path, protocol):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    with pytest.raises(InvalidRequestError):
        load({"a.s2p": pickle.dumps(Marker(), protocol)}, PAIR | {"coupling_file": "a.s2p"})
    assert not (tmp_path / "ran").exists()


def test_a_real_75_ohm_export_agrees_with_scikit_rf():
    network = pytest.importorskip("skrf").Network()
    network.read_touchstone(path := str(public_file("touchstone/Agilent_E5071B.s4p")))
    network.renormalize(50)
    s = read_scattering(path, ports=4, frequency_hz=network.f[-1], reference_ohm=50)
    np.testing.assert_allclose(s, network.s[-1], atol=1e-6)


def test_port_impedances_in_comments_are_not_taken_for_50_ohm(tmp_path):
    (path := tmp_path / "a.s1p").write_text("# GHz S MA\n1 0 0\n! Port Impedance 150 0\n")
    np.testing.assert_allclose(read_scattering(str(path), ports=1, frequency_hz=1e9, reference_ohm=50), [[0.5]])


def test_a_configuration_outlives_its_files_and_its_identity_follows_them(load, tmp_path):
    config = load({"s.csv": STATES}, phase_states_file="s.csv")
    assert (config.hardware.phase_bits, config.hardware.phase_states) == (2, (((-1, 0), (-2, 100), (-3, 190)),))
    assert array_identity(load({"t.csv": STATES}, phase_states_file="t.csv")) == array_identity(config)
    changed = load({"s.csv": STATES.replace("190", "191")}, phase_states_file="s.csv")
    assert array_identity(changed) != array_identity(config)
    (tmp_path / "s.csv").unlink()
    assert Config.model_validate_json(config.model_dump_json()) == config


def test_states_for_each_element_in_any_order(load):
    text = "element,code,loss [dB]\n1,1,4\n0,0,9\n1,0,8\n0,1,3\n"
    config = load({"a.csv": text}, phase_bits=4, attenuator_states_file="a.csv")
    assert config.hardware.attenuator_states == (((-9, 0), (-3, 0)), ((-8, 0), (-4, 0)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STATES + "1,0,0\n", "line 5: code 1 is also on line 3"),
        (STATES + "4,0,0\n", "code 3 is missing"),
        (STATES.replace("phase_deg", "phase"), "needs its unit"),
        (STATES.replace("gain_db", "level_db"), "no column is named gain_db"),
        (STATES.replace("gain_db", "loss_db"), "would be a gain"),
        ("phase_deg\n5\n", "from 2 to"),
        ("element,phase_deg\n0,0\n0,9\n1,0\n1,9\n2,0\n2,9\n", "for 3 elements"),
    ],
)
def test_bad_states_are_refused(load, text, message):
    with pytest.raises(InvalidRequestError, match=message):
        load({"s.csv": text}, phase_states_file="s.csv")


def state_files(names):
    return {f"{name}.s2p": f"# GHz S DB\n1.5 -30 0 -2 {10 * code} -90 0 -30 0\n" for code, name in enumerate(names)}


@pytest.mark.parametrize("names", [("V0", "V0.5", "V2", "V10"), ("b7-2", "b7-4", "b7-10"), ("v-10", "v-2.5", "v3")])
def test_files_are_ordered_by_their_numbers(load, names):
    states = load(state_files(names), phase_states_file=".").hardware.phase_states
    np.testing.assert_allclose(states, [[(-2, 10 * code) for code in range(len(names))]], atol=1e-9)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (("s0", "s1", "s2", "s4"), "state 3 is missing"),
        (("s0", "s1", "s01"), "the same state"),
        (("s0", "s1", "best"), r"'best.s2p' .* no order.* s\[0-9\]\*.s2p"),
        (("e0s0", "e0s1", "e1s0"), "2 numbers differ"),
    ],
)
def test_files_with_no_sure_order_are_refused(load, names, message):
    with pytest.raises(InvalidRequestError, match=message):
        load(state_files(names), phase_states_file="*.s2p")
