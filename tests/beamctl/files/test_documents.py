import codecs
import json
import tomllib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.files.documents import MAX_DOCUMENT_BYTES, load_beam, load_config

CONFIG = """\
# Bench array, 20° wide: "1,5" [[[ NaN
[array]
geometry = "linear"
elements = 8
spacing_wl = 0.45

[hardware]
phase_bits = 6

[driver]
kind = "serial"
port = "/dev/ttyUSB0"

[beams.WideLeft]
main = [{ az = [-20.5, 0] }]
solver = "phase-only"
"""
AS_JSON = json.dumps(tomllib.loads(CONFIG), indent=2)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.toml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def assert_is_the_bench_array(config):
    assert (config.array.geometry, config.array.elements, config.array.spacing_wl) == ("linear", 8, 0.45)
    assert config.hardware.phase_bits == 6
    assert (config.driver.kind, config.driver.options) == ("serial", {"port": "/dev/ttyUSB0"})
    assert config.beams["WideLeft"].main[0].az == (-20.5, 0)
    assert config.beams["WideLeft"].solver == "phase-only"


@pytest.mark.parametrize("text", [CONFIG, AS_JSON], ids=["toml", "json"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize(("mark", "line_end"), [("", "\n"), ("\ufeff", "\r\n"), ("", "\r")])
def test_encodings_marks_and_line_ends_read_the_same(saved, text, encoding, mark, line_end):
    assert_is_the_bench_array(load_config(saved((mark + text.replace("\n", line_end)).encode(encoding), "a.conf")))


def test_our_words_take_any_case_while_names_and_paths_keep_theirs(saved):
    text = CONFIG
    for word in "array", "geometry", "linear", "driver", "kind", "serial", "port", "beams", "az", "phase-only":
        text = text.replace(word, word.upper())
    assert_is_the_bench_array(load_config(saved(text)))


def test_a_count_may_be_written_with_a_point(saved):
    assert_is_the_bench_array(load_config(saved(CONFIG.replace("= 8", "= 8.0").replace("= 6", "= 6.0"))))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.45", "0,45", "line 5: has a decimal comma"),
        ("[-20.5, 0]", "[-20,5, 0]", "line 15: 20,5 may have a decimal comma"),
        ('"linear"', "\u201clinear\u201d", "line 3: has curly quotes"),
        ('"linear"', "linear", "line 3: is not valid TOML: text needs quotes"),
        ("-20.5", "\u221220.5", "line 15: has a typographic dash"),
        ("elements =", "elements\u00a0=", "line 4: has a non-breaking"),
        ("0.45", "14 mm", "line 5: has a unit"),
        ("0.45", "nan", "array.spacing_wl: should be a finite number"),
        ("= 8", "= 8.5", "array.elements: should be a whole number"),
        ("= 8", "= 8\nelements = 9", "line 5: is not valid TOML: the key is given twice"),
        ("= 8", "= 8\nELEMENTS = 9", "'elements' is given twice"),
        ("spacing_wl", "spacng_wl", "did you mean 'spacing_wl'"),
        ("/dev/ttyUSB0", "C:\\Ports", "line 12: is not valid TOML: a backslash"),
        ("[array]", "version = 2\nnovelty = 1\n[array]", "upgrade beamctl$"),
        ('"phase-only"', "[", "line 16: is not valid TOML"),
    ],
)
def test_a_toml_fault_is_named(saved, old, new, message):
    with pytest.raises(InvalidRequestError, match=f"file.toml: .*{message}"):
        load_config(saved(CONFIG.replace(old, new)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"main": [{"az": 1,\n"az": 2}]}', "line 2: the key 'az' is given twice"),
        ('{"main": [\n{"az": NaN}]}', "line 2: NaN is not a finite number"),
        ('{"main": [{"az": 1e999}]}', r"main\[0\].az: should be an angle"),
        ('{"main": [\n{"az": 1,5}]}', "line 2: has a decimal comma"),
        ('{"main": [{"az": 1},\n]}', "is not valid JSON: .*comma"),
        ('// mine\n{"main": []}', "line 1: has a // comment"),
        ("[1]", "should be a table"),
        (" \n", "is empty"),
    ],
)
def test_a_json_fault_is_named(saved, text, message):
    with pytest.raises(InvalidRequestError, match=message):
        load_beam(saved(text, "beam.json"))


def test_the_same_key_may_stand_in_different_objects_and_lists_may_be_tight(saved):
    beam = load_beam(saved('{"main":[{"az":[0,5]},{"az":30}]}', "beam.json"))
    assert [region.az for region in beam.main] == [(0, 5), 30]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\n" + CONFIG.encode("cp1252"), "line 2: byte 0xB0 is not UTF-8"),
        (codecs.BOM_UTF16_LE + b"a\0b", "is not UTF-16-LE"),
        (b"PK\x03\x04\0\0", "not text"),
    ],
)
def test_what_is_not_text_is_named(saved, content, message):
    with pytest.raises(InvalidRequestError, match=message):
        load_config(saved(content))


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 100_000, '{"a":' * 100_000, "a" + ".a" * 100_000 + " = 1", "a = " + "9" * 5000],
    ids=["lists", "objects", "dotted key", "digits"],
)
def test_input_past_a_limit_is_refused(saved, text):
    with pytest.raises(TooLargeError):
        load_config(saved(text))


def test_a_file_past_the_size_limit_is_refused(saved):
    with pytest.raises(TooLargeError, match="1 MiB"):
        load_config(saved("#" * (MAX_DOCUMENT_BYTES + 1)))


def test_the_largest_array_fits(saved):
    positions = [[index / 3, index / 7, 0.0] for index in range(4096)]
    text = json.dumps({"array": {"geometry": "custom", "positions_wl": positions}}, indent=4)
    assert load_config(saved(text)).array.count == 4096


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in tmp_path / "absent.toml", tmp_path:
        with pytest.raises(InvalidRequestError, match="cannot be read"):
            load_config(path)


@settings(
    derandomize=True, deadline=None, max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(st.sampled_from([CONFIG, AS_JSON]), st.integers(0, len(CONFIG)), st.text("\"'\\#{}[],.:=\n 1aé", max_size=6))
def test_a_damaged_file_is_read_or_refused_by_name(saved, text, offset, damage):
    path = saved(text[:offset] + damage + text[offset + 1 :])
    try:
        outcome = load_config(path).array.geometry
    except InvalidRequestError as error:
        outcome = str(error).partition(": ")[0]
    assert outcome in ("linear", str(path))
