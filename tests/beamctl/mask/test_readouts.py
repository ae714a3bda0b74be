"""Peaks, beamwidths and sidelobes, against closed forms and a search of fine grids."""

import numpy as np
import pytest
from scipy.ndimage import maximum_filter
from scipy.optimize import brentq, minimize_scalar
from scipy.signal.windows import chebwin

import oracle
from beamctl.array.phased_array import PhasedArray
from beamctl.mask import readouts
from beamctl.mask.sketch import Sketch
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.synthesiser import Synthesiser
from cases import line, parts

pytestmark = pytest.mark.filterwarnings("ignore:This window is not suitable")


def panel(nx, ny, element="isotropic"):
    return {"geometry": "rectangular", "elements": [nx, ny], "element": element}


def scored(array, taper, az, el=0):
    weights = taper * np.exp(-2j * np.pi * oracle.positions(array) @ oracle.towards(az, el)[0])
    return Synthesiser(PhasedArray(Config(array=array))).score(Beam(main=[{"az": az, "el": el}]), weights)


def width_deg(az, half_sine):
    return np.ptp(np.degrees(np.arcsin(np.sin(np.radians(az)) + np.array([-half_sine, half_sine]))))


def chebyshev_half_power_sine(count, level_db):
    ratio = 10 ** (level_db / 20)
    return (
        2
        / np.pi
        * np.arccos(np.cosh(np.arccosh(ratio / 2**0.5) / (count - 1)) / np.cosh(np.arccosh(ratio) / (count - 1)))
    )


def highest_lobe_db(array, weights):
    """On a grid of bearing and height, on which the horizon is one row."""
    bearing, height = np.meshgrid(np.arange(720) * np.pi / 360, np.linspace(0, np.pi / 2, 181)[:-1])
    directions = np.stack([np.cos(height) * np.cos(bearing), np.cos(height) * np.sin(bearing), np.sin(height)], -1)
    x, y = (np.exp(1j * np.pi * directions[..., axis, None] * np.arange(array["elements"][axis])) for axis in (0, 1))
    power = abs(((y @ weights.reshape(array["elements"][::-1])) * x).sum(-1)) ** 2
    power *= directions[..., 2] if array["element"] == "cosine" else 1
    is_top = (power == maximum_filter(power, 3, mode=("nearest", "wrap"))) & (power > 0)
    levels_db = 10 * np.log10(power[:-1][is_top[:-1]] / power.max())
    return levels_db[levels_db < -5].max()


@pytest.mark.parametrize(("count", "az"), [(8, 17), (33, -52), (300, 41)])
def test_a_uniform_line_has_the_dirichlet_kernels_figures(count, az):
    def kernel(sine):
        return abs(np.sin(count * np.pi * sine / 2) / (count * np.sin(np.pi * sine / 2)))

    figures = scored(line(count), 1, az).metrics
    lobe = minimize_scalar(lambda sine: -kernel(sine), bounds=(2 / count, 4 / count), options={"xatol": 1e-9})
    assert (figures.peak_az, figures.peak_el) == pytest.approx((az, 0), abs=0.002)
    half_sine = brentq(lambda sine: kernel(sine) - 0.5**0.5, 1e-9, 2 / count)
    assert figures.beamwidth_az_deg == pytest.approx(width_deg(az, half_sine), abs=0.002)
    assert figures.sidelobe_level_db == pytest.approx(20 * np.log10(-lobe.fun), abs=0.005)


@pytest.mark.parametrize(("count", "level_db", "az"), [(24, 30, 25), (17, 45, -31), (128, 60, 12)])
def test_a_chebyshev_line_has_its_level_and_width(count, level_db, az):
    figures = scored(line(count), chebwin(count, level_db), az).metrics
    assert figures.sidelobe_level_db == pytest.approx(-level_db, abs=0.005)
    assert figures.beamwidth_az_deg == pytest.approx(
        width_deg(az, chebyshev_half_power_sine(count, level_db)), abs=0.002
    )


