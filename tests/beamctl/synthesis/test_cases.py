"""Every continuous case, scored by the oracle. The quantised ones are with the quantiser's tests."""

import numpy as np
import pytest

import oracle
from beamctl.array.phased_array import PhasedArray
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.synthesiser import Synthesiser
from cases import CASES, line, sector


def solve(array, beam):
    return Synthesiser(PhasedArray(Config.model_validate({"array": array}))).solve(Beam.model_validate(beam))


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.hardware is None])
def test_a_case_reaches_its_gain_and_is_reported_truly(name):
    case = CASES[name]
    result = solve(case.array, case.beam)
    score = oracle.score(case.array, case.beam, result.weights)
    assert score.gain_dbi >= (case.min_gain_dbi or 0)
    assert score.excess_db <= case.max_excess_db
    assert score.drr <= case.beam.get("max_drr", np.inf) * (1 + 1e-9)
    assert result.mask_met == (score.excess_db <= 0.1)
    assert tuple(result.metrics.model_dump().values())[:4] == pytest.approx(score, abs=0.02)


def test_a_free_pencil_has_the_closed_form_gain_and_phases_that_fall_with_x():
    result = solve(line(20), {"main": [{"az": 30}]})
    weights = np.array(result.weights) @ [1, 1j]
    assert result.metrics.gain_dbi == pytest.approx(10 * np.log10(20), abs=1e-3)
    assert np.angle(weights[1:] / weights[:-1], deg=True) == pytest.approx(-90, abs=1)


def test_the_narrowest_beam_for_a_level_is_dolph_chebyshev():
    edge_deg = np.degrees(np.arcsin(2 / np.pi * np.arccos(1 / np.cosh(np.arccosh(10**1.5) / 15))))
    assert solve(line(16), sector(0, -edge_deg, edge_deg, -30)).mask_met
    assert solve(line(16), sector(0, -edge_deg, edge_deg, -31)).metrics.mask_excess_db == pytest.approx(1, abs=0.1)


def test_an_unmet_mask_names_the_region_that_fails():
    beam = {
        "main": [{"az": [10, 30]}],
        "sidelobes": [{"az": [-90, -40], "level_db": 0}, {"az": [31, 90], "level_db": -40}],
    }
    result = solve(line(12), beam)
    assert not result.mask_met
    assert result.violations[0].region == "sidelobes[1]"
    assert result.violations[0].excess_db == pytest.approx(
        oracle.score(line(12), beam, result.weights).excess_db, abs=0.02
    )
    assert 31 - 1e-9 <= result.violations[0].az <= 90


def test_the_same_request_gives_the_same_weights():
    case = CASES["wide-scanned-40deg"]
    assert solve(case.array, case.beam).weights == solve(case.array, case.beam).weights


@pytest.mark.parametrize("elements", [1, 2, 3])
def test_the_smallest_arrays_are_solved(elements):
    beam = {"main": [{"az": [10, 20]}], "max_drr": 2}
    result = solve(line(elements), beam)
    assert result.metrics.gain_dbi == pytest.approx(
        oracle.score(line(elements), beam, result.weights).gain_dbi, abs=0.01
    )
    assert result.metrics.gain_dbi > 10 * np.log10(elements) - 0.3
