import math
import struct
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from beamctl.errors import InvalidRequestError
from beamctl.models.platform import PlatformConfig
from beamctl.models.validation import validate
from beamctl.tracking.cautions import Heard
from beamctl.tracking.logs import read_log
from beamctl.tracking.mavlink import Framer
from mavlink_frames import attitude, frame, gps, position

pytest.importorskip("pymavlink", reason="needs the mavlink extra")

START_S = 1_738_324_800


def tlog(records):
    return b"".join(struct.pack(">Q", round((START_S + time_s) * 1e6)) + data for time_s, data in records)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tlog") / "flight.TLOG"

    def read(data, **config):
        path.write_bytes(data if isinstance(data, bytes) else tlog(data))
        counters = Counter()
        return list(read_log(path, counters, PlatformConfig(**config))), counters

    return read


@pytest.mark.parametrize("form", [{"version": 1}, {}, {"is_signed": True}])
def test_units_and_signs(read, form):
    (place, pose), _ = read([(0, gps(geoid_m=22.5)), (0, position(0, **form)), (0, attitude(0, -2, 0.3, -0.7, **form))])
    assert place.fix == pytest.approx((-33.85, 151.21, 62.5))
    expected = Rotation.from_euler("ZYX", [-2, 0.3, -0.7])
    assert (Rotation.from_quat(np.roll(pose.attitude, -1)) * expected.inv()).magnitude() < 1e-6


def test_a_position_needs_a_3d_fix(read):
    records = [(0, position(0))]
    for second, fix_type in enumerate([0, 1, 2, 3, 6, 1], start=1):
        records += [(second, gps(fix_type)), (second, position(1000 * second))]
    samples, counters = read(records)
    assert [sample.time_s - START_S for sample in samples] == [4, 5]
    assert counters["no_fix"] == 5


def test_a_vehicle_that_never_speaks_of_its_fix_is_believed_after_a_wait(read):
    samples, _ = read([(second, position(1000 * second)) for second in range(4)])
    assert [(sample.time_s - START_S, sample.fix.height_m) for sample in samples] == [(2, 40), (3, 40)]


def test_a_reboot_forgets_the_fix(read):
    _, counters = read([(0, gps()), (0, position(90_000)), (9, position(100)), (9.2, position(300))])
    assert counters["no_fix"] == 2


@pytest.mark.parametrize("boot_ms", [600_000, 50_000_000, 86_395_000, 2**32 - 10_000])
def test_samples_are_dated_by_the_vehicle_through_jitter_and_a_reboot(read, boot_ms):
    taken_s = [step / 10 for step in [*range(100), *range(200, 300)]]
    stamps_ms = [*range(boot_ms, boot_ms + 10_000, 100), *range(3000, 13_000, 100)]
    late_s = [0.0, 0.07, 0.03, 0.05] * 50
    samples, _ = read(
        [(at + late, attitude(ms, at / 10)) for at, late, ms in zip(taken_s, late_s, stamps_ms, strict=True)]
    )
    errors_s = [sample.time_s - START_S - 20 * math.atan2(sample.attitude[3], sample.attitude[0]) for sample in samples]
    assert len(samples) >= 199
    assert max(map(abs, errors_s[:100] + errors_s[105:])) < 1e-3


def test_one_vehicle_is_followed_and_the_rest_are_named(read):
    senders = [{"system": 7, "component": 154}, {"system": 7}, {"system": 2}]
    records = [(0, attitude(0, yaw, **sender)) for yaw, sender in enumerate(senders)]
    for config, yaw in ({"mavlink_component": 154}, 0), ({"mavlink_system": 2}, 2), ({}, 1):
        (sample,), counters = read(records, **config)
        assert sample.attitude[0] == pytest.approx(math.cos(yaw / 2))
    warnings = " ".join(Heard(PlatformConfig()).warnings(counters))
    assert "another component" in warnings
    assert "mavlink_system" in warnings


@pytest.mark.parametrize("yaw", [math.nan, math.inf, 215.0])
def test_an_angle_that_is_no_angle_is_refused(read, yaw):
    samples, counters = read([(0, attitude(0, 1)), (0.1, attitude(100, yaw))])
    assert (len(samples), counters["refused:attitude that is not in radians"]) == (1, 1)


FLIGHT = [(step / 10, attitude(100 * step, step / 10, 0.1, 0.2)) for step in range(20)]


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.integers(0, len(tlog(FLIGHT)) - 1), st.integers(0, 12), st.binary(max_size=12))
def test_damage_costs_only_the_frames_near_it(read, at, lost, noise):
    data = tlog(FLIGHT)
    good = {sample.attitude for sample in read(data)[0]}
    samples, _ = read(data[:at] + noise + data[at + lost :])
    assert len(samples) >= 17
    assert all(sample.attitude in good and abs(sample.time_s - START_S) < 12 for sample in samples)


def test_a_cut_log_is_read_to_the_cut_and_says_so(read):
    for cut in range(1, len(tlog(FLIGHT[-1:]))):
        samples, counters = read(tlog(FLIGHT)[:-cut])
        assert (len(samples), counters["malformed"], counters["refused:damaged or cut short"]) == (19, 1, 1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "it is empty"),
        (b"time,lat_deg\n" * 9, "holds no position or attitude"),
        (bytes(2 << 20), "no MAVLink for 1 MiB"),
        (tlog([(time_s + 900, data) for time_s, data in FLIGHT] + FLIGHT), "jumps by -902 s"),
    ],
    ids=["empty", "text", "zeros", "joined"],
)
def test_a_useless_log_is_explained(read, data, message):
    with pytest.raises(InvalidRequestError, match=message):
        read(data)


def test_frames_come_whole_however_the_stream_is_cut():
    frames = [attitude(1, 1), frame(59_999, b"\xfd\xfe\xfd", 0), gps(), position(2, version=1)]
    stream = b"".join(frames)
    for size in range(1, 50):
        counters = Counter()
        framer = Framer(counters)
        found = [data for at in range(0, len(stream), size) for _, data in framer.feed(stream[at : at + size])]
        assert (found, counters) == (frames, {})


@pytest.mark.parametrize("text", ["/usr/bin/true", "sim.elf", "udp:127.0.0.1:1", "tcp:127.0.0.1:0", "serial:/dev/x"])
def test_only_known_forms_of_address_are_taken(text):
    with pytest.raises(InvalidRequestError, match=r"mavlink.*should be"):
        validate(PlatformConfig, {"sources": [{"mavlink": text}]})
