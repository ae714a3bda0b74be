import json

import pytest

from beamctl.errors import InvalidRequestError
from beamctl.models.config import Config
from beamctl.storage.journal import JournalFiles, numbered_files
from beamctl.storage.journal_reader import read_journal

CONFIG = Config(array={"geometry": "linear", "elements": 4}, hardware={"phase_bits": 2})
FAULT = dict.fromkeys(["muted", "phase_codes", "attenuator_codes", "az", "el"]) | {"time": 1, "command": "fault"}


@pytest.fixture
def path(tmp_path):
    """The first of two runs' files."""
    for sequences in ([1, 2], [3]):
        records = [FAULT | {"sequence": sequence, "reason": "délai"} for sequence in sequences]
        JournalFiles(tmp_path, CONFIG).append([json.dumps(each, ensure_ascii=False).encode() for each in records])
    return numbered_files(tmp_path / "journal")[0]


def read(path):
    warnings = []
    return [entry.record.sequence for entry in read_journal(path.parent, warnings.append)], warnings


def test_zeros_from_any_byte_on_cost_only_the_records_that_they_replace(path):
    whole = path.read_bytes()
    for length in range(whole.rindex(b"\n{"), len(whole) + 1):
        path.write_bytes(whole[:length].ljust(4096, b"\0"))
        sequences, [warning] = read(path)
        assert sequences == ([1, 2, 3] if length >= len(whole) - 1 else [1, 3])
        assert "ends in zeros" in warning


def test_a_line_torn_within_a_character_is_unfinished(path):
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.rindex("é".encode()) + 1])
    sequences, [warning] = read(path)
    assert sequences == [1, 3]
    assert "line 3 is unfinished" in warning


def test_zeros_before_a_record_are_still_damage(path):
    path.write_bytes(path.read_bytes().replace(b"fault", b"\0" * 5, 1) + b"\0")
    with pytest.raises(InvalidRequestError, match="line 2: holds a zero byte"):
        read(path)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-32"])
def test_a_wide_encodings_last_zero_is_no_power_cut(path, encoding):
    path.write_bytes(path.read_bytes().decode().encode(encoding))
    assert read(path) == ([1, 2, 3], [])
