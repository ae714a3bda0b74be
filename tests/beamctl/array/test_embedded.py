import numpy as np
import pytest

from beamctl.array.description import describe
from beamctl.array.directions import angles_deg, unit_vectors
from beamctl.array.embedded import pattern_warnings
from beamctl.array.model import ArrayModel
from beamctl.array.phased_array import PhasedArray
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.errors import InvalidRequestError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.validation import validate
from beamctl.storage.identity import array_identity
from beamctl.synthesis.steer import Steering
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl_drivers.contract import Codes
from beamctl_drivers.simulated_array import SimOptions, SimulatedArray
from tests.support import far_fields as ff

HARDWARE = {"phase_bits": 6, "attenuator_bits": 5, "attenuator_step_db": 0.5}
FAR_ORIGIN_WL = (5.0, -3.0, 1.0)


def config_of(folder, texts, suffix=".ffd", **table):
    return validate(Config, {"array": ff.array_of(folder, texts, suffix, **table), "hardware": HARDWARE})


@pytest.fixture(scope="module")
def texts():
    return [ff.ffd(element, step=10, origin_wl=FAR_ORIGIN_WL) for element in range(4)]


def true_fields(weights, theta_deg, phi_deg):
    """In units of realised gain."""
    each = np.array([ff.volts(element, theta_deg, phi_deg) for element in range(4)])
    return np.tensordot(weights, each, 1) * np.sqrt(2 * np.pi / ff.OHMS)


def true_power(weights, directions, polarisation):
    x, y, z = directions.T
    phi_rad = np.arctan2(y, x)
    theta, phi = true_fields(weights, np.degrees(np.arccos(z)), np.degrees(phi_rad))
    cos, sin, half = np.cos(phi_rad), np.sin(phi_rad), np.sqrt(0.5)
    shares = {"theta": (1, 0), "phi": (0, 1), "x": (cos, -sin), "y": (sin, cos)}
    first, second = (shares | {"rhcp": (half, half * 1j), "lhcp": (half, -half * 1j)})[polarisation]
    return np.abs(first * theta + second * phi) ** 2


def true_mean_power(weights):
    cosines, shares = np.polynomial.legendre.leggauss(24)
    theta, phi = np.meshgrid(np.degrees(np.arccos(cosines)), np.arange(0, 360, 7.5))
    return float((np.abs(true_fields(weights, theta, phi)) ** 2).sum(axis=0).mean(axis=0) @ shares / 2)


@pytest.mark.parametrize("polarisation", ["theta", "phi", "x", "y", "rhcp", "lhcp"])
def test_model_and_simulator_follow_the_closed_form_between_samples(tmp_path, texts, polarisation):
    config, random = config_of(tmp_path, texts, polarisation=polarisation), np.random.default_rng(1)
    # By the pole, on the seam, and at the horizon too.
    az, el = np.vstack([random.uniform(-90, 90, (30, 2)), [[0, 0], [0.3, -0.2], [33, -1e-3], [-33, 0], [90, 0]]]).T
    directions, codes = unit_vectors(az, el), Codes(random.integers(64, size=4), random.integers(8, size=4))
    weights = np.exp(2j * np.pi * codes.phase / 64) * 10 ** (-codes.attenuator / 40)
    expected = np.sqrt(true_power(weights, directions, polarisation))
    model, simulated = ArrayModel.of(config.array), SimulatedArray(describe(config), SimOptions())
    simulated.codes = codes
    assert np.abs(model.field(directions, weights)) == pytest.approx(expected, abs=1e-3)
    assert [10 ** (simulated.measure(*angles_deg(u)) / 20) for u in directions] == pytest.approx(expected, abs=3e-3)
    assert model.mean_power(weights) == pytest.approx(true_mean_power(weights), rel=1e-3)
    assert not pattern_warnings(config.array) or polarisation == "rhcp"


@pytest.mark.parametrize(
    ("step", "origin_wl", "tolerance"),
    [(15, (0, 0, 0), 1e-3), (15, FAR_ORIGIN_WL, 1e-3), (20, (0, 0, 0), 3e-3), (30, (0, 0, 0), 1e-2)],
)
def test_a_coarse_grid_is_followed_between_its_samples(tmp_path, step, origin_wl, tolerance):
    model = ArrayModel.of(config_of(tmp_path, [ff.ffd(each, step, origin_wl=origin_wl) for each in range(4)]).array)
    directions, weights = unit_vectors(*np.random.default_rng(1).uniform(-90, 90, (2, 50))), np.array([1, 1j, -1, 0.5])
    expected = np.sqrt(true_power(weights, directions, "x"))
    assert np.abs(model.field(directions, weights)) == pytest.approx(expected, abs=tolerance)
    assert model.mean_power(weights) == pytest.approx(true_mean_power(weights), rel=tolerance)


