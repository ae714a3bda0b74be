import doctest
import json
import subprocess
import sys

import numpy as np
import pytest

import beamctl
from beamctl import Beam, Client, InvalidRequestError, PhasedArray, library
from beamctl.daemon.process import spawn
from daemons import CONFIG, WIDE

X_WL = 0.5 * np.arange(12)


@pytest.fixture(scope="module")
def line():
    return PhasedArray.from_positions(X_WL)


def test_the_docstrings_examples_run():
    failed, tried = doctest.testmod(library, optionflags=doctest.ELLIPSIS)
    assert (failed, tried > 20) == (0, True)


def test_the_library_is_imported_only_when_it_is_asked_for():
    script = "import sys, beamctl; beamctl.Client; assert 'PhasedArray' in dir(beamctl); print(*sys.modules)"
    assert not {"numba", "scipy"} & set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_a_pattern_is_the_closed_form_in_any_shape():
    random = np.random.default_rng(1)
    places, weights = random.uniform(-1, 1, (7, 3)), random.normal(size=(7, 2)) @ [1, 1j]
    az, el = random.uniform(-180, 180, (2, 1, 5)), random.uniform(-90, 90, (3, 1))
    a, e = np.broadcast_arrays(np.radians(az), np.radians(el))
    towards = np.stack([np.cos(e) * np.sin(a), np.sin(e), np.cos(e) * np.cos(a)], axis=-1)
    power = (weights.conj() @ np.sinc(2 * np.linalg.norm(places[:, None] - places, axis=-1)) @ weights).real
    expected = 10 * np.log10(abs(np.exp(2j * np.pi * towards @ places.T) @ weights) ** 2 / power)
    array = PhasedArray.from_positions(places * 100, unit="mm", frequency_hz=np.int64(2_997_924_580))
    np.testing.assert_allclose(array.pattern(weights, az, el), expected, atol=1e-6)
    assert isinstance(array.pattern(weights, 10, 5), float)
    assert array.pattern(weights, []).shape == (0,)


def test_every_way_to_give_a_beam_gives_one_design(tmp_path):
    (config := tmp_path / "array.json").write_text(json.dumps(CONFIG))
    (file := tmp_path / "beam.json").write_text(json.dumps(WIDE))
    array = PhasedArray.from_config(config)
    with_numpy = WIDE | {"main": [{"az": np.array(WIDE["main"][0]["az"])}]}
    first, *rest = (array.solve(beam) for beam in ("wide", WIDE, with_numpy, Beam(**WIDE), file, str(file)))
    assert isinstance(first, beamctl.Design)
    assert all(np.array_equal(each.phase_codes, first.phase_codes) for each in rest)
    assert array.check("wide", first.weights).metrics.gain_dbi == pytest.approx(first.metrics.gain_dbi)
    assert np.array_equal(array.quantise(first.weights).attenuator_codes, first.attenuator_codes)
    first.weights[:] = 0
    assert first.weights.all()


def test_a_dict_may_name_files_and_is_left_as_it_was(tmp_path):
    (file := tmp_path / "places.csv").write_text("x,y\n0,0\n0.5,0\n")
    config = {"array": {"geometry": "custom", "positions_file": file, "positions_unit": "wl"}}
    assert np.ptp(PhasedArray.from_config(config).positions_wl[:, 0]) == 0.5
    assert config["array"]["positions_file"] == file


def test_steering_gives_the_daemons_codes_with_its_calibration(line):
    def codes(of):
        return list(of.phase_codes), list(of.attenuator_codes)

    with (
        spawn(CONFIG | {"driver": {"kind": "sim", "phase_error_deg": 20}}) as daemon,
        Client(daemon.endpoint) as client,
    ):
        client.calibrate()
        array = PhasedArray.from_config(client.config(), client.calibration())
        assert codes(array.steer(-33, 4)) == codes(client.steer(-33, 4))
        design = array.solve(WIDE)
        assert codes(design) == codes(client.beam(WIDE))
        assert codes(design.steer(7.3).steer(-41)) == codes(client.steer(-41))
        with pytest.raises(InvalidRequestError, match="another array"):
            PhasedArray.from_config(line.config, client.calibration())


def test_continuous_weights_are_steered_by_a_phase_slope(line):
    def towards(az):
        return np.hamming(12) * np.exp(-2j * np.pi * X_WL * np.sin(np.radians(az)))

    moved = line.check({"main": [{"az": 12}]}, towards(12)).steer(-35)
    ratio = moved.weights / towards(-35)
    np.testing.assert_allclose(ratio, ratio[0])
    assert moved.phase_codes is None


@pytest.mark.parametrize(
    ("start", "call"),
    [
        ("config", lambda array: PhasedArray.from_config(3)),
        ("calibration", lambda array: PhasedArray.from_config(array.config, 3)),
        ("positions", lambda array: PhasedArray.from_positions(np.ones((3, 8)))),
        ("positions", lambda array: PhasedArray.from_positions([[0, 1], [2]])),
        ("unit", lambda array: PhasedArray.from_positions(X_WL, unit="feet")),
        ("beam", lambda array: array.solve()),
        ("beam", lambda array: array.solve("absent")),
        ("beam", lambda array: array.solve(WIDE, az=3)),
        ("beam", lambda array: array.check(np.ones(12), WIDE)),
        ("width", lambda array: array.solve(width=-1)),
        ("az", lambda array: array.solve(az="10")),
        ("ripple: unknown key; did you mean 'ripple_db'", lambda array: array.solve(az=0, ripple=1)),
        ("weights", lambda array: array.pattern(np.ones(5), 0)),
        ("az and el", lambda array: array.pattern(np.ones(12), [1, 2], [1, 2, 3])),
        ("el", lambda array: array.pattern(np.ones(12), 0, np.nan)),
        ("el", lambda array: array.steer(0, 100)),
        (".*hardware", lambda array: array.quantise(np.ones(12))),
        ("others", lambda array: array.steer(0).plot("a.png")),
        ("labels", lambda array: array.steer(0).plot(labels=["a", "b"])),
    ],
)
def test_bad_input_names_the_argument(line, start, call):
    with pytest.raises(InvalidRequestError, match=f"^{start}"):
        call(line)


@pytest.mark.parametrize("polar", [False, True])
def test_a_plot_has_each_beam_on_its_own_side(line, polar):
    figure = line.steer(30).plot(line.steer(-45), labels=["right", "left"], polar=polar)
    lines = {it.get_label(): it for axes in figure.axes for it in axes.lines}
    assert figure._repr_png_().startswith(b"\x89PNG")
    peaks = [lines[name].get_xydata()[lines[name].get_ydata().argmax()] for name in ("left", "right")]
    assert [np.degrees(x) if polar else x for x, _ in peaks] == pytest.approx([-45, 30], abs=0.2)
    (left, _), (right, _) = lines["left"].axes.transData.transform(peaks)
    assert left < right