def test_an_oblong_panel_has_each_sides_width_and_the_higher_sides_lobe():
    taper = np.outer(chebwin(10, 24), chebwin(22, 33)).ravel()
    sideways, upward = scored(panel(22, 10), taper, -35).metrics, scored(panel(22, 10), taper, 0, 20).metrics
    assert sideways.beamwidth_az_deg == pytest.approx(width_deg(-35, chebyshev_half_power_sine(22, 33)), abs=0.002)
    assert upward.beamwidth_el_deg == pytest.approx(width_deg(20, chebyshev_half_power_sine(10, 24)), abs=0.002)
    assert [sideways.sidelobe_level_db, upward.sidelobe_level_db] == pytest.approx([-24, -24], abs=0.005)


def test_cosine_elements_pull_the_peak_towards_boresight():
    design = scored(panel(6, 5, "cosine"), 1, 48, -22)
    az, el = (grid.ravel() for grid in np.meshgrid(np.arange(40, 48, 0.02), np.arange(-22, -17, 0.02)))
    top = oracle.power(panel(6, 5, "cosine"), design.weights, oracle.towards(az, el)).argmax()
    assert (design.metrics.peak_az, design.metrics.peak_el) == pytest.approx((az[top], el[top]), abs=0.02)


def test_a_fan_has_no_width_across_it_and_one_element_has_no_lobes():
    fan, lone = scored(line(16), 1, 0).metrics, scored(line(16), np.eye(16)[3], 10).metrics
    assert fan.model_dump(exclude_none=True)["beamwidth_el_deg"] is None
    assert (lone.peak_az, lone.beamwidth_az_deg, lone.sidelobe_level_db) == (pytest.approx(10), None, None)


def test_a_grating_lobe_is_warned_of_where_it_is():
    sparse = line(16) | {"spacing_wl": 0.8}
    assert scored(sparse, 1, 5).result.warnings == []
    design = scored(sparse, 1, 30)
    assert f"grating lobe is in view at az {np.degrees(np.arcsin(0.5 - 1 / 0.8)):.1f}" in design.result.warnings[0]
    assert (design.metrics.peak_az, design.metrics.sidelobe_level_db) == pytest.approx((30, 0), abs=0.002)


def test_the_lobe_behind_an_array_with_depth_counts():
    array = {
        "geometry": "custom",
        "positions_wl": [[x / 2, y / 2, z] for x in range(6) for y in range(6) for z in (0, 0.2)],
    }
    design = scored(array, 1, 0)
    assert design.metrics.sidelobe_level_db == pytest.approx(20 * np.log10(abs(np.cos(0.4 * np.pi))), abs=0.02)


@pytest.mark.parametrize(
    ("array", "flags", "hardware"),
    [
        (panel(16, 16, "cosine"), (45, 0, 0, -25), parts(6, 6, 0.5)),
        (panel(24, 8, "cosine"), (-38, 21, 0, -32), None),
        (panel(6, 18), (12, -30, 0, -38), None),
        (panel(14, 10, "cosine"), (33, 15, 14, -24), None),
    ],
)
def test_the_sidelobes_flag_holds_the_highest_lobe_of_scanned_and_oblong_panels(array, flags, hardware):
    config = Config(array=array, hardware=hardware)
    result = Synthesiser(PhasedArray(config)).solve(Beam(**Sketch(*flags).regions(config.array)))
    found_db = highest_lobe_db(array, np.array(result.weights) @ [1, 1j])
    assert result.mask_met
    assert found_db <= flags[-1] + 0.12
    assert result.metrics.sidelobe_level_db == pytest.approx(found_db, abs=0.1)


