import numpy as np
import pytest

from beamctl.array.model import ArrayModel
from beamctl.array.phased_array import PhasedArray
from beamctl.errors import BeamctlError, InvalidRequestError
from beamctl.mask.envelope_bound import pattern_bound
from beamctl.models.config import Config
from beamctl.models.envelope import TrackingBeamConfig
from beamctl.models.validation import validate
from beamctl.synthesis.steer import Steering
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.tracking import shapes
from beamctl.tracking.beams import TICKS_AFTER_FAILURE, TrackingBeams
from tests.support import oracle
from tests.support.envelopes import envelope_excess_db

PARTS = {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5}
LINE = {"geometry": "linear", "elements": 24}
PANEL = {"geometry": "rectangular", "elements": [8, 8], "element": "cosine"}
BOWED = {"geometry": "custom", "positions_wl": [[x / 2, y / 2, x * x / 60] for x in range(-3, 4) for y in range(-2, 3)]}


class Rig:
    """A real solver, whose answers wait until they are let through."""

    def __init__(self, array, role="transmit", **settings):
        config = validate(Config, {"array": array, "hardware": PARTS})
        self._synthesiser, self.waiting, self.asked = Synthesiser(PhasedArray(config)), [], 0
        self.beams = TrackingBeams(
            validate(TrackingBeamConfig, settings), Steering(PhasedArray(config)), self._solve, role
        )

    def _solve(self, *job):
        self.waiting.append(job)
        self.asked += 1
        assert len(self.waiting) == 1

    def finish(self):
        if self.waiting:
            beam, done, _ = self.waiting.pop()
            done(self._synthesiser.solve(beam).model_dump())

    def codes(self, az, el, error_deg):
        return self.beams.codes(tuple(oracle.towards(az, el)[0].tolist()), error_deg)

    def settled(self, *where):
        self.codes(*where)
        self.finish()
        return self.codes(*where)


def weights(codes):
    return 10 ** (-np.array(codes.attenuator) / 40) * np.exp(2j * np.pi * np.array(codes.phase) / 64)


@pytest.mark.parametrize("role", ["transmit", "receive"])
@pytest.mark.parametrize(("array", "error_deg"), [(LINE, 5.2), (PANEL, 15.5)], ids=["line", "panel"])
def test_a_wide_beam_steered_from_where_it_was_solved_beats_the_pencil_at_the_error(array, error_deg, role):
    rig, el = Rig(array, role), -12 * (array is PANEL)
    pencil = rig.settled(24, el, 0.3)
    assert (pencil.radius_deg, rig.asked) == (0, 0)
    assert rig.codes(20, el, error_deg).radius_deg == 0  # the pencil fills in
    rig.finish()
    wide = rig.codes(24, el, error_deg)
    assert error_deg / 1.25 / shapes.OVERREACH <= wide.radius_deg <= error_deg
    main = {"az": 24, "el": el, "radius": error_deg} if el else {"az": [24 - error_deg, 24 + error_deg]}
    wide_dbi, pencil_dbi = (oracle.score(array, {"main": [main]}, weights(it)).gain_dbi for it in (wide, pencil))
    assert wide_dbi > pencil_dbi + 3
    assert min(wide.attenuator) == 0
    assert rig.asked == 1


def test_a_transmitters_wide_beam_has_the_higher_eirp_and_a_receivers_the_higher_directivity():
    sent, heard = (weights(Rig(LINE, role, width=8).settled(20, 0, 0)) for role in ("transmit", "receive"))
    sent_power, heard_power = (
        oracle.power(LINE, it, oracle.towards(np.linspace(12, 28))).min() for it in (sent, heard)
    )
    assert sent_power > 2 * heard_power
    assert heard_power / np.vdot(heard, heard).real > sent_power / np.vdot(sent, sent).real


@pytest.mark.parametrize(("role", "is_used"), [("transmit", False), ("receive", True)])
def test_a_beam_that_is_widened_by_throwing_power_away_pays_only_a_receiver(role, is_used):
    rig = Rig(LINE, role)
    rig.codes(0, 0, 3.4)
    _, done, _ = rig.waiting.pop()
    done({"phase_codes": [0] * 24, "attenuator_codes": [63] * 4 + [12] * 16 + [63] * 4})
    assert (rig.codes(0, 0, 3.4).radius_deg > 0) == is_used


def test_an_error_that_hovers_at_a_rung_does_not_move_the_width():
    rig = Rig(LINE)
    edge_deg = rig.settled(10, 0, 5).radius_deg * shapes.OVERREACH
    radii = {rig.settled(10, 0, edge_deg * share).radius_deg for share in (1.02, 0.97) * 10}
    assert (len(radii), rig.asked) == (1, 1)
    assert rig.codes(10, 0, 0.5).radius_deg == 0


