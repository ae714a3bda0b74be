import numpy as np
import pytest
from scipy.signal import windows

from beamctl.array.phased_array import PhasedArray
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.errors import InvalidRequestError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.validation import validate
from beamctl.synthesis.synthesiser import Synthesiser
from tests.support import oracle

pytestmark = pytest.mark.filterwarnings("ignore:This window is not suitable")

LINE = {"geometry": "linear", "elements": 16}
PANEL = {"geometry": "rectangular", "elements": [12, 10]}
PARTS = {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5}
ANGLES = np.linspace(-90, 90, 9001)


def solved(taper, array=LINE, hardware=None, az=25, el=0, **more):
    config = validate(Config, {"array": array, "hardware": hardware})
    beam = validate(Beam, {"main": [{"az": az, "el": el}], "taper": taper, **more})
    result = Synthesiser(PhasedArray(config)).solve(beam)
    return result, np.array(result.weights) @ [1, 1j]


def steered(array, amplitudes, az, el=0):
    return (
        amplitudes / abs(amplitudes).max() * np.exp(-2j * np.pi * oracle.positions(array) @ oracle.towards(az, el)[0])
    )


def lobes_db(power):
    """The height of each, highest first, and where they are."""
    tops = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    tops = tops[np.argsort(-power[tops])]
    return 10 * np.log10(power[tops] / power.max()), tops


@pytest.mark.parametrize(
    ("taper", "window"),
    [
        ("uniform", np.ones(16)),
        ("Hamming", windows.hamming(16)),
        ("hann", np.sin(np.pi * np.arange(1, 17) / 17) ** 2),
        ("blackman", windows.blackman(18)[1:-1]),
        ("blackman-harris", windows.blackmanharris(18)[1:-1]),
        ("cosine", windows.cosine(16)),
        ("triangular", windows.triang(16)),
        ("taylor", windows.taylor(16, 4, 30)),
        ({"kind": "taylor", "sidelobes_db": -35, "nbar": 7}, windows.taylor(16, 7, 35)),
        ({"kind": "Dolph-Chebyshev", "sidelobes_db": -47}, windows.chebwin(16, 47)),
        ({"kind": "kaiser", "beta": 4}, windows.kaiser(16, 4)),
        ({"kind": "uniform", "difference": "az"}, np.repeat([-1, 1], 8)),
    ],
)
def test_a_window_is_steered(taper, window):
    assert solved(taper)[1] == pytest.approx(steered(LINE, window, 25))


@pytest.mark.parametrize("kind", ["chebyshev", "kaiser"])
def test_the_level_is_reached(kind):
    _, weights = solved({"kind": kind, "sidelobes_db": -33})
    assert lobes_db(oracle.power(LINE, weights, oracle.towards(ANGLES)))[0][1] == pytest.approx(-33, abs=0.05)


def test_a_panel_takes_the_product():
    window = np.outer(windows.chebwin(10, 30), windows.chebwin(12, 30)).ravel()
    assert solved("chebyshev", PANEL, el=-15)[1] == pytest.approx(steered(PANEL, window, 25, -15))


def test_a_triangular_panel_is_a_line_of_half_the_spacing_in_azimuth():
    result, weights = solved("chebyshev", PANEL | {"geometry": "triangular"})
    columns = np.stack([weights.reshape(10, 12)[first::2].sum(axis=0) for first in (0, 1)], axis=1).ravel()
    line = LINE | {"elements": 24, "spacing_wl": 0.25}
    assert columns / abs(columns).max() == pytest.approx(steered(line, windows.chebwin(24, 30), 25))
    assert result.warnings == []


@pytest.mark.parametrize(("plane", "array"), [("az", LINE), ("el", PANEL)])
def test_a_difference_beam_is_scored_on_its_lobes(plane, array):
    el = 0 if plane == "az" else -15
    result, weights = solved({"kind": "bayliss", "sidelobes_db": -28, "difference": plane}, array, az=0, el=el)
    power = oracle.power(array, weights, oracle.towards(*((ANGLES, 0) if plane == "az" else (0, ANGLES))))
    levels_db, tops = lobes_db(power)
    assert oracle.power(array, weights, oracle.towards(0, el))[0] < 1e-20
    assert min(ANGLES[tops[:2]]) < el < max(ANGLES[tops[:2]])
    assert -29 < levels_db[2] <= -27.99
    lobe_dbi = 10 * np.log10(power.max() / oracle.mean_power(array, weights))
    assert result.metrics.gain_dbi == pytest.approx(lobe_dbi, abs=0.02)


