import math
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.models.config import Config
from beamctl.tracking.frames import Fix
from beamctl.tracking.modem_order import read_order
from beamctl.tracking.openamip import Dropped, MessageReader, position_line
from beamctl.tracking.text_lines import ForeignProtocolError

quick = settings(max_examples=100, derandomize=True, deadline=None)
PIECES = [*(b"S H B L C K P F G # = + - . 1 15 e999 nan".split()), b" ", b"\t", b"\r", b"\n", b"\xff", b"0" * 250]
streams = st.lists(st.sampled_from(PIECES) | st.binary(max_size=3), max_size=40).map(b"".join)


def read(*chunks):
    reader = MessageReader()
    return [line for chunk in chunks for line in reader.feed(chunk)]


def order_of(text, role="receive", frequency_hz=12.7e9, **modem):
    array = {"geometry": "linear", "elements": 4, "spacing_wl": 0.5, "frequency_hz": frequency_hz}
    config = Config(array=array, tracking={"role": role}, modem=modem)
    return read_order({line.letter: line for line in read(text)}, config)


@pytest.mark.parametrize(
    ("line", "numbers"),
    [
        (b"S -15.000000 0.000000 2.5\n", (-15, 0, 2.5)),
        (b"  S\t+19.2 \r\n", (19.2, 0, 0)),
        (b"B 11250.0 12800.0 band=Ku 7 # caf\xc3\xa9\n", (11250, 12800)),
        (b"L 1\n", (1, 0)),
    ],
)
def test_lines_are_read_as_modems_write_them(line, numbers):
    assert [message.numbers for message in read(line)] == [numbers]


@pytest.mark.parametrize("line", [b"S", b"S west", b"S 19,2", b"S nan", b"S 1e999", b"S 400", b"L 2 1", b"S15", b"F\0"])
def test_a_bad_line_is_dropped(line):
    assert [dropped.cause for dropped in read(line + b"\n")] == ["bad"]


@pytest.mark.parametrize("path", [b"/", b"/" * 1000])
def test_http_is_refused_before_its_body(path):
    with pytest.raises(ForeignProtocolError):
        read(b"POST " + path, b" HTTP/1.1\r\n\r\nF\n")


@quick
@given(streams, st.integers(1, 70))
def test_any_bytes_read_the_same_however_they_are_cut_and_spoil_no_later_line(stream, size):
    stream += b"\nL 1 1\n"
    lines = read(stream)
    assert lines == read(*(stream[at : at + size] for at in range(0, len(stream), size)))
    assert lines[-1][:2] == ("L", (1, 1))
    for line in lines:
        assert (
            line.excerpt.replace("\t", "").isprintable()
            if isinstance(line, Dropped)
            else math.isfinite(sum(line.numbers))
        )


@quick
@given(st.floats(-360, 360), st.floats(-360, 360), st.sampled_from(["{!r}", "{:+.12f}", "{:.15E}"]))
def test_any_satellite_becomes_a_target(lon_deg, skew_deg, form):
    target = order_of(f"S {form.format(lon_deg)} 0 {form.format(skew_deg)}\n".encode()).target
    assert math.remainder(target.satellite_lon_deg - lon_deg, 360) == pytest.approx(0, abs=1e-9)
    assert math.remainder(target.skew_offset_deg - skew_deg, 180) == pytest.approx(0, abs=1e-9)


def test_each_carrier_is_checked_against_its_own_array_or_said_to_be_unchecked():
    text = b"H 1451.815 1.9\nT 1403.29 0.6\nB 11250 12800\n"
    order = order_of(text, transmit_frequency_hz=14.25e9)
    assert (order.receive_hz, order.transmit_hz) == pytest.approx((12_701.815e6, 14_203.29e6))
    assert (order.fault, order.warnings) == (None, [])
    assert "14203.3 MHz is 11.8% from array.frequency_hz" in order_of(text, "transmit").fault
    assert "from modem.transmit_frequency_hz" in order_of(text, transmit_frequency_hz=30e9).fault
    assert ["not checked" in warning for warning in order_of(text, frequency_hz=None).warnings] == [True, True]


def test_a_position_has_gps_time():
    """GPS week 2048 began 18 s before 2019-04-07 UTC."""
    line = position_line(Fix(-33.5, 350.25, 12.0), datetime(2019, 4, 6, 23, 59, 42, tzinfo=UTC).timestamp())
    assert line == b"w 1 -33.500000 -9.750000 %d 12.0\n" % (2048 * 604_800)
