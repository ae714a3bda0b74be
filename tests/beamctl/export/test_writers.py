import csv

import numpy as np
import pytest
from scipy.io import loadmat

from beamctl.errors import InvalidRequestError
from beamctl.export.writers import check_export, export

TABLES = {
    "entries": {"name": ["=1+1", "süd, 2"], "weights": [[1j, 0.1], [-1, 1 / 3]], "codes": [3, 4]},
    "more": {"level_db": [np.nan, -3.5, 0]},
}


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_csv_is_a_plain_file_for_each_table(tmp_path):
    paths = export(tmp_path / "a.b.CSV", "trial", TABLES, {"met": True})
    assert [path.name for path in paths] == ["a.b.CSV", "a.b.more.CSV", "a.b.notes.CSV"]
    entries, more, notes = map(rows, paths)
    assert [row["name"] for row in entries] == ["'=1+1", "süd, 2"]
    assert (float(entries[0]["weights_0_im"]), float(entries[1]["weights_1_re"])) == (1, 1 / 3)
    assert [row["level_db"] for row in more] == ["", "-3.5", "0.0"]
    assert [tuple(row.values()) for row in notes[:3]] == [
        ("format", "beamctl-trial"),
        ("format_version", "1"),
        ("met", "1"),
    ]


def test_matlab_gets_both_conventions_and_no_integers(tmp_path):
    read = loadmat(export(tmp_path / "a.mat", "trial", TABLES, {})[0])
    assert "weights" not in read
    assert (read["weights_applied"][0, 0], read["weights_for_toolbox"][0, 0]) == (1j, -1j)
    assert (read["codes"].dtype, read["codes"].shape) == (float, (2, 1))
    assert read["name"][1, 0].item() == "süd, 2"
    assert "conjugate" in read["convention"].item()


def test_nothing_is_pickled(tmp_path):
    with pytest.raises(TypeError):
        export(tmp_path / "a.npz", "trial", {"one": {"things": [None]}}, {})
    assert not list(tmp_path.iterdir())


def test_a_blocked_side_file_is_found_first(tmp_path):
    (tmp_path / "a.notes.csv").mkdir()
    with pytest.raises(InvalidRequestError, match=r"a\.notes\.csv"):
        check_export(tmp_path / "a.csv")


def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "latest.npz").symlink_to("run.npz")
    export(tmp_path / "latest.npz", "trial", TABLES, {})
    assert np.load(tmp_path / "run.npz")["codes"].tolist() == [3, 4]
