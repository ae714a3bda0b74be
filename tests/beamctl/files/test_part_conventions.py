"""Whatever in a part's file could change the answer is understood, or named in a message."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

from beamctl.array.embedded import file_warnings
from beamctl.errors import InvalidRequestError
from beamctl.files.documents import load_config
from beamctl.models.config import Config

PAIR = {"geometry": "linear", "elements": 2, "frequency_hz": 1.5e9}
STATES = [(-1.0, 0.0), (-2.0, 100.0), (-3.0, 190.0), (-4.0, 280.0)]
SHUFFLED = (2, 0, 3, 1)
S2P = "# GHz S RI R 50\n1 0.1 0 0 0.2 0.3 0 0.4 0\n2 0.1 0 0 0.2 0.3 0 0.4 0\n"


@pytest.fixture
def load(tmp_path):
    def load(files, array=PAIR, **hardware):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        (path := tmp_path / "array.json").write_text(
            json.dumps({"array": array, "hardware": {"phase_bits": 6} | hardware})
        )
        config = load_config(path)
        return config, "\n".join(file_warnings(config)).replace(str(tmp_path), "")

    return load


def table(header, row, codes=SHUFFLED):
    return "\n".join([header, *(row(code, *STATES[code]) for code in codes)])


def assert_warns(warnings, expected):
    assert re.search(expected, warnings) if expected else not warnings


@pytest.mark.parametrize("name", ["Phase state", "PS code", "State No.", "Control word", "Setting", "Switch state [-]"])
@pytest.mark.parametrize("notation", ["{}", "{:02b}", "0b{:b}", "0x{:02X}", "S{}", "{:e}"])
def test_the_code_column_is_found(load, name, notation):
    text = table(f"{name},Gain (dB),Phase (deg)", lambda code, db, deg: f"{notation.format(code)},{db},{deg}")
    config, warnings = load({"s.csv": text}, phase_states_file="s.csv")
    assert (config.hardware.phase_states, warnings) == ((tuple(STATES),), "")


@pytest.mark.parametrize(
    ("header", "row", "warning"),
    [
        ("State,Freq(Hz),S21(DB),S21(DEG)", lambda n, db, deg: f"{n},1.5e9,{db},{deg}", None),
        ('state,"dB(S(2,1)) []","ang_deg(S(2,1)) [deg]"', lambda n, db, deg: f"{n},{db},{deg}", None),
        ("state,S21 Log Mag(dB),Phase lag (deg),Notes", lambda n, db, deg: f"{n},{db},{-deg},ok", None),
        ("Index,Phase state,gain_db,phase_deg", lambda n, db, deg: f"{SHUFFLED.index(n)},{n},{db},{deg}", "'Index'"),
        ("Phase state,gain_db,phase_deg", lambda n, db, deg: f"{n + 1},{db},{deg}", "counts from 1"),
        ("state,gain_db,phase_deg,Measured phase (deg)", lambda n, db, deg: f"{n},{db},{90 * n},{deg}", "'phase_deg'"),
        ("state,gain_db,phase_deg,Measured (deg)", lambda n, db, deg: f"{n},{db},{90 * n},{deg}", "'phase_deg'"),
        ("state,Attenuation (dB),S21 (dB),phase_deg", lambda n, db, deg: f"{n},{n},{db},{deg}", None),
        ("state,loss_db,Meas. S21 (dB),phase_deg", lambda n, db, deg: f"{n},{n / 2},{db},{deg}", "'loss_db' is not"),
        ("state,gain_db,phase_deg,Error (deg)", lambda n, db, deg: f"{n},{db},{deg},2", r"'Error \(deg\)' is not"),
        ("state,gain_db,phase_deg,F (GHz)", lambda n, db, deg: f"{n},{db},{deg},2.4", r"'F \(GHz\)' is not"),
        ("state,gain_db,phase_deg,F (GHz)", lambda n, db, deg: f"{n},0,0,1\n{n},{db},{deg},1.5", None),
        (
            "state,S21(REAL),S21(IMAG)",
            lambda n, db, deg: "{},{z.real},{z.imag}".format(n, z=10 ** (db / 20) * np.exp(1j * np.radians(deg))),
            None,
        ),
    ],
)
def test_columns_are_understood_or_named(load, header, row, warning):
    config, warnings = load({"s.csv": table(header, row)}, phase_states_file="s.csv")
    np.testing.assert_allclose(np.array(config.hardware.phase_states[0]) % 360, np.array(STATES) % 360, atol=1e-9)
    assert_warns(warnings, warning)
    assert Config.model_validate_json(config.model_dump_json()) == config


@pytest.mark.parametrize("name", ["Bias (V)", "DAC code", "Error code", "Atten state", "Step"])
def test_another_column_leaves_the_rows_in_order_and_is_named(load, name):
    text = table(f"{name},gain_db,phase_deg", lambda n, db, deg: f"{(900, 0, 1, 1)[n]},{db},{deg}", range(4))
    config, warnings = load({"s.csv": text}, phase_states_file="s.csv")
    assert config.hardware.phase_states == (tuple(STATES),)
    assert re.search(f"{re.escape(name)}.* rows' order", warnings)


@pytest.mark.parametrize(("title", "warning"), [("# at 5.8 GHz", "say 5.8 GHz"), ("# 1-2 GHz shifter", None)])
def test_a_title_with_another_frequency_is_named(load, title, warning):
    assert_warns(load({"s.csv": f"{title}\nphase_deg\n0\n90\n"}, phase_states_file="s.csv")[1], warning)


def test_a_warning_goes_with_its_cause(load):
    assert load({"s.csv": "phase_deg,T\n0,20\n90,21\n"}, phase_states_file="s.csv")[1]
    assert not load({"s.csv": "phase_deg\n0\n90\n"}, phase_states_file="s.csv")[1]


def test_channels_counted_from_1_are_not_run_into_one_table(load):
    config, _ = load({"s.csv": "Ch,phase_deg\n2,5\n2,95\n1,0\n1,90\n"}, phase_states_file="s.csv")
    assert config.hardware.phase_states == (((0, 0), (0, 90)), ((0, 5), (0, 95)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Phase state,phase_deg\n0,0\n1,20\n2,40\n4,80\n", "code 3 is missing"),
        ("Phase state,Temp,phase_deg\n0,25,0\n1,25,90\n0,85,3\n1,85,95\n", "line 4: code 0 .* differ in 'Temp'"),
        ("phase_deg,gain_db\n0,0\n#N/A,0\n180,0\n", "line 3: starts with #N/A"),
        ("f_ghz,phase_deg\n1,0\n1,90\n2,0\n2,99\n", "'f_ghz' has no rows at"),
        ("Measured phase (deg),Actual phase (deg)\n0,1\n90,91\n", "could each be the phase"),
    ],
)
def test_tables_with_no_sure_reading_are_refused(load, text, message):
    with pytest.raises(InvalidRequestError, match=message):
        load({"s.csv": text}, phase_states_file="s.csv")


@pytest.mark.parametrize(
    ("phases", "warning"),
    [((0, 1.57, 3.14, 4.71), "check its unit"), ((0, 180, 90, 270, 45, 225, 135, 315), "bits reversed")],
)
def test_unlikely_phases_are_named(load, phases, warning):
    assert warning in load({"s.csv": "\n".join(["phase_deg", *map(str, phases)])}, phase_states_file="s.csv")[1]


def state_files(names):
    return {f"{name}.s2p": f"# GHz S DB\n1.5 -30 0 -2 {5 * code} -2 0 -30 0\n" for code, name in enumerate(names)}


@pytest.mark.parametrize(
    ("states", "others", "warning"),
    [
        ([f"ps_{n:03b}" for n in range(8)], [], None),
        ([f"ps2_0b{n:b}_2.4GHz" for n in range(8)], [], None),
        (["_".join(f"{n:03b}") for n in range(8)], [], None),
        ([f"state_0x{n:02X}" for n in range(32)], [], None),
        ([f"{n:02x}h" for n in range(32)], [], None),
        ([f"code{n:X}" for n in range(16)], [], None),
        ([f"0x{n:X}_{n * 22.5:g}deg" for n in range(16)], [], None),
        ([f"HMC642_{n * 22.5:g}deg".replace(".", "p") for n in range(16)], [], None),
        ([f"dsa1_{n / 2:.1f}dB".replace(".", "_") for n in range(24)], [], None),
        ([f"att{n / 4:.2f}".replace(".", "p") for n in range(8)], [], None),
        (["0V", "0V5", "1V", "1V5"], [], None),
        (["0V", "500mV", "1V", "1500mV"], [], None),
        (["v_m2", "v_m1", "v_0", "v_p1"], [], None),
        ([f"state{n}" for n in range(1, 9)], [], None),
        ([f"cal_{n}" for n in range(4)], ["thru"], "'thru.s2p' is not a state"),
        ([f"{n:02}" for n in range(4)], ["REF", "2xThru_2.4GHz"], r"'REF.s2p'.* \[0-9\]\*.s2p"),
        ([f"state{n}_{-45 * n}deg" for n in range(4)], [], "taken to be the 3 of"),
        (["0V", "1V", "2V", "3V", "5V"], [], "'3V.s2p' to '5V.s2p'"),
        (["0deg", "22.5deg", "45deg", "90deg", "112.5deg"], [], "missing or extra"),
        (["0dB", "0.5dB", "1dB", "2dB", "4dB"], [], "each bit"),
        (["ps_-90", "ps_-45", "ps_0"], [], "code 0 is 'ps_-90.s2p'"),
        ([f"s{n}" for n in range(1, 8)], [], "code 0 is 's1.s2p'"),
    ],
)
def test_state_files_as_people_name_them(load, states, others, warning):
    config, warnings = load(state_files(states + others), phase_states_file=".")
    np.testing.assert_allclose(config.hardware.phase_states, [[(-2, 5 * n) for n in range(len(states))]], atol=1e-9)
    assert_warns(warnings, warning)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["000", "001", "010", "100"], "state 3 is missing"),
        ([f"{n:X}" for n in range(16) if n != 11], "state 11 is missing"),
        (["ref", "ps_22.5", "ps_45"], "'ref.s2p' may be state 0"),
        ([f"ch_{element}_{n}" for element in range(2) for n in range(4)], "2 numbers differ"),
        ([f"e{element}p{n}" for element in range(2) for n in range(4)], "2 numbers differ"),
        (["ch1a", "ch1b", "ch2a", "ch2b"], "no order"),
    ],
)
def test_names_with_no_sure_order_are_refused(load, names, message):
    with pytest.raises(InvalidRequestError, match=message):
        load(state_files(names), phase_states_file=".")


@pytest.mark.parametrize(("head", "pattern"), [("s", "s[0-9]*.s2p"), ("", "?.s2p"), ("p[1]_", "p[1]_*.s2p")])
def test_a_pattern_picks_the_states(load, head, pattern):
    config, warnings = load(state_files([f"{head}0", f"{head}1", "spare"]), phase_states_file=pattern)
    assert (config.hardware.phase_code_count, warnings) == (2, "")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Channel,x_m,y_m\n3,7,0\n1,5,0\n2,6,0\n", "order of 'Channel'"),
        ("Element,x_m,y_m\nE2,7,0\nE0,5,0\nE1,6,0\n", "order of 'Element'"),
        ("element,port,x_m,y_m\n0,3,5,0\n1,1,6,0\n2,2,7,0\n", "'port' is not read"),
        ("id,x_m,y_m\n30,5,0\n10,6,0\n20,7,0\n", "'id' is not read.*rows' order"),
        ("# positions in mm\nx_m,y_m\n5,0\n6,0\n7,0\n", "line 1: says 'in mm'"),
        ("Positions in metres\nx_m,y_m\n5,0\n6,0\n7,0\n", None),
        ("x_m,y_m,Rotation (deg)\n5,0,0\n6,0,90\n7,0,180\n", "Rotation"),
        ("name,id,x,y,unit\nleft,11,5,0,m\nmid,12,6,0,m\nend,15,7,0,m\n", None),
    ],
)
def test_positions_are_understood_or_named(load, text, warning):
    config, warnings = load({"p.csv": text}, {"positions_file": "p.csv", "frequency_hz": 1e9})
    assert [row[0] for row in config.array.positions_m] == [5, 6, 7]
    assert_warns(warnings, warning)


def test_a_column_of_units_must_agree(load):
    with pytest.raises(InvalidRequestError, match=r"line 2: .*'mm' contradicts"):
        load({"p.csv": "x,y,unit\n0,0,mm\n9,0,mm\n"}, {"positions_file": "p.csv", "positions_unit": "wl"})


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("! Port impedance: 50 ohm\n" + S2P, None),
        ("! Port Impedance 50\n! Gamma was not measured\n! Port 1 is the left one\n! Port[9] = spare\n" + S2P, None),
        (S2P + "! Port impedances were not renormalised\n! 1 2\n", None),
        (S2P + "1 2.0 0.5 30 0.2\n", None),
        ("! Port impedance: 75 ohm\n" + S2P, "line 1: .* 75 ohm"),
        ("! Port[1] = P10\n! Port[2] = P2\n" + S2P, "'P10' comes before 'P2'"),
        (S2P + S2P, "falls after"),
        (S2P + "# MHz S DB\n", "only the first"),
    ],
)
def test_touchstone_remarks_change_nothing(load, text, warning):
    config, warnings = load({"a.s2p": text}, PAIR | {"coupling_file": "a.s2p"})
    np.testing.assert_allclose(np.array(config.array.coupling) @ [1, 1j], [[0.9, -0.3], [-0.2j, 0.6]], atol=1e-12)
    assert_warns(warnings, warning)


def test_port_impedances_may_wrap_and_follow_a_remark(load):
    text = "! Port impedance is below\n# GHz S RI\n1.5 0 0 0 0 0 0 0 0\n! Port Impedance150 0\n! 50 0\n"
    config, _ = load({"a.s2p": text}, PAIR | {"coupling_file": "a.s2p"})
    np.testing.assert_allclose(np.array(config.array.coupling) @ [1, 1j], [[0.5, 0], [0, 1]], atol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (S2P[:-4], "line 3: .* missing value or keyword$"),
        (S2P + "! Port Impedance 50 0 50\n", "line 4: .* 3 numbers, but 2 ports need 4"),
        (S2P + "! Port Impedance 50 0 50 0\n", "2 frequencies but 1"),
        (S2P.replace("\n1 ", "\n3 "), "it must rise"),
    ],
)
def test_touchstone_faults_are_in_our_own_words(load, text, message):
    with pytest.raises(InvalidRequestError, match=message):
        load({"a.s2p": text}, PAIR | {"coupling_file": "a.s2p"})


def test_solve_prints_the_warning(load, tmp_path):
    load(state_files(["0", "1", "2", "thru"]), phase_states_file=".")
    command = [sys.executable, "-m", "beamctl", "solve", "array.json", "--az", "0"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert re.search(r"warning: hardware.phase_states_file: .*'thru.s2p'", run.stderr)
