import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from beamctl.models.platform import PlatformConfig
from beamctl.tracking.frames import rotate
from beamctl.tracking.nmea import NmeaParser
from beamctl.tracking.pose import Sample
from sentences import gga, hdt, pashr, psxn, rmc, sentence

IMU = ",+0.1,+0.2,+0.3,+0.0,+0.0,-9.8,+0.0,+0.0,+0.0"


def vnins(status):
    return sentence(f"VNINS,475218.0,2351,{status},-110.0,+05.0,-12.0,-33.85,+151.21,+62.5,0,0,0,0.1,1.0,0.1")


def parse(line, **config):
    return NmeaParser(config=PlatformConfig(**config)).parse(line)


def totals(parser):
    return {key: count for key, count in parser.counters.items() if ":" not in key}


def gll(mode="A"):
    return sentence(f"GPGLL,3351.000,S,15112.600,E,120000.00,A,{mode}")


def gns(modes="AN", status="S"):
    return sentence(f"GNGNS,120000.00,3351.000,S,15112.600,E,{modes},09,0.9,40.0,22.5,,,{status}")


@pytest.mark.parametrize(
    "line",
    [
        psxn(250, 5, -12),
        sentence("PASHR,120000.000,250.00,T,-12.00,+5.00,0.1,0.02,0.02,0.05,1,0"),
        sentence("PASHR,120000.000,250.00,T,-12.00,+5.00,,0.02,0.02,0.05,2,1"),
        sentence(f"VNYMR,-110.000,+005.000,-012.000{IMU}"),
        vnins("0206"),
        sentence("PRDID,+5.00,-12.00,250.00"),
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


@pytest.mark.parametrize("line", [gga(), gns(), vnins("0206"), "\\s:bridge,c:1738324800*00\\" + gga()])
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
        (sentence("PASHR,POS,0,1"), "ignored"),
        (sentence("GPGSV,1,1,00"), "ignored"),
    ],
)
def test_what_is_dropped_is_counted(line, counter):
    parser = NmeaParser()
    assert parser.parse(line) is None
    assert totals(parser) == {counter: 1}


def test_vectornav_gives_only_what_its_mode_vouches_for():
    aligning, coasting = parse(vnins("0005")).sample, parse(vnins("0003")).sample
    assert (bool(aligning.fix), aligning.attitude) == (True, None)
    assert (coasting.fix, bool(coasting.attitude)) == (None, True)


def test_seapath_quality_flags_hold_until_they_are_lifted():
    parser = NmeaParser()
    parser.parse(sentence("PSXN,20,0,0,0,2"))
    assert parser.parse(psxn(10)).sample == Sample(0, heading_deg=10, is_tilt_invalid=True)
    parser.parse(sentence("PSXN,20,2,2,1,0"))
    assert parser.parse(psxn(10)).sample.attitude
    parser.parse(sentence("PSXN,20,0,0,2,0"))
    assert parser.parse(psxn(10, 2, 3)).sample == Sample(0, tilt_deg=(2, 3))
    assert parser.parse(sentence("INHDT,10,T")) is None
    assert parser.parse(hdt(10)).sample.heading_deg == 10


def test_a_cut_line_does_not_take_the_next_with_it():
    parser = NmeaParser()
    assert parser.parse("$HEHDT,2" + hdt(33)).sample.heading_deg == 33
    assert parser.counters == {"malformed": 1, "accepted": 1}


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.sampled_from(
        [gga(), rmc(), gll(), gns(), hdt(1), psxn(1), pashr(0), vnins("0206")]
        + [sentence(body) for body in ("GPZDA,120000,31,01,2025,,", "HCHDG,1,2,E,3,W", "IIXDR,A,1,D,PTCH,A,2,D,ROLL")]
    ),
    st.integers(0, 15),
    st.sampled_from(["", "-", "1e999", "9" * 320, "nan", "1_0", "\xe9", "-1"]),
)
def test_no_field_can_raise_or_give_a_wild_position(line, index, text):
    fields = line[1:-3].split(",")
    fields[index % len(fields)] = text
    parser = NmeaParser()
    reading = parser.parse(sentence(",".join(fields)))
    assert sum(totals(parser).values()) == 1
    if reading and reading.sample and reading.sample.fix:
        assert abs(reading.sample.fix.lat_deg) <= 90


@pytest.mark.parametrize("line", [gll(), gll("D"), sentence("LCGLL,3351.000,S,15112.600,E")])
def test_gll_gives_a_position(line):
    assert parse(line).sample.fix == pytest.approx((-33.85, 151.21, 0))


@pytest.mark.parametrize("line", [gll("N"), gns("NN"), gns(status="V"), sentence("GPGLL,3351.0,S,15112.6,E,120000,V")])
def test_a_disowned_position_is_no_fix(line):
    parser = NmeaParser()
    assert (parser.parse(line), totals(parser)) == (None, {"no_fix": 1})


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (gga(quality=8), "simulated fix"),
        (gga(quality=7), "manual fix"),
        (sentence(rmc()[1:-4] + "S"), "simulated fix"),
        (gll("M"), "manual fix"),
        (gns("NS"), "simulated fix"),
        (sentence("GPTHS,21,S"), "simulated heading"),
    ],
)
def test_what_is_made_up_is_refused_unless_configured(line, reason):
    parser = NmeaParser()
    assert parser.parse(line) is None
    assert parser.counters == {"invalid": 1, f"refused:{reason}": 1}
    assert parse(line, accept_simulated=True).sample


