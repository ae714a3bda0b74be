import pytest

from beamctl import InvalidRequestError, TooLargeError
from beamctl.files.scan_lists import read_scan_list


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "steps.csv").write_text(text, encoding=encoding)
    return read_scan_list(path)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("az,el,dwell_ms\n30,5,2.5\n-10.5,0,500\n", "utf-8"),
        ("Bench list\n\nStep;Azimuth (deg);EL;Dwell (s);Note\n1;30;5;0,0025;a\n2;-10,5;0;0,5;\n", "utf-16"),
        ("az\tel\tdwell [µs]\n30\t5\t2500\n-10.5\t0\t500000\n", "utf-8-sig"),
    ],
)
def test_a_list_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == {"az": [30, -10.5], "el": [5, 0], "dwell_ms": [2.5, 500]}


def test_codes_are_put_in_the_order_of_their_channels(tmp_path):
    columns = read(tmp_path, "phase_1,att_0,phase_0,att_1\n1,2,3,4\n5,6,7,8\n")
    assert columns == {"phase_codes": [[3, 1], [7, 5]], "attenuator_codes": [[2, 4], [6, 8]]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("az,dwell\n1,2\n", "needs a unit"),
        ("az,dwel_ms\n1,2\n", "'dwel_ms' is not known"),
        ("az;dwell_ms\n2,5;1.500\n", "line 2.*thousands"),
        ("1,2\n", "needs a header"),
        ("az\n1\n200\n", "line 3.*-180 to 180"),
        ("index\n1.5\n", "line 2.*whole number"),
        ("index,az\n0,1\n", "both az and index"),
        ("phase_0,phase_2\n1,2\n", "each channel once"),
        ("phase_0 (deg),phase_1 (deg)\n1,2\n", "no unit"),
    ],
)
def test_a_doubtful_list_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(InvalidRequestError, match=message):
        read(tmp_path, text)


def test_a_long_list_is_refused(tmp_path):
    with pytest.raises(TooLargeError, match="4096"):
        read(tmp_path, "az\n" + "1\n" * 4097)
