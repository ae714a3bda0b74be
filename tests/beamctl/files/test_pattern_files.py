import numpy as np
import pytest

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.files.patterns import collection
from beamctl.models.element_patterns import ElementPatterns
from tests.support import far_fields as ff

WRITERS = {".ffd": ff.ffd, ".ffs": ff.ffs, ".txt": ff.cst, ".csv": ff.csv}
SAVED = {
    "clean": lambda text: text,
    "windows": lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
    "capitals": lambda text: "\ufeffMy array\n" + text.upper(),
    "commas": lambda text: text.replace(",", ";").replace(".", ",").replace("deg,", "deg.").replace("x,R", "x.R"),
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
