import numpy as np
import pytest

from beamctl.array.phased_array import PhasedArray
from beamctl.calibration.sweep import measure_sweep
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.errors import InvalidRequestError, MeasurementError, SupersededError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.design import Design
from beamctl.views.beam import BeamView
from beamctl.views.measured import measure_cuts
from beamctl.views.sweep import sweep_view
from daemons import CONFIG, WIDE

BEAM = Beam(**WIDE)
FLAWED = CONFIG | {"driver": {"kind": "sim", "seed": 3, "phase_error_deg": 25, "gain_error_db": 1}}


@pytest.fixture(scope="module")
def client():
    with spawn(Config.model_validate(FLAWED)) as daemon, Client(daemon.endpoint) as client:
        yield client


def view_of(client, **tables):
    array = PhasedArray(Config.model_validate(FLAWED | tables), client.calibration())
    return BeamView(Design(array, BEAM, client.beam(BEAM, best_effort=True)))


def misfit(client, view):
    """The most that a reading's field differs from the prediction, over the peak."""
    measured, cut = measure_cuts(client, view, view.design.result.sequence), view.azimuth_cut
    angles_deg, levels_dbi, _ = measured.points[0]
    assert angles_deg.size > 100
    fields = 10 ** ((np.array([levels_dbi, np.interp(angles_deg, cut.angles_deg, cut.pattern_dbi)])) / 20)
    return np.abs(np.diff(fields, axis=0)).max() / fields.max(), measured


def test_readings_show_hidden_errors_until_they_are_calibrated(client):
    worst, measured = misfit(client, view_of(client))
    assert worst > 0.1
    assert "Over the mask" in measured.summary()
    calibration = client.calibrate()
    worst, measured = misfit(client, view_of(client))
    assert worst < 0.002
    assert calibration.id in measured.summary()


def test_readings_with_no_reference_are_matched_at_the_peak_and_say_so(client):
    config = Config.model_validate(FLAWED | {"driver": {"kind": "serial", "port": "unused"}})
    view = BeamView(Design(PhasedArray(config), BEAM, client.beam(BEAM, best_effort=True)))
    measured = measure_cuts(client, view, view.design.result.sequence)
    assert measured.points[0].levels_dbi[0] == pytest.approx(view.azimuth_cut.pattern_dbi.max())
    assert "shifted" in measured.scale


def test_readings_of_other_codes_are_refused(client):
    view = view_of(client)
    client.steer(-40)
    with pytest.raises(SupersededError):
        measure_cuts(client, view, view.design.result.sequence)


def test_a_fixed_source_is_pointed_at_sweep(client):
    view = view_of(client, meter={"kind": "scpi"})
    with pytest.raises(InvalidRequestError, match="beamctl sweep"):
        measure_cuts(client, view, view.design.result.sequence)


def test_readings_that_ignore_the_direction_are_not_a_pattern(client):
    view = view_of(client)
    with pytest.raises(MeasurementError, match="alike in every direction"):
        measure_cuts(client, view, client.mute().sequence)


def test_a_sweep_sees_the_mask_mirrored(client):
    array = view_of(client).design.array
    view = sweep_view(array, measure_sweep(client, [(az, 0) for az in range(60, -61, -1)], -10, 0), BEAM)
    # By the sines: the source at -10 sees az 10 to 30 of a beam made about 20 when it is steered to -0.3 and -19.4.
    assert view.angles_deg[view.main][[0, -1]].tolist() == [-19, -1]
    assert view.limit_db[np.searchsorted(view.angles_deg, [-40, 20])].tolist() == [-15, -18]
    assert view.predicted_db[view.main].min() == 0
    assert np.nanmax(view.predicted_db - view.limit_db) < 2
