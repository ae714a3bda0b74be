import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.errors import InvalidRequestError
from beamctl.orbits import parse_orbit, read_orbit
from orbits import FORMS, LINE_1, LINE_2, OMM, TLE, renumbered, signed

ELEMENTS = pytest.approx(
    (1390256584.000416, 15.4981535, 0.0003572, 51.6498, 109.4756, 55.9686, 274.8005, 0.000182), 1e-13
)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows_read_the_same(tmp_path, form, encoding):
    (path := tmp_path / "elements").write_text("\n" + FORMS[form].replace("\n", " \n"), encoding, newline="\r\n")
    orbit = read_orbit(path)
    assert orbit[3:] == ELEMENTS
    assert parse_orbit(orbit.text) == orbit


@pytest.mark.parametrize(
    "text",
    [
        TLE.replace(" ", "\xa0"),
        f"// stations\n```json\n{FORMS['json']}\n```",
        f"  {LINE_1}\n\n  {LINE_2}",
        "Stations\n\n" + FORMS["csv"].lower().replace(",", ";").replace(".", ",") + ";;;\n",
        FORMS["kvn"].replace("51.6498", "51.6498 [deg]").replace("01-20T", "020T"),
    ],
)
def test_no_break_spaces_and_a_german_locale_read_the_same(text):
    assert parse_orbit(text)[3:] == ELEMENTS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TLE.replace("  ", " "), "line 2: has 64 columns"),
        (TLE.replace("51.6498", "51.6499"), "line 3: its checksum"),
        (TLE.replace("98067A", "98067\u0410"), "plain ASCII"),
        (TLE[:-9], "columns"),
        (f"{LINE_2}\n{LINE_1}", "no first line"),
        (LINE_1, "no second line"),
        (LINE_1 + "\n" + signed(LINE_2.replace("25544", "25545")), "of satellite 25545"),
        (LINE_1 + "\n" + signed(LINE_2.replace("51.6498", "    nan")), "the inclination"),
        ("No GP data found", "no orbital elements"),
        (json.dumps(OMM | {"BSTAR": float("nan")}), "BSTAR"),
        (json.dumps(OMM | {"MEAN_ELEMENT_THEORY": "DSST"}), "SGP4 needs"),
        (json.dumps(OMM | {"EPOCH": "2014-01-20 22:23"}), "EPOCH"),
        (json.dumps(OMM | {"INCLINATION": None}), "has no INCLINATION"),
        (FORMS["xml"].replace("<INCLINATION>", '<INCLINATION units="rad">'), "INCLINATION"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><MEAN_MOTION/>', "DOCTYPE"),
        ("[" * 5000 + "MEAN_MOTION", "not valid JSON"),
    ],
    ids=lambda value: value[:24],
)
def test_mangled_elements_are_refused_rather_than_giving_nan(text, words):
    with pytest.raises(InvalidRequestError, match=words):
        parse_orbit(text)


def test_alpha_5_and_longer_numbers_choose_a_satellite():
    catalogue = f"{TLE}0 FAR\n{renumbered('T0000')}\nBROKEN\n{renumbered('00007')[:-1]}x\n"
    assert {parse_orbit(catalogue, wanted).name for wanted in ("T0000", "270000", "far")} == {"FAR"}
    assert parse_orbit(catalogue, "iss  (zarya)") == parse_orbit(catalogue, "25544") == parse_orbit(TLE)
    assert parse_orbit(json.dumps([OMM, OMM | {"NORAD_CAT_ID": 799500001, "BSTAR": 0}]), "799500001").bstar == 0
    with pytest.raises(InvalidRequestError, match=r"3 satellites.*FAR \[270000\]"):
        parse_orbit(catalogue)
    with pytest.raises(InvalidRequestError, match=r"no satellite 'ISS'; it has ISS \(ZARYA\) \[25544\]$"):
        parse_orbit(catalogue, "ISS")


def test_of_one_satellites_history_the_newest_is_taken():
    history = [OMM, OMM | {"EPOCH": "2014-01-22T00:00:00", "BSTAR": 0}, OMM]
    assert parse_orbit(json.dumps(history)).bstar == 0


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.sampled_from(list(FORMS.values())), st.integers(0, 400), st.integers(0, 9), st.text('0 .-e,"\n<[=²', max_size=3)
)
def test_damage_raises_nothing_but_a_clear_error(text, start, length, insert):
    start %= len(text)
    with contextlib.suppress(InvalidRequestError):
        assert 0 <= parse_orbit(text[:start] + insert + text[start + length :]).eccentricity < 1
