import numpy as np
import pytest

import oracle
from beamctl.array.model import ArrayModel
from beamctl.mask.lines import Cusps
from beamctl.mask.mask import Mask
from beamctl.models.array import ArrayConfig
from beamctl.models.beam import Beam
from physics import Physics


@pytest.mark.parametrize("exponent", [0.5, 1])
@pytest.mark.parametrize("el", [0, 25])
def test_every_peak_of_an_arcs_sidelobes_is_found(exponent, el):
    array = {"geometry": "arc", "elements": 16, "span_deg": 120, "element": {"kind": "cosine", "exponent": exponent}}
    model = ArrayModel.of(ArrayConfig.model_validate(array))
    beam = Beam.model_validate({"main": [{"az": 0}], "sidelobes": [{"az": [-90, -20], "el": el, "level_db": -30}]})
    weights = np.hamming(16) * np.exp(-2j * np.pi * model.positions_wl[:, 2])
    found, power = Cusps(model, Mask(beam)).extremes(weights, model.field_of(weights))

    directions = oracle.towards(np.linspace(-90, -20, 70_001), el)
    fine = abs(Physics(array).field(weights, directions)) ** 2
    peaks = 1 + np.flatnonzero((fine[1:-1] > fine[:-2]) & (fine[1:-1] > fine[2:]))
    assert peaks.size > 2
    for peak in peaks:
        near = found.directions @ directions[peak] > np.cos(np.radians(1))
        assert 10 * np.log10(power[near].max() / fine[peak]) > -0.02