def test_a_field_that_turns_from_x_to_y_is_right_handed(tmp_path, monkeypatch):
    monkeypatch.setattr(ff, "MOMENTS", np.array([[1, -1j, 0]]) / np.sqrt(2))  # y lags x by a quarter of a period
    text = ff.ffd(0, origin_wl=ff.POSITIONS_WL[0])
    for hand, gain in ("rhcp", 1.5 * ff.EFFICIENCY), ("lhcp", 0):
        model = ArrayModel.of(config_of(tmp_path, [text], polarisation=hand, position_phase=False).array)
        assert np.abs(model.responses(unit_vectors(0, 0))[0]) ** 2 == pytest.approx([gain] * 4, abs=1e-6)


@pytest.mark.parametrize("solver", ["auto", "admm", "phase-only", "sca-drr", "penalty", "response-control"])
def test_every_solver_reports_true_figures_of_its_codes(tmp_path, texts, solver):
    beam = {"main": [{"az": 20}], "sidelobes": [{"az": [-60, -20], "level_db": -9}], "solver": solver, "effort": "fast"}
    result = Synthesiser(PhasedArray(config_of(tmp_path, texts))).solve(Beam.model_validate(beam))
    weights = np.array(result.weights) @ [1, 1j]
    peak, *sides = true_power(weights, unit_vectors([20, *np.linspace(-60, -20, 200)], 0), "x")
    assert result.mask_met
    assert result.metrics.mask_excess_db == pytest.approx(max(0, 10 * np.log10(max(sides) / peak) + 9), abs=0.01)
    assert result.metrics.gain_dbi == pytest.approx(10 * np.log10(peak / true_mean_power(weights)), abs=0.01)
    assert result.metrics.realised_gain_dbi == pytest.approx(10 * np.log10(peak / sum(abs(weights) ** 2)), abs=0.01)


def test_steer_puts_unlike_patterns_in_phase(tmp_path, texts):
    phase_codes, _ = Steering(PhasedArray(config_of(tmp_path, texts))).pencil().codes(-35, 20)
    direction = unit_vectors(-35, 20)
    best = sum(np.sqrt(true_power(one, direction, "x")) for one in np.eye(4)) ** 2
    assert true_power(np.exp(2j * np.pi * np.array(phase_codes) / 64), direction, "x") == pytest.approx(best, rel=0.005)


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("held", [True, False])
def test_a_wrong_position_phase_is_warned_of(tmp_path, held, stated):
    texts = [ff.ffd(n, origin_wl=(0, 0, 0) if held else ff.POSITIONS_WL[n]) for n in range(4)]
    warnings = pattern_warnings(config_of(tmp_path, texts, position_phase=stated).array)
    assert [f"set it to {held}".lower() in each for each in warnings] == [True] * (held != stated)


def test_the_daemon_logs_the_warning_and_measures_what_it_reports(tmp_path, texts):
    with spawn(config_of(tmp_path, texts, position_phase=False)) as daemon, Client(daemon.endpoint) as client:
        applied = client.beam({"main": [{"az": 20}], "effort": "fast"})
        incident_db = 10 * np.log10(np.square(applied.weights).sum())
        assert client.measure(20, 0).power_db - incident_db == pytest.approx(
            applied.metrics.realised_gain_dbi, abs=0.05
        )
        assert "set it to true" in daemon.log


def test_a_wrong_reference_power_is_warned_of(tmp_path):
    (warning,) = pattern_warnings(config_of(tmp_path, [ff.csv(0, 1, 2, 3)], ".csv", incident_power_w=0.01).array)
    assert "times the power incident" in warning


def test_identity_follows_the_data_and_not_the_path(tmp_path, texts):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    identity = array_identity(config_of(tmp_path, texts))
    assert array_identity(config_of(elsewhere, texts)) == identity
    assert array_identity(config_of(tmp_path, texts, polarisation="y")) != identity
    assert array_identity(config_of(tmp_path, texts, position_phase=False)) != identity
    assert array_identity(config_of(tmp_path, [*texts[:3], ff.ffd(3, step=10)])) != identity


@pytest.mark.parametrize(
    ("write", "suffix", "identity"),
    [
        (ff.ffd, ".ffd", "ac0cb0f14f93517b"),
        (ff.ffs, ".ffs", "ac0cb0f14f93517b"),
        (ff.cst, ".txt", "d1a3b9585c8023a7"),
        (ff.csv, ".csv", "879e7bb810e0557b"),
    ],
)
def test_identity_is_the_one_in_released_stored_files(tmp_path, write, suffix, identity):
    array = ff.array_of(tmp_path, [write(element) for element in range(4)], suffix)
    assert array_identity(validate(Config, {"array": array})) == identity


@pytest.mark.parametrize(
    ("files", "change", "message"),
    [
        (3, {}, "3 patterns but there are 4 elements"),
        (1, {}, "set position_phase = false"),
        (4, {"coupling_db": -20}, "hold the coupling already"),
        (4, {"element": "cosine"}, "take the place of element"),
        (4, {"element_patterns": {"files": "a.ffd", "polarisation": "x"}}, "needs position_phase"),
    ],
)
def test_what_cannot_be_meant_is_refused(tmp_path, texts, files, change, message):
    with pytest.raises(InvalidRequestError, match=message):
        ArrayModel.of(validate(Config, {"array": ff.array_of(tmp_path, texts[:files], ".ffd") | change}).array)


