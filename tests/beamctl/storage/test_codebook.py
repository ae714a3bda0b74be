import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl import InvalidRequestError, TooLargeError
from beamctl.cli.codebook import Grid
from beamctl.codebook.fitness import check_fits
from beamctl.files.documents import load_config
from beamctl.models.config import Config
from beamctl.storage.codebook import FORMAT, Lines, read_codebook
from beamctl.storage.codebook_partial import drafting
from codebooks import altered, encoded, saved, solved, usual
from daemons import CONFIG

SEEDED = settings(max_examples=60, derandomize=True, deadline=None, database=None)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "beams"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_reads_the_same_after_a_text_editor(path, encoding):
    path.write_bytes(encoded(usual()).decode().replace("\n", " \r\n\r\n").encode(encoding))
    assert read_codebook(path) == usual()


def test_no_changed_byte_or_cut_goes_unseen(path):
    whole = encoded(usual())

    @SEEDED
    @given(st.integers(0, len(whole) - 2), st.integers(1, 255), st.booleans())
    def check(place, flip, is_cut):
        path.write_bytes(whole[:place] + (b"" if is_cut else bytes([whole[place] ^ flip]) + whole[place + 1 :]))
        with pytest.raises(InvalidRequestError, match=f"^{path}: "):
            read_codebook(path)

    check()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda lines: lines[:-1], "has only 7 of its 8 entries"),
        (lambda lines: [*lines, lines[1]], "line 10: repeats entry 0"),
        (lambda lines: [lines[0].replace('"version":1', '"version":2')], "upgrade beamctl$"),
        (lambda lines: [lines[0].replace('"entries":8', '"entries":99999')], "at most 16,384 entries"),
        (lambda lines: [lines[0], "[" * 99_999], "line 2: is too long"),
        (lambda lines: [lines[0], *["x"] * 99_999], "too many lines"),
        (lambda lines: ["[array]"], "line 1: is not a codebook's header"),
    ],
)
def test_a_spoilt_file_is_refused_with_the_cause(path, spoil, message):
    path.write_text("\n".join(spoil(encoded(usual()).decode().splitlines())))
    with pytest.raises(InvalidRequestError, match=message):
        read_codebook(path)


def test_a_huge_file_is_refused(path):
    with path.open("wb") as file:
        file.truncate(FORMAT.max_bytes + 1)
    with pytest.raises(TooLargeError, match="96 MiB"):
        read_codebook(path)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"phase_codes": [64] * 16}, "phase_codes: should be 16 codes, each from 0 to 63"),
        ({"attenuator_codes": [-1] * 16}, "attenuator_codes[0]: should be greater"),
        ({"phase_codes": [10**30] * 16}, "phase_codes[0]: should be less"),
        ({"phase_codes": [0] * 15}, "should have one for each of 16"),
        ({"phase_codes": None}, "phase_codes: should be 16 codes"),
        ({"attenuator_codes": [0] * 15 + [63]}, "a DRR of 37.58, past max_drr = 10"),
        ({"phase_codes": [0] * 16}, "do not give the weights"),
        ({"weights": [(float("nan"), 0.0)] * 16}, "NaN is not a finite number"),
        ({"mask_met": False}, "mask_met contradicts"),
        ({"az": 33.0}, "not the centre"),
        ({"index": 8}, "index: is past"),
    ],
)
def test_a_wrong_entry_with_a_right_checksum_is_refused(path, fields, message):
    saved(path, altered(usual(), 5, **fields))
    with pytest.raises(InvalidRequestError, match=re.escape(message)):
        check_fits(path, read_codebook(path), Config(**CONFIG), None)


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("array", {"elements": 17}, "it has 16 elements, and this one has 17"),
        ("array", {"spacing_wl": 0.51}, "another array"),
        ("array", {"element": "cosine"}, "another array"),
        ("array", {"failed": [3]}, "another array"),
        ("array", {"coupling_db": -25}, "another array"),
        ("array", {"frequency_hz": 1e9}, "another array"),
        ("hardware", {"attenuator_step_db": 0.25}, "another array"),
        ("hardware", {"max_drr": 1.5}, "past max_drr = 1.5"),
    ],
)
def test_another_arrays_codebook_is_refused(path, table, change, message):
    check_fits(path, usual(), Config(**CONFIG, driver={"seed": 4}), None)
    with pytest.raises(InvalidRequestError, match=message):
        check_fits(path, usual(), Config(**CONFIG | {table: CONFIG[table] | change}), None)


@pytest.mark.parametrize("name", ["phaser/phaser", "panel", "simulated"])
def test_a_codebook_fits_the_array_that_it_was_made_for(path, pytestconfig, name):
    config = load_config(pytestconfig.rootpath / f"deploy/examples/{name}.toml")
    config = config.model_copy(update={"array": config.array.model_copy(update={"failed": (2,)})})
    codebook = solved(config, Grid("-20"), effort="fast", max_drr=3)
    assert read_codebook(saved(path, codebook)) == codebook
    check_fits(path, codebook, config, None)


def test_a_draft_cut_anywhere_ends_as_the_same_file(path):
    header, entries = usual()
    partial, kept = path.with_suffix(".partial"), Lines(header).encode_all(reversed(entries))

    @SEEDED
    @given(st.integers(0, 200) | st.integers(0, len(kept)), st.sampled_from([0, 300]))
    def check(length, zeros):
        partial.write_bytes(kept[:length] + bytes(zeros))
        with drafting(path, header, force=False) as draft:
            assert len(draft.entries) == max(kept[:length].count(b"\n") - 1, 0)
            for entry in entries[: len(entries) - len(draft.entries)]:
                draft.add(entry)
        with drafting(path, header, force=False) as draft:
            draft.finish()
        assert (path.read_bytes(), partial.exists()) == (encoded(usual()), False)
        path.unlink()

    check()


def test_another_jobs_draft_is_kept_and_its_lines_are_never_taken(path):
    header, entries = usual()
    other, partial = header.model_copy(update={"job_id": "0" * 16}), path.with_suffix(".partial")
    partial.write_bytes(theirs := Lines(other).encode_all(entries))
    with pytest.raises(InvalidRequestError, match="another grid"), drafting(path, header, force=False):
        pass
    assert partial.read_bytes() == theirs
    with drafting(path, header, force=True) as draft:
        assert not draft.entries
    partial.write_bytes(Lines(header).first + Lines(other).encode(entries[0]) + Lines(header).encode(entries[1]))
    with drafting(path, header, force=False) as draft:
        assert list(draft.entries) == [1]
        with pytest.raises(InvalidRequestError, match="another run"), drafting(path, header, force=True):
            pass
