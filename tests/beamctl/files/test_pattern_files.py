import numpy as np
import pytest

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.files.patterns import collection
from beamctl.models.element_patterns import ElementPatterns
from tests.support import far_fields as ff

WRITERS = {".ffd": ff.ffd, ".ffs": ff.ffs, ".txt": ff.cst, ".csv": ff.csv, ".ffe": ff.ffe, ".cut": ff.cut}
SAVED = {
    "clean": lambda text: text,
    "windows": lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
    "capitals": lambda text: "\ufeffMy array\n" + text.upper(),
    "commas": lambda text: text.replace(",", ";").replace(".", ",").replace("deg,", "deg.").replace("No,", "No."),
}


def read(folder, text, suffix, frequency_hz=ff.FREQUENCY_HZ, **table):
    table = ff.array_of(folder, [text], suffix, **table)["element_patterns"]
    return collection.read_patterns(ElementPatterns.model_validate(table), frequency_hz)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_realised_field(tmp_path, suffix, saved):
    power = {"incident_power_w": 1.0} if suffix == ".csv" else {}
    found = read(tmp_path, SAVED[saved](WRITERS[suffix](1)), suffix, **power)
    expected = np.stack(ff.volts(1, *np.meshgrid(found.theta_deg, found.phi_deg, indexing="ij")), -1)
    assert found.is_realised
    assert not found.notes
    assert found.fields.shape == (13, 24, 1, 2)
    assert found.fields[:, :, 0] == pytest.approx(expected * np.sqrt(2 * np.pi / ff.OHMS), abs=1e-6)


def test_a_csv_may_give_levels_and_several_frequencies(tmp_path):
    t, p = ff.grid()
    theta, phi = ff.volts(2, t, p)
    columns = t, p, 20 * np.log10(np.abs(theta) + 1e-12), np.angle(theta, deg=True), phi.real, phi.imag
    text = "theta_deg,phi_deg,etheta_db,etheta_phase_deg,ephi_re,ephi_im,frequency_ghz\n"
    text += ff.rows(t, p, t, t, t, t, 0 * t + 2, separator=",") + ff.rows(*columns, 0 * t + 3, separator=",")
    found = read(tmp_path, text, ".csv", incident_power_w=1.0)
    assert found.fields == pytest.approx(read(tmp_path, ff.ffd(2), ".ffd").fields, abs=1e-6)


def test_without_a_reference_power_there_is_no_realised_gain(tmp_path):
    assert not read(tmp_path, ff.cst(0, "Dir."), ".txt").is_realised
    assert not read(tmp_path, ff.csv(0), ".csv").is_realised


