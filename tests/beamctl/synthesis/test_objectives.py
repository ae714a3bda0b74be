"""EIRP, the lowest sidelobes and shapes, against closed forms and brute force."""

import numpy as np
import pytest

from beamctl import InvalidRequestError, PhasedArray
from tests.support import oracle
from tests.support.cases import line, panel, parts, sector, spot

SIX_BITS = parts(6, 6, 0.5)


def solved(array, beam, hardware=None):
    return PhasedArray.from_config({"array": array, "hardware": hardware}).solve(beam)


def lowest_field_db(array, beam, weights):
    main = np.vstack([oracle.cover(array, region) for region in beam["main"]])
    return 10 * np.log10(oracle.power(array, weights / abs(weights).max(), main).min())


def test_a_pencil_with_no_mask_has_the_eirp_of_every_channel_in_phase():
    design = solved(line(20), {"main": [{"az": -27}], "objective": "eirp"})
    assert design.metrics.eirp_db == pytest.approx(20 * np.log10(20), abs=0.01)


def test_eirp_in_dbw_is_the_total_power_times_the_directivity():
    design = solved(line(16), {"main": [{"az": 30}], "objective": "eirp"}, SIX_BITS | {"channel_power_dbw": -7})
    assert design.metrics.eirp_dbw == pytest.approx(-7 + 10 * np.log10(16) + 10 * np.log10(16), abs=0.02)


@pytest.mark.parametrize(
    ("array", "beam", "hardware", "more_db"),
    [
        (line(32), sector([0, 20], -6, 26, -25), SIX_BITS, 1),
        (line(27), {"main": [{"az": [-35, -10]}]}, parts(5, 5, 1), 2),
        (panel(8), spot(15, -10, 38, -15, radius=14), None, 1),
    ],
)
def test_the_eirp_objective_radiates_more_and_reports_it_truly(array, beam, hardware, more_db):
    plain, strong = (solved(array, beam | {"objective": name}, hardware) for name in ("directivity", "eirp"))
    assert strong.mask_met
    assert oracle.score(array, beam, strong.weights).excess_db <= 0.1
    for design in plain, strong:
        assert design.metrics.eirp_db == pytest.approx(lowest_field_db(array, beam, design.weights), abs=0.02)
    assert strong.metrics.eirp_db > plain.metrics.eirp_db + more_db
    assert hardware is None or strong.attenuator_codes.min() == 0


@pytest.mark.parametrize(("elements", "az", "gap_u"), [(24, 0, 0.12), (15, 18, 0.22)])
def test_the_lowest_sidelobes_are_dolphs(elements, az, gap_u):
    left, right = np.degrees(np.arcsin(np.sin(np.radians(az)) + np.array([-gap_u, gap_u])))
    beam = sector(az, left, right, -10, objective="sidelobes")
    design = solved(line(elements), beam)
    dolph_db = 20 * np.log10(np.cosh((elements - 1) * np.arccosh(1 / np.cos(np.pi * gap_u / 2))))
    assert design.metrics.sidelobe_margin_db == pytest.approx(dolph_db - 10, abs=0.06)
    lowered = sector(az, left, right, -10 - design.metrics.sidelobe_margin_db)
    assert oracle.score(line(elements), lowered, design.weights).excess_db < 0.01


def test_a_floor_under_the_gain_holds_and_costs_sidelobes():
    beam = sector(10, 0, 21, -10, objective="sidelobes")
    free = solved(line(20), beam)
    floored = solved(line(20), beam | {"min_gain_dbi": (floor_dbi := free.metrics.gain_dbi + 0.4)})
    assert floored.mask_met
    assert oracle.score(line(20), beam, floored.weights).gain_dbi == pytest.approx(floor_dbi, abs=0.02)
    assert 0 < floored.metrics.sidelobe_margin_db < free.metrics.sidelobe_margin_db - 1


def test_a_floor_above_the_arrays_gain_is_not_met():
    design = solved(line(20), sector(10, 0, 21, -10, objective="sidelobes", min_gain_dbi=14))
    assert not design.mask_met
    assert design.metrics.gain_dbi == pytest.approx(10 * np.log10(20), abs=0.05)
    assert [violation.region for violation in design.violations] == ["min_gain_dbi"]


@pytest.mark.parametrize("hardware", [None, SIX_BITS])
def test_a_cosecant_squared_beam_follows_its_shape(hardware):
    az = np.linspace(6, 30, 13)
    shape_db = 20 * np.log10(np.sin(np.radians(6)) / np.sin(np.radians(az)))
    beam = sector([6, 30], -2, 38, -22, ripple_db=1.5)
    beam["main"][0]["shape_db"] = np.column_stack([az, shape_db]).tolist()
    design = solved(line(28), beam, hardware)
    fine = np.linspace(6, 30, 1201)
    less_db = 10 * np.log10(oracle.power(line(28), design.weights, oracle.towards(fine))) - np.interp(
        fine, az, shape_db
    )
    sides = np.vstack([oracle.cover(line(28), side) for side in beam["sidelobes"]])
    assert design.mask_met
    assert design.metrics.ripple_db == pytest.approx(np.ptp(less_db), abs=0.02)
    assert np.ptp(less_db) <= 1.6
    assert 10 * np.log10(oracle.power(line(28), design.weights, sides).max()) - less_db.min() <= -21.9


def test_orthogonal_beams_at_unequal_levels_share_the_arrays_gain():
    az, levels_db = np.degrees(np.arcsin([-0.5, 0.125, 0.625])), np.array([0.0, -3, -6])
    design = solved(line(32), {"main": [{"az": a, "shape_db": db} for a, db in zip(az, levels_db, strict=True)]})
    assert design.metrics.gain_dbi == pytest.approx(10 * np.log10(32 / np.sum(10 ** (levels_db / 10))), abs=0.02)
    found_db = 10 * np.log10(oracle.power(line(32), design.weights, oracle.towards(az)))
    assert found_db - found_db[0] == pytest.approx(levels_db, abs=0.05)


@pytest.mark.parametrize(
    ("keys", "field"),
    [
        ({"objective": "sidelobes"}, "objective"),
        ({"objective": "eirp", "solver": "admm"}, "objective"),
        ({"objective": "eirp", "taper": {"kind": "hann"}}, "objective"),
        ({"band": [0.98, 1.02], "solver": "response-control"}, "band"),
        ({"band": [1.02, 0.98]}, "band"),
        ({"band": [9.9e9, 10.1e9]}, "band"),
        ({"tolerance": {"phase_error_deg": 1}}, "tolerance"),
        ({"ripple_db": 1, "tolerance": {"confidence": 0.9}}, "tolerance"),
        ({"ripple_db": 1, "tolerance": {"from_calibration": True}}, "tolerance.from_calibration"),
    ],
)
def test_a_bad_combination_names_its_field(keys, field):
    with pytest.raises(InvalidRequestError, match=f"{field}: "):
        solved(line(8), {"main": [{"az": 5}]} | keys)
