import cmath
import math
import time

import numpy as np
import pytest

from beamctl_drivers import ArrayDescription, Codes, PowerMeter, Radiator
from beamctl_drivers.sim import SimDriver


def simulate(positions_wl, element="isotropic", **options):
    array = ArrayDescription(
        positions_wl=positions_wl,
        phase_bits=8,
        attenuator_bits=12,
        attenuator_step_db=0.5,
        radiators=[Radiator(kind=element)] * len(positions_wl),
    )
    return SimDriver(array, SimDriver.Options(**options))


def line(count):
    return [(n / 2, 0, 0) for n in range(count)]


def read(driver, phase, attenuator=None, az_deg=0, el_deg=0):
    driver.apply(Codes(phase, attenuator or [0] * len(phase)))
    return driver.measure(az_deg, el_deg)


def db(field):
    return pytest.approx(20 * math.log10(abs(field)), abs=1e-9)


def against_first(driver, count, element):
    """One element's complex gain over that of element 0, from power readings alone."""

    def power(on, first_code=0):
        phase = [first_code] + [0] * (count - 1)
        return 10 ** (read(driver, phase, [0 if n in on else 4095 for n in range(count)]) / 10)

    first, other = power({0}), power({element})
    return complex(*(power({0, element}, quarter) - first - other for quarter in (0, 64))) / (2 * first)


@pytest.mark.parametrize("az_deg", [-41, 7, 29, 63])
def test_steered_line_follows_the_dirichlet_kernel(az_deg):
    half_step = math.pi / 2 * (math.sin(math.radians(az_deg)) - 0.5)
    lagging = [-64 * n % 256 for n in range(16)]
    assert read(simulate(line(16)), lagging, az_deg=az_deg) == db(math.sin(16 * half_step) / math.sin(half_step))


@pytest.mark.parametrize(("position", "lead_wl"), [((1, 0, 0), 3**0.5 / 4), ((0, 0.3), 0.15), ((0, 0, 1), 0.75)])
def test_each_axis_with_an_attenuated_element(position, lead_wl):
    expected = 1 + cmath.rect(10 ** (-3 / 20), math.tau * (lead_wl + 10 / 256))
    assert read(simulate([(0, 0, 0), position]), [0, 10], [0, 6], 30, 30) == db(expected)


def test_cosine_element():
    driver = simulate(line(1), "cosine")
    assert read(driver, [0], az_deg=60, el_deg=-60) == db(0.5)
    assert driver.measure(120, 0) == -200


def test_starts_muted_and_mutes():
    driver = simulate(line(2))
    assert isinstance(driver, PowerMeter)
    assert not driver.blocks
    assert driver.measure(0, 0) == -200
    assert read(driver, [0, 0]) == db(2)
    driver.apply(Codes([0, 0], [0, 0], muted=True))
    assert driver.measure(0, 0) == -200


def test_element_errors_have_the_stated_spread():
    driver = simulate(line(200), phase_error_deg=20, gain_error_db=1)
    gains = np.array([against_first(driver, 200, element) for element in range(1, 200)])
    assert np.angle(gains, deg=True).std() == pytest.approx(20, rel=0.15)
    assert (20 * np.log10(abs(gains))).std() == pytest.approx(1, rel=0.15)


def test_state_errors_have_the_stated_spread():
    levels = simulate(line(1), state_gain_error_db=0.4)
    assert np.std([read(levels, [code]) for code in range(256)]) == pytest.approx(0.4, rel=0.15)
    # Two codes a quarter turn apart: their power gives the difference of two errors.
    phases = simulate(line(2), state_phase_error_deg=3)
    cosines = [10 ** (read(phases, [code, (code + 64) % 256]) / 10) / 2 - 1 for code in range(256)]
    assert np.degrees(np.arccos(cosines)).std() == pytest.approx(3 * 2**0.5, rel=0.15)


def test_attenuator_shifts_phase():
    driver = simulate(line(2), attenuator_phase_deg_per_db=2)
    assert read(driver, [0, 64], [0, 40]) == db(1 + cmath.rect(0.1, math.radians(90 + 40)))


def test_seed_fixes_the_errors_whatever_else_is_on():
    def reading(**options):
        return read(simulate(line(8), phase_error_deg=30, **options), [0] * 8, az_deg=10)

    assert reading(seed=1) == reading(seed=1) != reading(seed=2)
    assert reading(seed=1, noise_db=-150) == pytest.approx(reading(seed=1), abs=1e-4)


def test_coupling_reaches_nearest_neighbours_only():
    driver = simulate([(0.4 * n, 0, 0) for n in range(5)], coupling_db=-20, dead_elements=[0, 2, 3, 4])
    step_rad = math.tau * 0.4 * math.sin(math.radians(25))
    assert read(driver, [0] * 5, az_deg=25) == db(1 + cmath.rect(0.1, -math.tau * 0.4) * 2 * math.cos(step_rad))
    assert read(simulate(line(1), coupling_db=-20), [0]) == db(1)


def test_noise_power():
    driver = simulate(line(2), noise_db=-30)
    assert np.mean([10 ** (driver.measure(0, 0) / 10) for _ in range(4000)]) == pytest.approx(1e-3, rel=0.05)


def test_latency_blocks():
    driver, started = simulate(line(1), latency_s=0.02), time.monotonic()
    read(driver, [0])
    assert driver.blocks
    assert time.monotonic() - started >= 0.04


@pytest.mark.parametrize(
    ("name", "value"),
    [("dead_elements", [4]), ("dead_elements", [-1]), ("seed", -1), ("gain_error_db", True), ("coupling_db", 20)],
)
def test_bad_options_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        simulate(line(4), **{name: value})