def with_line(text, number, line):
    lines = text.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("suffix", "spoil", "message"),
    [
        (".ffd", lambda text: with_line(text, 9, "1 2 nan 4"), "line 9: 'nan' is not a finite"),
        (".ffd", lambda text: with_line(text, 9, "1 2 4"), "line 9: should hold 4 numbers, but has 3"),
        (".ffd", lambda text: text[: text.rindex("\n", 0, -1)], "ends 1 lines short"),
        (".ffd", lambda text: with_line(text, 1, "0 180 1e12"), "lines short"),
        (".ffd", lambda text: text + "1 2 3 4", "is past the 13 by 25 rows"),
        (".ffd", lambda text: with_line(text, 2, "0 180 25"), "no phi between 180 and 360"),
        (".ffd", lambda text: text.replace(str(ff.FREQUENCY_HZ), "4e9"), r"at 2e\+09, 4e\+09 Hz, not at 3e\+09"),
        (".ffd", lambda _: "", "line 1: the file ends"),
        (".ffd", lambda text: text.replace("Frequency 2e9\n", ""), "line 4: should name its block's frequency"),
        (".ffe", lambda text: text.replace("Spherical", "Cartesian"), "line 8: the coordinate system is 'Cartesian'"),
        (".ffe", lambda text: text.replace("Far field", "Electric near field"), "line 1: the file type is"),
        (".ffe", lambda text: text.replace("Realised Gain", "RCS"), "a scattered field"),
        (".ffe", lambda text: text.replace("Origin: (0, 0", "U-Vector: (0, 1"), "line 9: the axes are turned"),
        (".ffe", lambda text: text.replace("Re(Ephi)", "Abs(Ephi)"), "needs the columns"),
        (".ffe", lambda text: with_line(text, 20, ""), "starts 324 rows, but the header gives 13 by 25"),
        (".ffe", lambda _: "", "line 1: the file ends"),
        (".cut", lambda text: text.replace(" 1 1 2", " 4 1 2"), "line 2: components of kind 4"),
        (".cut", lambda text: text.replace(" 1 1 2", " -3 1 2"), "line 2: components of kind -3"),
        (".cut", lambda text: text.replace(" 1 1 2", " 1 3 2"), "line 2: should end with a polar"),
        (".cut", lambda text: text.replace("15 25 0 ", "15 24 0 "), "line 27: is a row past"),
        (".cut", lambda text: text + text, "2 sets of cuts.*cut_frequencies_hz"),
        (".cut", lambda _: "", "not a TICRA cut"),
        (".txt", lambda text: text.replace("dBi   ", "dBW"), r"the unit \[dbw\] is not known"),
        (".ffs", lambda text: text.replace("1 0 0", "0 1 0"), "line 14: the axes are turned"),
        (".txt", lambda text: text.replace("(Theta)", "(Left)"), "line 1: should give .* Theta and Phi"),
        (".txt", lambda text: text.replace("dBi   ", ""), r"line \d+: the magnitude does not fit"),
        (".csv", lambda text: text.replace("theta_deg", "theta"), "line 1: 'theta' needs a unit"),
        (".csv", lambda text: with_line(text, 4, ""), "no row is for theta 30, phi 0"),
        (".csv", lambda text: text + "0,15,0,1,1,1,1", "line 314: gives another field for the direction of line 3"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, suffix, spoil, message):
    with pytest.raises(InvalidRequestError, match=rf"^[^:]*port0\{suffix}: [^/]*{message}"):
        read(tmp_path, spoil(WRITERS[suffix](0)), suffix)


def test_several_frequencies_need_a_choice(tmp_path):
    with pytest.raises(InvalidRequestError, match="choose one"):
        read(tmp_path, ff.ffd(0), ".ffd", frequency_hz=None)


def test_too_many_samples_are_refused_at_the_first_file(tmp_path):
    table = ff.array_of(tmp_path, [ff.ffd(0, step=5)], ".ffd")["element_patterns"]
    with pytest.raises(TooLargeError, match="coarser grid"):
        collection.read_patterns(ElementPatterns.model_validate(table | {"files": table["files"] * 4000}), 3e9)


def assert_is_element(found, element, pattern=0):
    expected = np.stack(ff.volts(element, *np.meshgrid(found.theta_deg, found.phi_deg, indexing="ij")), -1)
    assert np.abs(found.fields[:, :, pattern] - expected * np.sqrt(2 * np.pi / ff.OHMS)).max() < 1e-6


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize("kind", [1, 2])
@pytest.mark.parametrize("basis", [1, 2, 3])
def test_every_kind_of_cut_gives_the_same_field(tmp_path, basis, kind, width):
    found = read(tmp_path, ff.cut(2, basis, kind, width), ".cut")
    assert_is_element(found, 2)
    assert not found.notes


@pytest.mark.parametrize("title", ["", "3 GHz, port 1", "# directivity"])
def test_a_cut_is_no_realised_gain_unless_its_title_says_so(tmp_path, title):
    assert not read(tmp_path, ff.cut(0, title=title).replace(" 1 1 2\n", " 1 1\n"), ".cut").is_realised


def test_sets_of_cuts_are_at_the_listed_frequencies(tmp_path):
    found = read(tmp_path, ff.cut(0) + ff.cut(1) + ff.cut(2), ".cut", cut_frequencies_hz=[4e9, 3e9, 2e9])
    assert_is_element(found, 1)
    assert found.frequencies_hz == (2e9, 3e9, 4e9)


def test_feko_configurations_are_elements(tmp_path):
    found = read(tmp_path, ff.ffe(3, 1), ".ffe")
    assert_is_element(found, 3, pattern=0)
    assert_is_element(found, 1, pattern=1)
    assert (found.frequencies_hz, found.notes) == ((2e9, 3e9), ())
    assert "names no configuration of its own" in read(tmp_path, ff.ffe(1, 1), ".ffe").notes[0]


@pytest.mark.parametrize("result", ["Gain", "Directivity"])
def test_a_feko_gain_implies_no_incident_power(tmp_path, result):
    assert not read(tmp_path, ff.ffe(0, result=result), ".ffe").is_realised
    assert_is_element(read(tmp_path, ff.ffe(0, result=result), ".ffe", incident_power_w=0.004), 0)


def unwrapped_deg(field):
    return np.degrees(np.unwrap(np.angle(field)))


FORMS = {
    "parts": {"re({}) [mV]": lambda e: 1e3 * e.real, "im({}) [uV]": lambda e: 1e6 * e.imag},
    "degrees": {"mag({}) [mV]": lambda e: 1e3 * abs(e), "ang_deg({}) [deg]": lambda e: np.angle(e, deg=True)},
    "radians": {"mag({}) [V]": abs, "ang_rad({}) []": np.angle},
    "continuous": {"{} [V]": abs, "cang_deg({}) [deg]": unwrapped_deg},
    "levels": {"dB({}) []": lambda e: 20 * np.log10(abs(e) + 1e-15), "cang_rad({}) [rad]": np.angle},
    "strings": {"{} [mV]": lambda e: [f"{z.real} {'+-'[int(z.imag < 0)]} {abs(z.imag)}i" for z in 1e3 * e]},
}


def report(columns):
    lines = [[f'"{name}"' for name in columns], *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, cells)) + "\n" for cells in lines)


