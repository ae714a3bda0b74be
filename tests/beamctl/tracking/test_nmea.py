import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from beamctl.tracking.frames import rotate
from beamctl.tracking.nmea import NmeaParser
from sentences import gga, hdt, psxn, rmc, sentence

IMU = ",+0.1,+0.2,+0.3,+0.0,+0.0,-9.8,+0.0,+0.0,+0.0"


def vnins(status):
    return sentence(f"VNINS,475218.0,2351,{status},-110.0,+05.0,-12.0,-33.85,+151.21,+62.5,0,0,0,0.1,1.0,0.1")


def parse(line):
    return NmeaParser().parse(line)


@pytest.mark.parametrize(
    "line",
    [
        psxn(250, 5, -12),
        sentence("PASHR,120000.000,250.00,T,-12.00,+5.00,0.1,0.02,0.02,0.05,1,0"),
        sentence("PASHR,120000.000,250.00,T,-12.00,+5.00,,0.02,0.02,0.05,2,1"),
        sentence(f"VNYMR,-110.000,+005.000,-012.000{IMU}"),
        vnins("0206"),
    ],
)
def test_each_attitude_sentence_has_its_own_order(line):
    expected = Rotation.from_euler("ZYX", [250, 5, -12], degrees=True)
    assert Rotation.from_quat(parse(line).sample.attitude, scalar_first=True).approx_equal(expected)


def test_heading_180_off_or_level_read_as_rolled_has_a_sign_test_for_each_axis():
    forward, right = (1, 0, 0), (0, 1, 0)
    assert rotate(parse(psxn(90)).sample.attitude, forward) == pytest.approx((0, 1, 0))  # east
    assert rotate(parse(psxn(0, pitch_deg=30)).sample.attitude, forward)[2] == pytest.approx(-0.5)  # bow up
    assert rotate(parse(psxn(0, roll_deg=30)).sample.attitude, right)[2] == pytest.approx(0.5)  # port up


@pytest.mark.parametrize("line", [gga(), vnins("0206"), "\\s:bridge,c:1738324800*00\\" + gga()])
def test_height_is_above_the_ellipsoid(line):
    assert parse(line).sample.fix == pytest.approx((-33.85, 151.21, 62.5))


def test_rmc_keeps_the_height_and_its_course_is_no_heading():
    parser = NmeaParser()
    parser.parse(gga())
    sample = parser.parse(rmc()).sample
    assert sample.fix == pytest.approx((-33.85, 151.21, 62.5))
    assert (sample.attitude, sample.heading_deg) == (None, None)


@pytest.mark.parametrize("line", [rmc(), vnins("0206"), sentence("GPZDA,120000.00,31,01,2025,,")])
def test_times_are_utc(line):
    reading = parse(line)
    assert reading.day * 86400 + reading.time_of_day_s == 1738324800


@pytest.mark.parametrize("line", [hdt(359.5), sentence("GPTHS,359.5,A"), sentence("INHDT,359.5,T")])
def test_a_heading_says_nothing_of_pitch_and_roll(line):
    sample = parse(line).sample
    assert (sample.heading_deg, sample.attitude) == (359.5, None)


def test_vectornav_crc():
    body, crc = f"VNYMR,+010.000,+005.000,-012.000{IMU}", 0
    for byte in body.encode():
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    assert parse(f"${body}*{crc:04X}").sample.attitude
    assert parse(f"${body}*{crc ^ 1:04X}") is None


@pytest.mark.parametrize(
    ("line", "counter"),
    [
        (hdt(21).replace("21", "12", 1).replace("T*", "M*"), "bad_checksum"),
        ("$HEHDT,21", "malformed"),
        (hdt(21)[:-1], "malformed"),
        (sentence("HEHDT,21"), "malformed"),
        (sentence("HEHDT,nan,T"), "malformed"),
        (sentence("HEHDT,361,T"), "malformed"),
        (sentence("HEHDT,,T"), "invalid"),
        (sentence("GPTHS,21,V"), "invalid"),
        (gga(quality=0), "no_fix"),
        (sentence("GPGGA,,,,,,0,00,,,M,,M,,"), "no_fix"),
        (sentence("GPGGA,120000,3361.0,S,15112.6,E,1,09,0.9,40,M,22,M,,"), "malformed"),
        (sentence("GPGGA,120000,3351.0,,15112.6,E,1,09,0.9,40,M,22,M,,"), "malformed"),
        (rmc(status="V"), "no_fix"),
        (rmc(date="310225"), "malformed"),
        (sentence("PASHR,120000,250.0,T,,,,,,,0,1"), "invalid"),
        (sentence("PASHR,POS,0,1"), "ignored"),
        (sentence("GPGSV,1,1,00"), "ignored"),
        (vnins("0000"), "invalid"),
    ],
)
def test_what_is_dropped_is_counted(line, counter):
    parser = NmeaParser()
    assert parser.parse(line) is None
    assert parser.counters == {counter: 1}


def test_vectornav_gives_only_what_its_mode_vouches_for():
    aligning, coasting = parse(vnins("0005")).sample, parse(vnins("0003")).sample
    assert (bool(aligning.fix), aligning.attitude) == (True, None)
    assert (coasting.fix, bool(coasting.attitude)) == (None, True)


def test_seapath_quality_flags_hold_until_they_are_lifted():
    parser = NmeaParser()
    parser.parse(sentence("PSXN,20,0,0,0,2"))
    assert parser.parse(psxn(10)) is None
    parser.parse(sentence("PSXN,20,2,2,1,0"))
    assert parser.parse(psxn(10))


def test_a_cut_line_does_not_take_the_next_with_it():
    parser = NmeaParser()
    assert parser.parse("$HEHDT,2" + hdt(33)).sample.heading_deg == 33
    assert parser.counters == {"malformed": 1, "accepted": 1}


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.sampled_from([gga(), rmc(), hdt(1), psxn(1), vnins("0206"), sentence("GPZDA,120000,31,01,2025,,")]),
    st.integers(0, 15),
    st.sampled_from(["", "-", "1e999", "9" * 320, "nan", "1_0", "\xe9", "-1"]),
)
def test_no_field_can_raise_or_give_a_wild_position(line, index, text):
    fields = line[1:-3].split(",")
    fields[index % len(fields)] = text
    parser = NmeaParser()
    reading = parser.parse(sentence(",".join(fields)))
    assert parser.counters.total() == 1
    if reading and reading.sample and reading.sample.fix:
        assert abs(reading.sample.fix.lat_deg) <= 90
