"""One set of weights, in each way that people save it."""

import numpy as np
import pytest
from scipy.io import savemat

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.files.weights import read_weights
from beamctl.models.array import ArrayConfig

LINE = ArrayConfig(geometry="linear", elements=3)
PANEL = ArrayConfig(geometry="rectangular", elements=(3, 2))
WEIGHTS = np.array([1, 0.1j, -0.01j])


def read(path, array=LINE, warn=lambda warning: None):
    return read_weights(path, array, warn)


@pytest.mark.parametrize(
    "text",
    [
        "re,im\n1,0\n0,0.1\n0,-0.01",
        "Element No.;Real;Imag\r\n3;0;-0,01\r\n1;1;0\r\n2;0;0,1\r\n",
        "My taper\nAmplitude,Phase [deg]\n1,0\n0.1,90\n0.01,270",
        "Amplitude (dB),phase_rad\n0,0\n-20,1.5707963268\n-40,-1.5707963268",
        "channel,attenuation_db,phase_deg\nCh1,0,0\nCh2,20,90\nCh3,40,-90",
        " (1.0e+00+0.0e+00j)\n (0.0e+00+1.0e-01j)\n (-0.0e+00-1.0e-02j)\n",
        "1+0i,0+0.1i,0-0.01i",
        "weights\n1 + 0i\n0.1i\n\u22120.01i",
        "element,weight\n0,1\n1,0+0.1j\n2,-0.01j",
    ],
)
def test_text(tmp_path, text):
    (path := tmp_path / "w.csv").write_text(text, encoding="utf-8-sig")
    assert read(path).weights == pytest.approx(WEIGHTS, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("amplitude,phase\n1,0\n1,2\n1,3", "degrees or radians"),
        ("gain,phase_deg\n1,0\n1,2\n1,3", "dB or a ratio"),
        ("amplitude,phase_deg\n0,0\n-3,2\n-6,3", "dB or a ratio"),
        ("0\n-3\n-6", "if these are dB"),
        ("1,0\n1,2\n1,3", "re and im, or amplitude and phase"),
        ("re,im\n1,0\n1,2", "has 2 values, but the array needs 3"),
        ("re,im\n1,0\n1,nan\n1,1", "line 3"),
        ("element,re,im\n0,1,0\n0,1,2\n2,1,1", "each element once"),
        ("re,im,amplitude,phase_deg\n1,0,1,0\n1,0,1,0\n1,0,1,90", "different weights"),
        ("phase_code,attenuator_code\n1,0\n1.5,0\n1,0", "1.5, which is no code"),
        ("weights,note\n1+0j,a\n1j,b\n1j,c", "line 2: should be complex numbers alone"),
        ("re,other\n1,0\n1,0\n1,0", "nothing named imaginary"),
    ],
)
def test_doubt_is_refused(tmp_path, text, cause):
    (path := tmp_path / "w.csv").write_text(text)
    with pytest.raises(InvalidRequestError, match=cause):
        read(path)


def test_numpy_and_matlab(tmp_path):
    np.save(tmp_path / "a.npy", WEIGHTS)
    np.savez(tmp_path / "b.npz", WEIGHTS)
    np.savez(tmp_path / "c.npz", gain_db=[0, -20, -40], phase_deg=[0, 90, -90])
    savemat(tmp_path / "d.mat", {"weights_for_toolbox": WEIGHTS.conj()})
    savemat(tmp_path / "e.mat", {"w": WEIGHTS, "fc": 1e9})
    warnings = []
    for path in sorted(tmp_path.iterdir()):
        assert read(path, warn=warnings.append).weights == pytest.approx(WEIGHTS)
    assert ["conjugate" in each for each in warnings] == [True, False]


def test_a_panel_runs_along_x_first(tmp_path):
    rows = np.array([[1, 2, 3], [4, 5, 6]])
    for grid in rows, rows.T:
        savemat(tmp_path / "w.mat", {"weights": grid})
        assert read(tmp_path / "w.mat", PANEL).weights.tolist() == [1, 2, 3, 4, 5, 6]


def test_objects_damage_and_bulk_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", WEIGHTS.astype(object))
    for name in "cut.npz", "cut.mat":
        (tmp_path / name).write_bytes(b"PK\x03\x04")
    for path in tmp_path.iterdir():
        with pytest.raises(InvalidRequestError, match="damaged, or is not plain arrays"):
            read(path)
    np.savez_compressed(tmp_path / "bulk.npz", weights=np.zeros(1 << 18))
    with pytest.raises(TooLargeError):
        read(tmp_path / "bulk.npz")