def traces(form, fields, names=("rETheta", "rEPhi"), variables=""):
    pairs = zip(names, fields, strict=True)
    return {head.format(name) + variables: part(field) for name, field in pairs for head, part in FORMS[form].items()}


def narrow(form="parts", **others):
    t, p = ff.grid()
    return report(
        {"Freq [GHz]": 3 + 0 * t, "Phi [deg]": p, "Theta [deg]": t, **traces(form, ff.volts(1, t, p))} | others
    )


@pytest.mark.parametrize("form", FORMS)
def test_an_hfss_report_is_read_in_each_complex_form(tmp_path, form):
    found = read(tmp_path, narrow(form, **{"dB(RealizedGainTotal) []": [0] * 325}), ".csv", incident_power_w=1.0)
    assert_is_element(found, 1)
    assert not found.notes


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("down", "across"), [("Theta", "Phi"), ("Phi", "Theta")])
def test_a_wide_report_has_a_column_for_each_angle_and_frequency(tmp_path, form, down, across):
    angles = {"Theta": np.arange(0, 181, 30.0), "Phi": np.arange(-180, 180, 30.0)}
    columns = {f"{down} [deg]": angles[down]}
    for element, frequency in enumerate(["2.5GHz", "3000MHz"]):
        for fixed in angles[across]:
            at = angles | {across: fixed + 0 * angles[down]}
            variables = f" - $substrate_height='1.6mm' Freq='{frequency}' {across}='{fixed:g}deg'"
            columns |= traces(form, ff.volts(element, at["Theta"], at["Phi"]), variables=variables)
    found = read(tmp_path, report(columns), ".csv", incident_power_w=1.0)
    assert_is_element(found, 1)
    assert (found.frequencies_hz, found.notes) == ((2.5e9, 3e9), ())
    with pytest.raises(InvalidRequestError, match=r"several values of '\$substrate_height'"):
        read(tmp_path, report(columns).replace("1.6mm' Freq='2.5", "0.8mm' Freq='2.5"), ".csv")


def test_a_report_may_give_ludwig_components(tmp_path):
    t, p = ff.grid()
    columns = {"Phi [deg]": p, "Theta [deg]": t, **traces("degrees", ff.ludwig_3(2, t, p), ("rEL3X", "rEL3Y"))}
    assert_is_element(read(tmp_path, report(columns), ".csv", incident_power_w=1.0), 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (narrow("degrees").replace('[deg]","mag(rEPhi', '[rad]","mag(rEPhi'), "states two units"),
        (narrow("continuous").replace("cang_deg", "normalize"), "with their phases, but has 'rETheta"),
        (narrow("strings").replace("i\n", "i V\n", 1), "line 2: column 'rEPhi .* needs a number like"),
        (narrow("parts").replace("[mV]", "[A]"), "needs a unit"),
        (narrow(**{"L [mm]": [1] * 325}) + "3,0,0,1,1,1,1,2", r"another field .* not used: 'L \[mm\]'"),
    ],
    ids=["units", "phaseless", "string", "amperes", "variation"],
)
def test_a_report_that_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InvalidRequestError, match=message):
        read(tmp_path, text, ".csv")


def test_a_column_that_is_not_used_is_named(tmp_path):
    (note,) = read(tmp_path, narrow(**{"re(rETheta)_1 [V]": [1] * 325}), ".csv").notes
    assert note.startswith("port0.csv: these columns are not used: 're(rETheta)_1 [V]'")


