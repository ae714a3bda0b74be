from collections import Counter

import pytest

from beamctl.errors import InvalidRequestError
from beamctl.models.platform import PlatformConfig
from beamctl.tracking.logs import read_log
from sentences import gga, hdt, pashr, psxn, rmc, sentence, tag, utc

NOON = 1738324800  # 2025-01-31


@pytest.fixture
def times(tmp_path):
    def read(lines, counters=None, encoding="utf-8", end="\n"):
        (tmp_path / "log").write_bytes(end.join(lines).encode(encoding))
        return [round(sample.time_s - NOON, 3) for sample in read_log(tmp_path / "log", counters)]

    return read


@pytest.mark.parametrize(
    "prefix",
    [
        "2025-01-31T12:00:00.250000Z ",
        "2025-01-31 12:00:00,250\t",
        "[2025-01-31T13:00:00.25+01:00] ",
        "gyro 2025/01/31 12:00:00.25: ",
        "1738324800.25,",
        "1738324800,25;",
        "1738324800250 ",
    ],
)
def test_times_of_arrival(times, prefix):
    assert times([prefix + gga("030000"), prefix + hdt(1)]) == [0.25, 0.25]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_as_people_save_it(times, encoding, end):
    lines = ["Travers\xe9e", "", f'"{rmc()}",,', psxn(1) + " ", gga("120001")]
    assert times(lines, encoding=encoding, end=end) == [0, 0, 1]


@pytest.mark.parametrize("separator", [";", "\t", '","'])
def test_split_into_cells_by_a_spreadsheet(times, separator):
    assert times([f"{NOON + 3},{line}".replace(",", separator) for line in (gga(), psxn(1))]) == [3, 3]


def test_decimal_commas_are_not_read_as_more_fields(times):
    with pytest.raises(InvalidRequestError, match="no position or attitude"):
        times([f"{NOON};" + psxn(218.26, 1.74, 0.35).replace(",", ";").replace(".", ",")])


def test_midnight_and_a_date_that_comes_late(times):
    lines = [gga("235959"), gga("000000"), rmc("000001", "010225"), gga("000002")]
    assert times(lines) == [43199, 43200, 43201, 43202]


def test_dates_7168_days_old_after_week_rollover_do_not_move_the_clock(times):
    assert times([rmc(), rmc("120001", "170605"), gga("120002")]) == [0, 1, 2]


def test_an_old_log_is_not_given_a_new_date(times):
    assert times([rmc("000000", "010814")]) == [1406851200 - NOON]


def test_untimed_sentences_are_spread_but_a_gap_stays(times):
    lines = [line for time in ("120000", "120001", "120031") for line in (rmc(time), hdt(1), hdt(2))]
    assert times(lines) == pytest.approx([0, 0, 0.5, 1, 1, 1.5, 31, 31, 31.5], abs=0.06)


def test_the_clock_never_goes_back(times):
    counters = Counter()
    lines = [f"{NOON + time} {hdt(1)}" for time in (10, 9.9, 5, 11)] + [hdt(1), "$HEHDT,2"]
    assert times(lines, counters) == [10, 10, 11]
    assert counters == {"accepted": 5, "out_of_order": 1, "untimed": 1, "malformed": 1}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([hdt(1), psxn(2)], "has no clock"),
        ([gga(quality=8)], "1 refused:simulated fix"),
        ([], "it is empty"),
        ([gga(quality=0)], "1 no_fix"),
        ([rmc(), rmc(date="310126")], "line 2: the time jumps ahead"),
        ([rmc(), gga("110000")], "line 2: the time jumps back"),
        (["x" * (1 << 21)], "not a text log"),
    ],
)
def test_a_log_that_cannot_be_played_says_why(times, lines, message):
    with pytest.raises(InvalidRequestError, match=message):
        times(lines)


@pytest.mark.parametrize("fields", ["s:r123456789,c:1738324803250", "c:1738324803.25,s:1234567890"])
def test_a_tag_block_is_read_by_key(times, fields):
    assert times([tag(fields) + hdt(1)]) == [3.25]


def test_a_tag_block_with_a_bad_checksum_gives_no_time(times):
    assert times([tag(f"c:{NOON + second}").replace("805", "905") + hdt(1) for second in (4, 5, 6)]) == [4, 6]


def test_a_tag_block_dates_what_a_logger_received_late(times):
    delays_s = [0, 0, 0.3, 0.2, 0.1, 0]
    lines = [
        f"{NOON + n / 10 + late:.3f} {tag(f'c:{1_600_000_000_000 + 100 * n}')}{hdt(n)}"
        for n, late in enumerate(delays_s)
    ]
    assert times(lines) == [0, 0.1, 0.2, 0.3, 0.4, 0.5]


def test_arrivals_in_whole_seconds_are_refined(times):
    steps = range(5, 30)
    assert times([tag(f"c:{NOON + n // 10}") + pashr(NOON + n / 10, n) for n in steps]) == [n / 10 for n in steps]
    assert times([f"{NOON + n // 10} {hdt(n)}" for n in range(30)]) == [n / 10 for n in range(30)]


def test_a_log_is_timed_by_a_fast_sensor_with_coarse_stamps(times):
    assert times([rmc(), *(pashr(NOON + n / 5, n, 0) for n in range(15))])[1:] == [n / 5 for n in range(15)]


def test_a_sensor_that_freezes_does_not_stop_a_logs_own_clock(times):
    lines = [line for second in range(100) for line in (rmc(utc(NOON + second)), pashr(NOON + min(second, 1)))]
    counters = Counter()
    assert times(lines, counters) == [0, 0, 1, 1, *range(2, 100)]
    assert counters == {"accepted": 102, "invalid": 98, "refused:frozen time stamp": 98}


def test_a_gap_of_days_is_only_a_gap(times):
    assert times([rmc(), rmc("120001", "030225")]) == [0, 3 * 86400 + 1]


def test_a_log_takes_the_configured_variation(tmp_path):
    (tmp_path / "log").write_text(f"{NOON} {sentence('HCHDM,100,M')}")
    assert next(read_log(tmp_path / "log", None, PlatformConfig(variation_deg=-3))).heading_deg == 97
