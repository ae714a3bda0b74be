import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamctl.array.waves import NUMPY_WAVES
from beamctl.synthesis.synthesiser import COMPILED_WAVES


@pytest.mark.parametrize("waves", [NUMPY_WAVES, COMPILED_WAVES], ids=["numpy", "compiled"])
@given(count=st.integers(0, 19), height=st.integers(1, 5), width=st.integers(1, 5), seed=st.integers(0, 99))
def test_the_waves_and_their_sums_match_the_exponential(waves, count, height, width, seed):
    random = np.random.default_rng(seed)
    directions, axes_wl = random.uniform(-1, 1, (count, 3)), random.uniform(-9, 9, (3, 3))
    axes_wl[1:, 2] = 0
    positions_wl = np.array([axes_wl.T @ (1, *place) for place in np.ndindex(height, width)])
    excitations = random.normal(size=(height, width, 2)) @ [1, 1j]
    each = np.exp(2j * np.pi * directions @ positions_wl.T)
    summed = pytest.approx(each @ excitations.ravel(), abs=1e-10)
    assert waves.plane_waves(directions, positions_wl) == pytest.approx(each, abs=1e-12)
    assert waves.array_factor(directions, positions_wl, excitations.ravel()) == summed
    assert waves.lattice_factor(directions, axes_wl, excitations) == summed
