import os
import random
import subprocess
import sys
import time

import pytest

from beamctl.errors import InvalidRequestError
from beamctl.models.config import Config
from beamctl.models.validation import Count, Model
from beamctl.storage.atomic import write_atomically
from beamctl.storage.folder import hold_folder
from beamctl.storage.formats import Format
from beamctl.storage.identity import _canonical, array_identity
from beamctl_drivers.contract import Radiator

LINE = {"geometry": "linear", "elements": 3, "spacing_wl": 0.5}
PARTS = {"phase_bits": 6, "attenuator_bits": 5, "attenuator_step_db": 0.5}
REWRITER = """
import itertools, pathlib, sys
from beamctl.storage.atomic import write_atomically
for number in itertools.count():
    write_atomically(pathlib.Path(sys.argv[1]), bytes([number % 256]) * 1_000_000)
    print(flush=True)
"""


class Note(Model):
    value: Count


def identity(array=(), hardware=(), **tables):
    return array_identity(Config(array=LINE | dict(array), hardware=PARTS | dict(hardware), **tables))


def test_a_killed_writer_leaves_a_whole_file_and_the_next_holder_tidies_up(tmp_path):
    path, moments = tmp_path / "file", random.Random(1)
    for _ in range(3):
        with subprocess.Popen([sys.executable, "-c", REWRITER, path], stdout=subprocess.PIPE) as writer:
            writer.stdout.readline()
            time.sleep(moments.uniform(0, 0.02))
            writer.kill()
        data = path.read_bytes()
        assert data == data[:1] * 1_000_000
    (tmp_path / ".0123.beamctl-tmp").touch()
    (tmp_path / ".notes.tmp").touch()
    with hold_folder(tmp_path):
        pass
    assert sorted(each.name for each in tmp_path.iterdir()) == [".notes.tmp", "file"]


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(IsADirectoryError):
        write_atomically(tmp_path / "taken", b"new")
    assert [each.name for each in tmp_path.iterdir()] == ["taken"]


def test_a_folder_has_one_holder_by_whatever_name(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "state")
    refusal = pytest.raises(InvalidRequestError, match=rf"\(pid {os.getpid()}\).*--state-dir")
    with hold_folder(tmp_path / "state"), refusal, hold_folder(tmp_path / "link"):
        pass
    with hold_folder(tmp_path / "link"):
        assert (tmp_path / "state" / "daemon.pid").exists()


def test_a_format_reads_older_versions_and_refuses_newer_ones_and_other_files(tmp_path):
    path = tmp_path / "note.json"
    Format("note", 2).write(path, {"value": 7})
    assert Format("note", 3).read(path, Note).value == 7
    with pytest.raises(InvalidRequestError, match=r"note\.json: is version 2 of note.*up to 1; upgrade"):
        Format("note", 1).read(path, Note)
    with pytest.raises(InvalidRequestError, match="is not a memo file"):
        Format("memo", 2).read(path, Note)


def test_an_identity_never_changes_between_releases():
    assert identity() == "6348a1434553bc05"
    assert (
        identity({"element": "cosine", "coupling_db": -20, "frequency_hz": 1e10, "failed": [1]}) == "6a60d2abed30db4d"
    )
    assert _canonical(Radiator(roll_deg=90)) == {"roll_deg": 90_000_000}


def test_an_identity_is_of_the_array_and_not_its_spelling_or_settings():
    custom = {"geometry": "custom", "spacing_wl": None, "positions_wl": [[-0.5, 0], [0, 0], [0.5, 0]]}
    same = {
        identity(custom),
        identity({"spacing_wl": None, "element": "isotropic", "efficiencies": [1, 1, 1]}),
        identity(hardware={"max_drr": 3}),
        identity(driver={"kind": "serial", "port": "/dev/array"}, daemon={"restore_beam": True}),
    }
    assert same == {identity()}


def test_whatever_gives_codes_their_meaning_changes_the_identity():
    arrays = [{}, {"elements": 4}, {"spacing_wl": 0.5001}, {"element": "cosine"}, {"failed": [0]}, {"failed": [1]}]
    arrays += [{"coupling_db": -20}, {"frequency_hz": 1e9}, {"orientations": {"az": 5}}, {"efficiencies": 0.5}]
    parts = [{"phase_bits": 5}, {"attenuator_bits": 6}, {"attenuator_step_db": 0.25}]
    found = [*map(identity, arrays), *(identity(hardware=each) for each in parts), array_identity(Config(array=LINE))]
    assert len(set(found)) == len(found)