def test_a_simulator_that_owns_up_only_in_gga_is_refused_throughout():
    parser = NmeaParser()
    assert [bool(parser.parse(line)) for line in (gga(quality=8), rmc(), gll(), gga(), rmc())] == [0, 0, 0, 1, 1]


def test_stated_accuracy_is_passed_on():
    assert [
        (each.heading_sigma_deg, each.tilt_sigma_deg)
        for each in (
            parse(pashr(0)).sample,
            parse(vnins("0206")).sample,
            parse(sentence("PASHR,120000,,T,1,2,0,0.4,,,1,1")).sample,
            parse(psxn(1)).sample,
        )
    ] == [(0.05, 0.03), (0.1, 0.1), (None, 0.4), (None, None)]


@pytest.mark.parametrize(
    "line",
    [
        sentence("PASHR,120000,250.0,T,,,,,,,0,1"),
        sentence("PRDID,,,250.0"),
        sentence("PSXN,20,0,0,0,2"),
        sentence("IIXDR,A,,D,PTCH,A,2.0,D,ROLL"),
        sentence("HCXDR,A,171,D,PITCH,A,-37,D,ROLL"),
        sentence("IIXDR,A,0.1,R,PITCH,A,0.2,R,ROLL"),
        vnins("0000"),
        vnins("0012"),
    ],
)
def test_an_invalid_tilt_is_unknown_not_level(line):
    sample = parse(line).sample
    assert (sample.is_tilt_invalid, sample.tilt_deg, sample.attitude) == (True, None, None)


@pytest.mark.parametrize(
    "groups",
    ["A,5.0,D,PTCH,A,-12.0,D,ROLL", "A,-12.0,D,Roll,A,5.0,D,Pitch", "C,,C,AIR,A,-12,D,HEEL,A,5,D,TRIM,A,30,D,RUDDER"],
)
def test_xdr_goes_by_name(groups):
    assert parse(sentence(f"IIXDR,{groups}")).sample.tilt_deg == (5, -12)


def test_angles_in_a_sentence_each_are_joined_to_their_own_partners():
    parser = NmeaParser()
    lines = [(step / 10, f"APXDR,A,{step},D,{name}") for step in range(6) for name in ("PTCH", "ROLL")]
    samples = [parser.parse(sentence(body), time_s).sample for time_s, body in lines[1:]]  # from the middle of a pair
    joined = [(sample.tilt_deg, sample.timing_error_s) for sample in samples[1:] if sample]
    assert joined == [((1, 0), 0.1), *(((step, step), 0) for step in range(2, 6))]


def test_heel_alone_does_not_make_the_pitch_level():
    parser = NmeaParser()
    readings = [parser.parse(sentence("IIXDR,A,9,D,HEEL"), time_s) for time_s in (0, 1)]
    assert [reading.sample for reading in readings] == [Sample(time_s, is_tilt_invalid=True) for time_s in (0, 1)]
    assert parser.counters["refused:only one of pitch and roll"] == 1


@pytest.mark.parametrize(
    ("bodies", "configured_deg", "true_deg"),
    [
        (["HCHDG,1.0,2.0,E,7.5,W"], 20, 355.5),
        (["HCHDG,358.0,1.0,W,,"], 20, 17),
        (["HCHDM,100.0,M"], -3, 97),
        (["HCHDM,100.0,M"], 0, 100),
        (["IIHDG,,,,4.0,E", "HCHDM,100.0,M"], None, 104),
        (["GPRMC,120000,A,3351.0,S,15112.6,E,9,215,310125,24.7,W,A", "HCHDM,100.0,M"], None, 75.3),
        (["GPRMC,120000,A,3351.0,S,15112.6,E,9,215,310125,0.0,E,A", "HCHDM,100.0,M"], None, None),
        (["HCHDG,100.0,,,,"], None, None),
        (["HCHDG,100.0,,,3.0,"], None, None),
    ],
)
def test_a_magnetic_heading_needs_a_variation(bodies, configured_deg, true_deg):
    parser = NmeaParser(config=PlatformConfig(variation_deg=configured_deg))
    *_, reading = (parser.parse(sentence(body)) for body in bodies)
    assert (reading and reading.sample.heading_deg) == pytest.approx(true_deg)
    assert parser.counters["refused:magnetic heading with no variation"] == (true_deg is None)


def test_what_is_ignored_is_named_safely_and_within_a_limit():
    parser = NmeaParser()
    for body in ("GPGSV,1", "GLGSV,1", "PSXN,22,0,0", "IIXDR,A,3,D,RUDDER", "P<b>=1", *(f"PX{n}" for n in range(100))):
        parser.parse(sentence(body))
    names = {key.removeprefix("ignored:"): count for key, count in parser.counters.items() if ":" in key}
    assert list(names.items())[:4] == [("GSV", 2), ("PSXN,22", 1), ("XDR", 1), ("P_b__1", 1)]
    assert (len(names), sum(names.values())) == (33, parser.counters["ignored"])
