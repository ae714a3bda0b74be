from collections import Counter

import pytest
from scipy.spatial.transform import Rotation

from beamctl.errors import InvalidRequestError
from beamctl.tracking.logs import read_log

NOON = 1738324800
HEADER = "time,lat_deg,lon_deg,heading_deg,pitch_deg,roll_deg"
ROWS = [f"{NOON}.25,-33.85,151.21,250,5,-12", f"{NOON}.5,-33.85,151.21,251,5,-12"]
CLEAN = "\n".join([HEADER, *ROWS])


@pytest.fixture
def read(tmp_path):
    def read(text, counters=None, encoding="utf-8"):
        (tmp_path / "log.csv").write_text(text, encoding)
        return list(read_log(tmp_path / "log.csv", counters))

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Sea trial 3\n\n" + CLEAN.upper().replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        "\n".join([HEADER, *reversed(ROWS)]),
        CLEAN.replace(f"{NOON}.25", f"{NOON}250").replace(f"{NOON}.5", f"{NOON}500"),
        CLEAN.replace(str(NOON), "2025-01-31 12:00:00"),
        f"Roll [rad],Pitch (deg),Heading (°),Longitude,Latitude,Time (s)\n-0.20943951,5,250,151.21,-33.85,{NOON}.25",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_as_people_save_it(read, text, encoding):
    sample = read(text, encoding=encoding)[0]
    assert (sample.time_s, sample.fix) == (NOON + 0.25, (-33.85, 151.21, 0))
    assert Rotation.from_quat(sample.attitude, scalar_first=True).as_euler("ZYX", degrees=True) == pytest.approx(
        [-110, 5, -12]
    )


def test_an_empty_cell_is_never_zero(read):
    counters = Counter()
    rows = ["0,1,2,30,,,a", "0.1,,,,4,5", "0.2,,,31,,", "0.2,,,31,,", "0.3,,,32,NaN,5"]
    samples = read("\n".join([HEADER + ",note", *rows]), counters)
    assert [(each.fix, each.heading_deg, each.tilt_deg, each.is_tilt_invalid) for each in samples] == [
        ((1, 2, 0), 30, None, True),
        (None, None, (4, 5), False),
        (None, 31, None, False),
        (None, 32, None, True),
    ]
    assert (counters["refused:frozen time stamp"], counters["ignored:column note"]) == (1, 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("time", "when"), "line 1: has no column of times"),
        (CLEAN.replace("roll_deg", "roll"), "'roll' needs a known unit"),
        (CLEAN.replace("roll_deg", "list_deg"), "only one of the columns pitch_deg and roll_deg"),
        (CLEAN.replace("heading_deg", "course_deg"), "has no column heading_deg"),
        (CLEAN.replace("-33.85", "-3351.0"), "line 2: column 'lat_deg' holds -3351.0"),
        (CLEAN.replace("251", "west"), "line 3: column 'heading_deg' holds 'west'"),
        (CLEAN.replace(str(NOON), "01/02/2025 12:00:00"), "line 2: the time"),
        (HEADER + "\n45688.5,1,2,3,4,5\n45688.50001,1,2,3,4,5", "the unit of 'time' is unclear"),
        (HEADER + "\n1.73832E+09,1,2,3,4,5" * 3, "too coarse"),
    ],
)
def test_a_table_that_could_be_misread_says_why(read, text, message):
    with pytest.raises(InvalidRequestError, match=message):
        read(text)