def test_a_null_survives_a_failed_element_and_clipping():
    result, weights = solved("bayliss", LINE | {"elements": 17, "failed": [3]}, PARTS | {"max_drr": 6})
    power = oracle.power(LINE | {"elements": 17}, weights, oracle.towards(np.append(25, ANGLES)))
    assert power[0] < 1e-4 * power.max()
    assert result.metrics.drr <= 6
    assert "max_drr of 6" in result.warnings[0]
    assert "have failed" in result.warnings[1]


def test_a_loose_mask_does_not_trade_the_shape_for_gain():
    _, weights = solved("hamming", hardware=PARTS, sidelobes=[{"az": -40, "level_db": -70}])
    assert abs(weights) / np.linalg.norm(weights) == pytest.approx(
        windows.hamming(16) / np.linalg.norm(windows.hamming(16)), abs=0.04
    )


def test_coupling_is_undone():
    result, _ = solved("chebyshev", LINE | {"coupling_db": -12})
    assert result.metrics.sidelobe_level_db == pytest.approx(-30, abs=0.05)


def test_too_few_elements_for_taylor_are_named():
    assert "on 8 elements" in solved("taylor", LINE | {"elements": 8})[0].warnings[0]


@pytest.mark.parametrize(
    ("taper", "more", "message"),
    [
        ("tailor", {}, "taper.kind: .*did you mean 'taylor'"),
        ({"kind": "hann", "nbar": 4}, {}, "taper: nbar has no meaning"),
        ({"kind": "bayliss", "sidelobes_db": -60}, {}, "from -40 to -15"),
        ({"kind": "bayliss", "difference": "el"}, {}, "taper.difference: .*along y"),
        ("hann", {"solver": "admm"}, "solver: "),
        ("hann", {"az": [0, 20]}, "main: "),
        ("hann", {"array": {"geometry": "circular", "elements": 9}}, "taper: needs elements on a regular grid"),
    ],
)
def test_what_makes_no_sense_is_refused(taper, more, message):
    with pytest.raises(InvalidRequestError, match=message):
        solved(taper, **more)


@pytest.fixture(scope="module")
def client():
    driver = {"kind": "sim", "phase_error_deg": 30, "gain_error_db": 1, "seed": 3}
    with spawn({"array": LINE, "hardware": PARTS, "driver": driver}) as daemon, Client(daemon.endpoint) as client:
        client.calibrate()
        yield client


def test_tapers_hold_on_the_air_after_calibration(client):
    angles = np.arange(-90, 91.0)

    def on_air():
        return 10 ** (np.array([client.measure(az, 0).power_db for az in angles]) / 10)

    client.beam({"main": [{"az": 20}], "taper": "chebyshev"})
    levels_db, tops = lobes_db(on_air())
    assert angles[tops[0]] == 20
    assert levels_db[1] < -27

    client.beam({"main": [{"az": 20}], "taper": "bayliss"})
    client.steer(-15)
    power = on_air()
    assert power[angles == -15] < 1e-3 * power.max()
    assert sorted(np.sign(angles[lobes_db(power)[1][:2]] + 15)) == [-1, 1]
    with pytest.raises(InvalidRequestError, match="difference beam"):
        client.adjust(nulls=[{"az": 40}])


def test_given_weights_can_be_corrected(client):
    synthesiser = Synthesiser(PhasedArray(client.config(), client.calibration()))
    weights = steered(LINE, windows.chebwin(16, 30), 25)
    assert synthesiser.quantised(weights).metrics.sidelobe_level_db > -22
    assert synthesiser.quantised(weights, correct=True).metrics.sidelobe_level_db < -27
