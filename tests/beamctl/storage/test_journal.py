import json
import math
import shutil
import sys
import time

import pytest

from beamctl.cli import main
from beamctl.daemon.control.commands import Change
from beamctl.daemon.recording.journalling import MAX_QUEUED, Journal
from beamctl.models.config import Config
from beamctl.storage.journal import JournalFiles, numbered_files
from beamctl.storage.journal_reader import read_journal
from beamctl.storage.last_beam import BeamFile
from beamctl_drivers.contract import Codes

ARRAY = {"array": {"geometry": "linear", "elements": 4}, "hardware": {"phase_bits": 2}}
# Each element lags the last by 90 degrees, which at half a wavelength points at az 30.
TOWARDS_30 = Codes([0, 3, 2, 1], [0, 0, 0, 0])


def change(sequence, name="steer", codes=TOWARDS_30, **fields):
    blank = dict.fromkeys(Change._fields)
    return Change(**blank | {"name": name, "sequence": sequence, "codes": codes, "az_deg": 30, "el_deg": 0} | fields)


def open_journal(folder, **daemon):
    return Journal(JournalFiles(folder, Config(**ARRAY, daemon=daemon)), 4)


def write(journal, sequences):
    for sequence in sequences:
        journal.record(change(sequence))
    journal.write()


def sequences_in(folder, warn=pytest.fail):
    return [entry.record.sequence for entry in read_journal(folder, warn)]


@pytest.fixture
def replay(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["beamctl", "replay", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code or 0, *capsys.readouterr()

    return run


def test_rotation_keeps_the_newest_records_in_order_within_the_allowance(tmp_path):
    for run in range(3):
        journal = open_journal(tmp_path, journal_max_mb=0.02)
        for first in range(300 * run, 300 * run + 300, 30):
            write(journal, range(first, first + 30))
            assert sum(path.stat().st_size for path in numbered_files(tmp_path / "journal")) <= 20_000
    kept = sequences_in(tmp_path)
    assert kept == list(range(900 - len(kept), 900))
    assert len(kept) > 70


def test_a_line_torn_at_any_byte_costs_only_that_record(tmp_path):
    journal = open_journal(tmp_path)
    write(journal, [1])
    journal.record(change(2, "fault", None, fault="no répondeur"))
    journal.write()
    write(open_journal(tmp_path), [3])
    path = numbered_files(tmp_path / "journal")[0]
    whole = path.read_bytes()
    for length in range(whole.rindex(b"\n{") + 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        warnings = []
        assert sequences_in(tmp_path, warnings.append) == [1, 3]
        assert "line 3 is unfinished" in warnings[0]


def test_an_overflow_drops_the_oldest_and_says_how_many(tmp_path):
    journal = open_journal(tmp_path)
    write(journal, range(MAX_QUEUED + 5))
    first = next(read_journal(tmp_path, pytest.fail)).record
    assert (journal.dropped, first.dropped, first.sequence) == (5, 5, 5)


def test_a_folder_that_is_blocked_or_cleared_loses_nothing_that_was_queued(tmp_path):
    journal = open_journal(tmp_path)
    write(journal, [1])
    path = numbered_files(tmp_path / "journal")[0]
    path.rename(tmp_path / "aside")
    (tmp_path / "journal").rmdir()
    (tmp_path / "journal").touch()
    with pytest.raises(NotADirectoryError):
        write(journal, [2, 3])
    (tmp_path / "journal").unlink()
    write(journal, [4])
    assert (sequences_in(tmp_path), journal.dropped) == ([2, 3, 4], 0)
    shutil.rmtree(tmp_path / "journal")
    write(journal, [5])
    assert sequences_in(tmp_path) == [5]


def test_a_beam_taken_up_before_a_mute_is_not_saved_after_it(tmp_path):
    file = BeamFile(tmp_path, Config(**ARRAY, daemon={"restore_beam": True}))
    held = {"phase_codes": [0, 3, 2, 1], "attenuator_codes": [0] * 4, "az": 30, "el": 0}
    beam, before = {"held": held, "shape": None, "beam": None, "adjustment": None}, file.removals
    file.save(before, **beam)
    assert file.load().held.az == 30
    file.remove()
    file.save(before, **beam)
    assert list(tmp_path.iterdir()) == []


def test_replay_measures_what_the_codes_make(tmp_path, replay):
    journal = open_journal(tmp_path)
    journal.record(change(1))
    journal.record(change(2, "mute", TOWARDS_30._replace(muted=True), mute_reason="request"))
    journal.record(change(2, "fault", None, fault="unplugged\x1b[2J"))
    journal.write()
    on, muted, unknown = (json.loads(line)["measured"] for line in replay(tmp_path, "--json")[1].splitlines())
    assert on == {"az": 30, "el": 0, "power_db": pytest.approx(20 * math.log10(4))}
    assert (muted["power_db"], unknown) == (-200, None)
    assert json.loads(replay(tmp_path, "--json", "--az", -30)[1].splitlines()[0])["measured"]["power_db"] < -100
    text = replay(tmp_path)[1]
    for part in "12.04 dB from az 30, el 0", "muted (request)", r"unknown (unplugged\x1b[2J)":
        assert part in text

    config = tmp_path / "config.json"
    config.write_text(json.dumps(ARRAY | {"driver": {"dead_elements": [0, 1]}}))
    assert "6.02 dB" in replay(tmp_path, "--config", config)[1]
    config.write_text(json.dumps(ARRAY | {"hardware": {"phase_bits": 3}}))
    assert "another array" in replay(tmp_path, "--config", config)[2]


def test_replay_keeps_the_recorded_pace(tmp_path, replay):
    write(open_journal(tmp_path), [1, 2])
    path = numbered_files(tmp_path / "journal")[0]
    header, first, second = map(json.loads, path.read_text().splitlines())
    path.write_text("\n".join(map(json.dumps, [header, first, second | {"time": first["time"] + 2}])))
    began = time.monotonic()
    assert replay(path, "--speed", 10)[0] == 0
    assert time.monotonic() - began >= 0.199
    assert replay(path, "--speed", 0)[0] == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version":1', '"version":2', "line 1: is version 2 of beamctl-journal"),
        ("beamctl-journal", "other", "line 1: is not a beamctl-journal file"),
        ("[0,3,2,1]", "[0,4,2,1]", "line 2: phase_codes: should be 4 codes, each from 0 to 3"),
        ("[0,3,2,1]", "null", "line 2: phase_codes: should be 4 codes"),
        ("[0,3,2,1]", "[0,3,2,1", "line 2: is not valid JSON"),
        ("[0,3,2,1]", "[" * 5000, "line 2: "),
        ('"az":30', '"az":"30"', "line 2: az: "),
    ],
    ids=range(7),
)
def test_replay_names_the_damaged_line(tmp_path, replay, old, new, message):
    write(open_journal(tmp_path), [1, 2])
    path = numbered_files(tmp_path / "journal")[0]
    path.write_text(path.read_text().replace(old, new, 1))
    code, _, error = replay(tmp_path)
    assert code == 2
    assert f"{path}: {message}" in error
