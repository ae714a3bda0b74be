import numpy as np
import pytest

from beamctl.array.model import ArrayModel
from beamctl.daemon.control.drivers import build_driver
from beamctl.errors import TooLargeError
from beamctl.models.array import ArrayConfig
from beamctl.models.config import Config
from beamctl_drivers import Codes
from oracle import towards
from physics import ARRAYS, PANEL, Physics, predicted_power_db


def model_of(**array):
    return ArrayModel.of(ArrayConfig.model_validate(array))


@pytest.mark.parametrize("array", ARRAYS.values(), ids=ARRAYS)
def test_fields_and_power_agree_with_brute_force(array):
    model, physics, random = model_of(**array), Physics(array), np.random.default_rng(1)
    everywhere = random.normal(size=(len(physics.places), 2)) @ [1, 1j]
    weights, directions = everywhere[model.ports.working], towards(*random.uniform(-90, 90, (2, 30)))
    expected = physics.field(everywhere, directions)
    assert model.field(directions, weights) == pytest.approx(expected)
    assert model.responses(directions) @ weights == pytest.approx(expected)
    power = physics.mean_power(everywhere)
    assert model.mean_power(weights) == pytest.approx(power, rel=3e-4)
    assert np.vdot(weights, model.power_matrix @ weights) == pytest.approx(power, rel=3e-4)


@pytest.mark.parametrize("array", ARRAYS.values(), ids=ARRAYS)
def test_the_simulator_measures_what_is_predicted(array):
    config = Config(array=array, hardware={"phase_bits": 4, "attenuator_bits": 4, "attenuator_step_db": 1})
    random = np.random.default_rng(2)
    codes, angles = random.integers(16, size=(2, config.array.count)).tolist(), random.uniform(-85, 85, (2, 20))
    driver = build_driver(config)
    driver.open()
    driver.apply(Codes(*codes))
    measured_db = [driver.measure(az, el) for az, el in angles.T]
    assert predicted_power_db(config, *codes, *angles) == pytest.approx(measured_db, abs=1e-6)


@pytest.mark.parametrize(
    ("element", "dbi"),
    [
        ("dipole", 2.151),
        ({"kind": "dipole", "length_wl": 0.01}, 1.761),
        ({"kind": "dipole", "length_mm": 1000}, 3.822),
        ("cosine", 6.021),
        ({"kind": "cosine", "exponent": 0.5}, 4.771),
        ({"kind": "cosine", "exponent": 49}, 20.0),
    ],
)
@pytest.mark.parametrize(("az", "el"), [(0, 0), (35, -20)])
def test_one_element_has_its_textbook_directivity_whatever_its_efficiency(element, dbi, az, el):
    one = {"geometry": "linear", "elements": 1, "frequency_hz": 299_792_458, "efficiencies": 0.4}
    model = model_of(**one, element=element, orientations={"az": az, "el": el})
    power = abs(model.responses(towards(az, el)).item()) ** 2
    assert 10 * np.log10(power / model.element_power) == pytest.approx(dbi, abs=0.005)


def test_tilted_dipoles_are_those_of_zhang():
    """Equation 65 and the first half of Table III. The paper's orientation is the negative of `az`."""
    x, length, zeta = np.array([[0, 0.45, 0.93, 1.56, 2.04], [0.3, 0.25, 0.24, 0.2, 0.26], [0, -4, 5, -32, -3.2]])
    model = model_of(
        geometry="custom",
        positions_wl=[[each, 0] for each in x.tolist()],
        element=[{"kind": "dipole", "length_wl": each} for each in length.tolist()],
        orientations=[{"az": -each} for each in zeta.tolist()],
    )
    theta = np.radians([[-45], [-6], [70]])
    seen = theta + np.radians(zeta)
    pattern = (np.cos(np.pi * length * np.sin(seen)) - np.cos(np.pi * length)) / np.cos(seen)
    assert model.responses(towards([-45, -6, 70])) == pytest.approx(pattern * np.exp(2j * np.pi * x * np.sin(theta)))


@pytest.mark.parametrize(("phase", "share"), [({}, -0.1j), ({"coupling_phase_deg": 0}, 0.1)])
def test_the_coupling_shorthand_joins_neighbours_only(phase, share):
    model = model_of(geometry="linear", elements=4, spacing_wl=0.25, coupling_db=-20, **phase)
    assert model.ports.feed == pytest.approx(np.eye(4) + share * (np.eye(4, k=1) + np.eye(4, k=-1)))


def test_a_triangular_panel_with_failures_and_losses_is_still_a_lattice():
    assert model_of(**PANEL).lattice.shape == (22, 10)


def test_an_integral_that_would_take_minutes_is_refused():
    with pytest.raises(TooLargeError, match="4096 elements"):
        model_of(geometry="rectangular", elements=[64, 64], element="dipole").mean_power(np.ones(4096))