@pytest.mark.parametrize(("unit", "offset_db"), [("dB(V/m)", 0), ("dBV", 0), ("dB(mV/m)", 60), ("dB\u00b5V/m", 120)])
def test_a_cst_field_may_be_in_decibels_of_any_voltage(tmp_path, unit, offset_db):
    t, p = ff.grid()
    parts = [(20 * np.log10(abs(each) + 1e-12) + offset_db, np.angle(each, deg=True)) for each in ff.volts(0, t, p)]
    text = ff.cst(0, "E").split("\n")[0].replace("dBi", unit) + "\n" + ff.rows(t, p, t, *parts[0], *parts[1], t)
    assert_is_element(read(tmp_path, text, ".txt", incident_power_w=1.0), 0)


def table_of(t, p, theta, phi):
    return report({"Theta [deg]": t, "Phi [deg]": p, **traces("parts", (theta, phi))})


@pytest.mark.parametrize("origin_wl", [(0, 0, 0), (3, -2, 1)])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("thetas", "phis"),
    [
        ((-180, 180), (0, 170)),
        ((-180, 180), (-90, 90)),
        ((-180, 180), (0, 360)),
        ((-90, 90), (0, 170)),
        ((-180, 0), (0, 350)),
        ((0, 350), (0, 170)),
    ],
)
def test_rows_past_a_pole_are_read_in_either_sign(tmp_path, thetas, phis, sign, origin_wl):
    t, p = ff.grid(10, thetas, phis)
    fields = np.where((t < 0) | (t > 180), sign, 1) * ff.volts(2, t, p, origin_wl)
    found = read(tmp_path, table_of(t, p, *fields), ".csv", incident_power_w=ff.OHMS**-1 * 2 * np.pi)
    expected = ff.volts(2, *np.meshgrid(found.theta_deg, found.phi_deg, indexing="ij"), origin_wl)
    assert np.abs(found.fields[:, :, 0] - np.stack(expected, -1)).max() < 1e-6
    assert ["jumps 180 degrees" in note for note in found.notes] == [True] * (sign < 0)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_null_at_the_pole_does_not_hide_the_sign(tmp_path, sign):
    t, p = ff.grid(15, (-180, 180), (0, 165))
    found = read(tmp_path, table_of(t, p, np.where(t < 0, sign, 1) * np.sin(np.radians(t)) + 0j, 0j * t), ".csv")
    assert found.fields[1:-1, :, 0, 0].real.min() > 0


def test_a_sign_that_the_rows_do_not_show_is_named(tmp_path):
    t, p = ff.grid(15, (-180, 180), (0, 165))
    fields = ff.axes(t, p)[0][:, 1] * np.array(ff.volts(0, t, p))  # a null where the two halves meet
    assert "do not show which sign" in read(tmp_path, table_of(t, p, *fields), ".csv").notes[0]


def test_rows_that_disagree_about_one_direction_are_named(tmp_path):
    t, p = ff.grid()
    fields = np.array(ff.volts(0, t, p))
    (note,) = read(tmp_path, table_of(t, p, *np.where(p == 360, 1j, 1) * fields), ".csv").notes
    assert "give different fields for one direction" in note
    (note,) = read(tmp_path, table_of(t, p, *ff.ludwig_3(0, t, p)), ".csv").notes
    assert "the field at theta 0 changes with phi" in note


def test_a_frequency_in_the_name_of_a_cst_export_is_checked(tmp_path):
    assert not read(tmp_path, ff.cst(0), " (f=3000) [1].txt").notes
    assert "named for the frequency 2.4" in read(tmp_path, ff.cst(0), " (f=2.4) [1].txt").notes[0]


@pytest.mark.parametrize(
    ("texts", "suffix", "message"),
    [
        ([ff.cst(0, "Dir."), ff.cst(1, "E")], ".txt", "is not scaled as port0"),
        ([ff.ffs(0), ff.ffs(1).replace(str(ff.FREQUENCY_HZ), "5e9")], ".ffs", "export them all at one frequency"),
    ],
)
def test_unlike_files_are_refused(tmp_path, texts, suffix, message):
    table = ElementPatterns.model_validate(ff.array_of(tmp_path, texts, suffix)["element_patterns"])
    with pytest.raises(InvalidRequestError, match=message):
        collection.read_patterns(table, None)