@pytest.mark.parametrize("power_w", [0.01, 0.1, 0.5])
def test_a_port_driven_with_less_than_the_assumed_watt_is_warned_of(tmp_path, power_w):
    texts = [ff.ffd(n, power_w=power_w) for n in range(4)]
    (warning,) = pattern_warnings(config_of(tmp_path, texts).array)
    assert "state incident_power_w" in warning
    stated = config_of(tmp_path, texts, incident_power_w=power_w).array
    assert not pattern_warnings(stated)
    assert ArrayModel.of(stated).mean_power(np.eye(4)[0]) == pytest.approx(ff.EFFICIENCY, rel=1e-3)


def test_one_port_driven_with_less_than_the_others_is_warned_of(tmp_path):
    (warning,) = pattern_warnings(config_of(tmp_path, [ff.ffd(n, power_w=0.01 ** (n == 2)) for n in range(4)]).array)
    assert "element 2 radiates 0.01 of" in warning


def test_directivities_of_several_ports_are_warned_of(tmp_path):
    (warning,) = pattern_warnings(config_of(tmp_path, [ff.cst(n, "Dir.") for n in range(4)], ".txt").array)
    assert "port0.txt and 3 more: a gain or directivity may hide" in warning


@pytest.mark.parametrize(
    ("order", "position_phase", "message"),
    [(1, False, None), (1, True, "state different origins"), (-1, False, "not the elements' positions")],
)
def test_the_origins_that_files_state_are_held_against_the_layout(tmp_path, order, position_phase, message):
    places_m = ff.POSITIONS_WL * 299_792_458 / ff.FREQUENCY_HZ
    texts = [ff.ffs(n).replace("Position\n0 0 0", "Position\n{} {} {}".format(*places_m[n])) for n in range(4)]
    warnings = pattern_warnings(config_of(tmp_path, texts[::order], ".ffs", position_phase=position_phase).array)
    assert [message in each for each in warnings if "origins" in each] == [True] * bool(message)


@pytest.fixture
def two_feeds(tmp_path, monkeypatch):
    """Two elements, with feed 1 along x and feed 2 along y. The second element lists them the other way round."""
    monkeypatch.setattr(ff, "MOMENTS", np.eye(3))
    for feed in 1, 2:
        (tmp_path / f"p{feed}.ffd").write_text(ff.ffd(feed - 1, origin_wl=ff.POSITIONS_WL[feed - 1]))
    ports = [f"A[{cell},1]patch:{feed} p{feed} {cell * 0.05} 0 0" for cell, feed in [(1, 1), (1, 2), (2, 2), (2, 1)]]

    def config(ports=ports, layout=(("geometry", "custom"),), **table):
        (tmp_path / "index.txt").write_text("\n".join(["Source Name File Name X Y Z", *ports]))
        table = {"hfss_index": str(tmp_path / "index.txt"), "polarisation": "x", "position_phase": False} | table
        return validate(Config, {"array": dict(layout) | {"frequency_hz": 3e9, "element_patterns": table}})

    return config


@pytest.mark.parametrize(("polarisation", "feed", "gain"), [("x", 1, 1.2), ("y", 2, 1.2), ("lhcp", 1, 0.6)])
def test_of_two_feeds_the_one_that_suits_the_polarisation_is_used(two_feeds, polarisation, feed, gain):
    config, chosen = two_feeds(polarisation=polarisation), two_feeds(polarisation=polarisation, feed=feed)
    assert np.abs(ArrayModel.of(config.array).responses(unit_vectors(0, 0))[0]) ** 2 == pytest.approx([gain] * 2)
    (warning,) = pattern_warnings(config.array)
    assert f"2 is 'A[1,1]patch:2'); feed = {feed} is used" in warning
    assert not pattern_warnings(chosen.array)
    assert array_identity(chosen) == array_identity(config)


def test_the_configured_feed_is_obeyed(two_feeds):
    assert np.abs(ArrayModel.of(two_feeds(feed=2).array).responses(unit_vectors(0, 0))).max() < 1e-6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"feed": 3}, "lists 2 at each position"),
        ({"ports": ["a p1 0 0 0", "b p2 0 0 0", "c p1 1 0 0"]}, "2 ports share the position of 'a', but 1 that of 'c'"),
        ({"ports": ["a p1 0 0 0", "b p2 0 0 0"], "layout": {"geometry": "linear", "elements": 2}}, "2 feeds at each"),
    ],
)
def test_feeds_that_do_not_fit_are_refused(two_feeds, change, message):
    with pytest.raises(InvalidRequestError, match=message):
        ArrayModel.of(two_feeds(**change).array)
