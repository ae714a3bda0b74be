from beamctl.mask.shift import shifted
from beamctl.models.beam import Beam

BEAM = Beam.model_validate({"main": [{"az": 60}], "sidelobes": [{"az": 60, "beyond": 100, "level_db": -30}]})


def test_a_cone_wider_than_a_right_angle_does_not_close_in_on_the_beam():
    assert shifted(BEAM, 59, 0).sidelobes[0].beyond == 100


def test_it_is_dropped_when_nothing_lies_beyond_it():
    assert not shifted(BEAM, 5, 0).sidelobes