@pytest.mark.parametrize("elements", [{}, {"element": "cosine", "orientations": {"el": 20}}])
def test_a_lobe_in_the_gap_breaks_a_level_that_covers_it(elements):
    side = {"az": [20, 90], "level_db": -20}
    synthesiser = Synthesiser(PhasedArray(Config(array=line(32) | elements)))
    assert synthesiser.score(Beam(main=[{"az": 0}], sidelobes=[side]), np.ones(32)).result.mask_met
    result = synthesiser.score(Beam(main=[{"az": 0}], sidelobes=[side | {"covers_gap": True}]), np.ones(32)).result
    assert not result.mask_met
    assert result.metrics.mask_excess_db == pytest.approx(20 - 13.23 - 0.017 * bool(elements), abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_the_excess_outside_an_ellipse_is_that_found_by_brute_force(seed):
    random, array = np.random.default_rng(seed), panel(9, 6, ["cosine", "isotropic"][seed % 2])
    (az, el), turn_deg, axes = random.uniform(-55, 55, 2), random.uniform(-90, 90), random.uniform(0.15, 0.6, 2)
    side = {"az": az, "el": el, "beyond_uv": axes.tolist(), "turn_deg": turn_deg, "level_db": -40}
    weights = scored(array, 1 + 0.2 * random.normal(size=54), az, el).weights
    design = Synthesiser(PhasedArray(Config(array=array))).score(
        Beam(main=[{"az": az, "el": el}], sidelobes=[side]), weights
    )

    expected = oracle.score(array, {"main": [{"az": az, "el": el}], "sidelobes": [side]}, weights)
    assert design.metrics.mask_excess_db == pytest.approx(expected.excess_db, abs=0.05)


def test_a_rings_own_fan_is_no_sidelobe():
    config = Config(array={"geometry": "arc", "elements": 32, "span_deg": 348.75, "element": "cosine"})
    synthesiser = Synthesiser(PhasedArray(config))
    results = [synthesiser.solve(Beam(**Sketch(az, 0, 0, -20).regions(config.array))) for az in (-170, 10)]
    assert results[0].metrics.sidelobe_level_db == pytest.approx(results[1].metrics.sidelobe_level_db, abs=0.3)


@pytest.mark.parametrize("seed", range(40))
def test_a_lines_cut_gives_the_figures_of_the_general_search(seed, monkeypatch):
    random = np.random.default_rng(seed)
    count, az, width = int(random.integers(4, 60)), random.uniform(-50, 50), random.choice([0, 12, 30])
    array = line(count) | {"spacing_wl": random.uniform(0.35, 0.9), "element": ["isotropic", "cosine"][seed % 2]}
    array["failed"] = [1] * (seed % 3 == 0)
    model = PhasedArray(Config(array=array)).model
    main = oracle.towards(np.linspace(az, az + width, 1 + 10 * width), 0)
    weights = model.responses(main).conj().sum(axis=0) * (1 + 0.1 * random.normal(size=model.ports.size))

    found = readouts.read_out(model, weights, main)
    monkeypatch.setattr(readouts, "_is_short_line", lambda _: False)
    expected = readouts.read_out(model, weights, main)

    assert found.peak == pytest.approx(expected.peak, abs=0.01)
    assert found.beamwidths_deg == pytest.approx(expected.beamwidths_deg, abs=0.01)
    for ours, theirs in zip(found[2:4], expected[2:4], strict=True):
        assert (ours and ours.level_db) == pytest.approx(theirs and theirs.level_db, abs=0.02)


def test_of_equal_lobes_the_peak_is_the_nearest_to_the_mainlobe_that_was_asked_for():
    sparse = line(12) | {"spacing_wl": 0.7}
    weights, synthesiser = scored(sparse, 1, 30).weights, Synthesiser(PhasedArray(Config(array=sparse)))
    peaks = [synthesiser.score(Beam(main=[{"az": az}]), weights).metrics.peak_az for az in (5, -45)]
    assert peaks == pytest.approx([30, np.degrees(np.arcsin(0.5 - 1 / 0.7))], abs=0.002)


def test_a_sidelobe_just_past_the_mainlobe_is_no_grating_lobe():
    close = line(40) | {"spacing_wl": 0.25}
    weights, synthesiser = scored(close, 1, 22).weights, Synthesiser(PhasedArray(Config(array=close)))
    assert synthesiser.score(Beam(main=[{"az": [-30, 30]}]), weights).result.warnings == []
