import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from beamctl.models.target import MountConfig
from beamctl.tracking import frames
from beamctl.tracking.frames import LEVEL, Fix, Mount

ANGLES = np.random.default_rng(0).uniform([0, -89, -180], [360, 89, 180], (40, 3))
ZENITH = (0, 0, -1)


def oracle(angles):
    return Rotation.from_euler("ZYX", angles, degrees=True)


def test_rotations_agree_with_scipy():
    vector = (0.3, -0.5, 0.8)
    for first, second in zip(ANGLES, ANGLES[::-1], strict=True):
        a, b = frames.from_heading_pitch_roll(*first), frames.from_heading_pitch_roll(*second)
        both = frames.multiply(a, b)
        assert frames.rotate(both, vector) == pytest.approx((oracle(first) * oracle(second)).apply(vector))
        assert frames.to_rotation_vector(a) == pytest.approx(oracle(first).as_rotvec())
        turned = frames.from_rotation_vector(oracle(first).as_rotvec())
        assert frames.rotate(turned, vector) == pytest.approx(oracle(first).apply(vector))
        forward, right, down = (oracle(first) * oracle(second)).inv().apply(vector)
        assert Mount(b).to_array(a, vector) == pytest.approx((right, forward, -down))
        assert Mount(b).to_ned(a, (right, forward, -down)) == pytest.approx(vector)


@pytest.mark.parametrize(
    ("turn", "ned", "az_el_deg"),
    [
        ((0, 0, 0), frames.ned_from_look(90, 60), (30, 0)),  # east is to the right
        ((0, 0, 0), frames.ned_from_look(0, 60), (0, 30)),  # north is ahead
        ((90, 0, 0), frames.ned_from_look(0, 60), (-30, 0)),  # facing east, north is to the left
        ((0, 10, 0), ZENITH, (0, 10)),  # with the bow up, the zenith is ahead
        ((0, 0, 10), ZENITH, (-10, 0)),  # with the right side down, it is to the left
    ],
)
def test_no_ned_and_enu_mix_up_on_any_axis(turn, ned, az_el_deg):
    by_attitude = Mount().to_array(frames.from_heading_pitch_roll(*turn), ned)
    mount = Mount.from_config(MountConfig(yaw_deg=turn[0], pitch_deg=turn[1], roll_deg=turn[2]))
    assert frames.az_el_deg(by_attitude) == pytest.approx(az_el_deg, abs=1e-9)
    assert frames.az_el_deg(mount.to_array(LEVEL, ned)) == pytest.approx(az_el_deg, abs=1e-9)


def test_no_full_turn_between_headings_1_and_359():
    before, after = frames.from_heading_pitch_roll(1, 0, 0), frames.from_heading_pitch_roll(359, 0, 0)
    step = frames.to_rotation_vector(frames.multiply(frames.conjugate(before), after))
    assert np.degrees(step) == pytest.approx([0, 0, -2])


def test_the_ellipsoid_gives_the_published_example_of_ecef2aer():
    offset = frames.offset_ned_m(Fix(42.3221, -71.3576, 84.7), (10_766_080.3, 14_143_607.0, 33_992_388.0))
    assert frames.look_deg(offset) == pytest.approx((24.8012, 14.6185), abs=1e-4)
