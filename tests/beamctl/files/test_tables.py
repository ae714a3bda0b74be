import numpy as np
import pytest

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.files.tables import read_table

CLEAN = "x [mm],Phase (deg)\n-1.5,20.25\n2.5,1e2\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, data, **limits):
    (path := tmp_path / "table.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_table(path, **limits)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("deg", "°").encode("cp1252"),
        CLEAN.upper(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", ",\n,,\n\n"),
        "sep=;\n" + EUROPEAN,
        EUROPEAN.replace(";", " "),
        "Board 7, run 2\n\n" + CLEAN + "# the end\n",
        "Run,7\n" + CLEAN,
        "# " + CLEAN,
        CLEAN.replace("\n", "\nmm,deg\n", 1),
        'x_mm,phase/deg\n"-1,5","20,25"\n"2,5",100\n',
        "x,phase\nmm,degrees\n\u22121.5,20.25\n2.5,100\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, data):
    table = read(tmp_path, data)
    assert [heading[:2] for heading in table.headings] == [("x", "mm"), ("phase", "deg")]
    np.testing.assert_array_equal([table.numbers(0), table.numbers(1)], [[-1.5, 2.5], [20.25, 100]])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("x,y\n", "no rows"),
        ("n,y\n1,2\nTotal,2\n", "line 3: .*summary"),
        ("x,y\n1,2\n\n3,nan\n", "line 4: column 'y' holds 'nan'"),
        ("x,y\n1,2\n3,\n", "line 3: column 'y' is empty"),
        ("x,y\n1,5,2,5\n", "line 2: .*decimal commas"),
        ("x;y\n1;1,250\n2;3\n", "line 2: .*decimals or thousands"),
    ],
)
def test_a_fault_names_its_line(tmp_path, data, message):
    with pytest.raises(InvalidRequestError, match=message):
        read(tmp_path, data).numbers(1)


def test_a_large_file_is_refused(tmp_path):
    with pytest.raises(TooLargeError):
        read(tmp_path, CLEAN, max_bytes=10)