def test_a_wide_beam_that_gains_nothing_is_neither_used_nor_asked_for_again():
    rig = Rig({"geometry": "linear", "elements": 8}, max_drr=1, max_radius_deg=45)
    rig.codes(0, 0, 10)
    _, done, _ = rig.waiting.pop()
    done({"phase_codes": [0] * 8, "attenuator_codes": [0] * 8})
    assert (rig.codes(0, 0, 10).radius_deg, rig.asked) == (0, 1)


@pytest.mark.parametrize(("width", "radius_deg"), [("pencil", 0), (7, 7)])
def test_a_stated_width_ignores_the_error(width, radius_deg):
    rig = Rig(LINE, width=width)
    assert {rig.settled(-15, 0, error_deg).radius_deg for error_deg in (0, 3, 15)} == {radius_deg}


def test_a_failed_solve_is_tried_again_after_a_pause():
    rig = Rig(LINE)
    rig.codes(5, 0, 6)
    rig.waiting.pop()[2](BeamctlError("the solver process ended"))
    assert all(rig.codes(5, 0, 6).radius_deg == 0 for _ in range(TICKS_AFTER_FAILURE - 1))
    assert rig.asked == 1
    assert rig.settled(5, 0, 6).radius_deg >= 6 / 1.25


def test_the_oldest_shape_is_dropped(monkeypatch):
    monkeypatch.setattr(shapes, "MAX_SHAPES", 2)
    rig = Rig(LINE, width=5)
    for az in (-40, 0, 40, 0, -40):
        rig.settled(az, 0, 0)
    assert rig.asked == 4


@pytest.mark.parametrize(
    ("array", "rows", "error_deg"),
    [
        (LINE, [[13, -16], [30, -26], [50, -23]], 4.8),
        (PANEL, [[36, -14], [60, -22]], 14.5),
        (BOWED, [[42, -12], [70, -16]], 1),
    ],
    ids=["line", "panel", "bowed"],
)
def test_no_codes_break_the_envelope_in_a_rough_run_and_few_ticks_are_muted(array, rows, error_deg):
    rig, rng = Rig(array, envelope=rows), np.random.default_rng(1)
    turns = np.linspace(0, 4, 64)
    path = np.column_stack([14 + 14 * np.sin(turns), 12 * np.cos(1.7 * turns) * (array is not LINE)])
    radii = []
    for tick, (az, el) in enumerate(path + rng.normal(0, 0.3, path.shape) * [1, array is not LINE]):
        if tick % 4 == 3:
            rig.finish()
        if codes := rig.codes(az, el, error_deg * (tick > 15)):
            radii.append(codes.radius_deg)
            assert envelope_excess_db(array, weights(codes), oracle.towards(az, el)[0], rows, per_lobe=6) <= 0
    assert len(radii) >= 0.9 * len(path)
    assert array is BOWED or max(radii) > 0


def test_a_grating_lobe_that_scans_into_view_mutes():
    rig = Rig(LINE | {"spacing_wl": 0.7}, envelope=[[10, -15]])
    assert rig.settled(5, 0, 0)
    assert not any(rig.settled(35, 0, 0) for _ in range(20))
    assert any(rig.settled(5, 0, 0) for _ in range(10))


@pytest.mark.parametrize("array", [LINE, PANEL, BOWED], ids=["line", "panel", "bowed"])
def test_no_direction_between_samples_is_above_the_bound(array):
    rng, bound = np.random.default_rng(2), pattern_bound(ArrayModel.of(validate(Config, {"array": array}).array))
    drive = rng.normal(size=(len(oracle.positions(array)), 2)) @ [1, 1j]
    directions = oracle.towards(rng.uniform(-90, 90, 600), rng.uniform(-90, 90, 600) * (array is not LINE))
    in_reach = directions @ bound.directions.T >= np.cos(bound.reach_rad)
    bounds = (in_reach * bound(drive)).max(axis=1)
    assert (np.sqrt(oracle.power(array, drive, directions)) <= bounds).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"width": "wide"}, 'width: should be "adaptive"'), ({"width": 12, "envelope": [[10, -20]]}, "leave a gap")],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InvalidRequestError, match=message):
        validate(TrackingBeamConfig, settings)


def test_no_lobe_hides_inside_the_envelopes_first_angle_along_an_oblong_beams_narrow_side():
    array = {"geometry": "rectangular", "elements": [24, 8], "element": "cosine"}
    rig = Rig(array, width="pencil", envelope=[[28, -19], [60, -19]])
    codes = rig.settled(20, 0, 0.1)
    cut_db = 10 * np.log10(oracle.power(array, weights(codes), oracle.towards(np.linspace(-8, 48, 561))))
    peaks_db = np.sort(cut_db[1:-1][(cut_db[1:-1] > cut_db[:-2]) & (cut_db[1:-1] > cut_db[2:])])
    assert peaks_db[-2] - peaks_db[-1] < -18.5
