import numpy as np
import pytest

import oracle
from beamctl import InvalidRequestError, MaskNotMetError
from daemons import CONFIG, PATIENCE_S, WIDE, frozen, solver_of

PENCIL = {"main": [{"az": 10}]}


def level_db(client, az, main_deg):
    return client.measure(az).power_db - min(client.measure(float(each)).power_db for each in np.atleast_1d(main_deg))


def test_nulls_and_levels_are_measured_where_the_beam_was_steered(client):
    client.beam(PENCIL)
    client.steer(-12)
    peak_db = client.measure(-12).power_db
    assert level_db(client, 29, -12) > -30
    result = client.adjust(nulls=[{"az": 29}], levels=[{"az": -40, "level_db": -28}])
    assert result.nulls_db == pytest.approx([level_db(client, 29, -12)], abs=1e-3)
    assert result.nulls_db[0] <= -39.9
    assert level_db(client, -40, -12) == pytest.approx(-28, abs=0.1)
    assert client.measure(-12).power_db > peak_db - 2
    assert result.gain_change_db > -0.3
    assert client.state().phase_codes == result.phase_codes


def test_the_envelope_counts_in_the_original_mask(client):
    client.beam(PENCIL | {"envelope": [[14, -25]]})
    client.steer(-5)
    result = client.adjust(levels=[{"az": 40, "level_db": -15}])
    excess_db = max(level_db(client, az, -5) for az in np.arange(30, 50, 0.25)) + 25
    assert not result.original_mask_met
    assert result.original_mask_excess_db == pytest.approx(excess_db, abs=0.05)
    assert result.original_mask.envelope == ((14, -25),)


def test_a_beam_that_has_broadened_past_its_envelope_can_still_be_adjusted(client):
    client.beam({"main": [{"az": [-8, 8]}], "envelope": [[16, -12]], "effort": "fast"})
    client.steer(62)
    assert client.adjust(nulls=[{"az": -10}], best_effort=True).original_mask.envelope is None


def test_a_wide_beam_keeps_its_shape_and_its_mask_is_reported(client):
    before = client.beam(WIDE)
    result = client.adjust(nulls=[{"az": -35}])
    assert level_db(client, -35, np.linspace(10, 30, 81)) <= -39.85
    old, new = (np.array(it.weights) @ [1, 1j] for it in (before, result))
    assert abs(np.vdot(old, new)) > 0.97 * np.linalg.norm(old) * np.linalg.norm(new)
    score = oracle.score(CONFIG["array"], WIDE, new)
    assert result.original_mask_excess_db == pytest.approx(score.excess_db, abs=0.02)
    assert result.metrics.gain_dbi == pytest.approx(score.gain_dbi, abs=0.02)
    assert score.drr <= 10 + 1e-9


def test_the_mask_moves_with_a_steered_beam(client):
    client.beam(WIDE)
    client.steer(-20)
    result = client.adjust(nulls=[{"az": 20}])
    sines = np.sin(np.radians([10, 30])) - 2 * np.sin(np.radians(20))
    assert result.original_mask.main[0].az == pytest.approx(np.degrees(np.arcsin(sines)))
    score = oracle.score(CONFIG["array"], result.original_mask.model_dump(exclude_none=True), result.weights)
    assert result.original_mask_excess_db == pytest.approx(score.excess_db, abs=0.02)
    assert level_db(client, 20, np.linspace(*result.original_mask.main[0].az, 81)) <= -39.85


def test_adjustments_accumulate_until_the_next_steer(client):
    plain = client.beam(PENCIL)
    client.adjust(nulls=[{"az": 37}, {"az": -30}])
    with client.events() as events:
        result = client.adjust(nulls=[{"az": -50}], levels=[{"az": -30, "level_db": -20}])
        event = [events.receive(PATIENCE_S) for _ in range(2)][1]
    assert (event.event, event.state.adjustment) == ("adjust", result.adjustment)
    assert [null.az for null in result.adjustment.nulls] == [-50, 37]
    assert max(level_db(client, az, 10) for az in (37, -50)) <= -39.9
    assert level_db(client, -30, 10) == pytest.approx(-20, abs=0.1)
    assert client.adjust(nulls=[{"az": 37}]).phase_codes == result.phase_codes
    assert client.steer(10).phase_codes == plain.phase_codes
    assert client.state().adjustment is None


def test_what_cannot_be_met_changes_nothing_without_best_effort(client):
    client.beam(PENCIL)
    before, nulls = client.state(), [{"az": az, "level_db": -140} for az in (-33, 41, 62)]
    with pytest.raises(MaskNotMetError, match=r"nulls\[\d\] by"):
        client.adjust(nulls=nulls)
    assert client.state() == before
    result = client.adjust(nulls=nulls, best_effort=True)
    assert (result.mask_met, result.sequence) == (False, before.sequence + 1)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "give levels or nulls"),
        ({"nulls": [{"az": 20}]}, r"nulls\[0\]: .* mainlobe"),
        ({"nulls": [{"az": 50, "level_db": 40}]}, r"nulls\[0\].level_db"),
        ({"nulls": [{"az": 50}], "levels": [{"az": 50, "level_db": -9}]}, "same direction"),
        ({"nulls": [{"az": -az} for az in range(10, 85, 5)]}, "at most 14"),
    ],
)
def test_refusals_name_the_cause(client, fields, message):
    sequence = client.beam("wide").sequence
    with pytest.raises(InvalidRequestError, match=message):
        client.adjust(**fields)
    assert client.state().sequence == sequence


def test_it_never_unmutes(daemon, client, wire):
    client.beam(PENCIL)
    with frozen(solver_of(daemon)):
        wire.post("adjust", nulls=[{"az": 37}])
        assert wire.ask("mute")["ok"]
    assert wire.receive()["error"]["code"] == "superseded"
    with pytest.raises(InvalidRequestError, match="muted"):
        client.adjust(nulls=[{"az": 37}])
    assert client.state().muted


def test_commands_sent_together_build_on_each_other(daemon, client, wire):
    client.beam(PENCIL)
    with frozen(solver_of(daemon)):
        wire.post("beam", beam={"main": [{"az": -25}]})
        wire.post("adjust", nulls=[{"az": 30}])
        wire.post("adjust", nulls=[{"az": 55}])
        wire.ask("ping")
    assert [wire.receive()["ok"] for _ in range(3)] == [True] * 3
    assert max(level_db(client, az, -25) for az in (30, 55)) <= -39.9


def test_a_deadline_and_a_bound_may_stand_beside_the_beam(client):
    beam = WIDE | {"main": [{"az": [11, 29]}]}
    assert client.solve(beam, deadline_ms=1e-3).stop_reason == "deadline"
    assert client.beam(beam, best_effort=True, deadline_ms=1e-3).stop_reason == "deadline"
    result = client.solve("wide", upper_bound=True)
    assert result.upper_bound_dbi >= result.metrics.gain_dbi


def test_a_null_that_would_cost_the_beam_is_refused(client):
    sequence = client.beam(PENCIL).sequence
    with pytest.raises(MaskNotMetError, match="dB of gain"):
        client.adjust(nulls=[{"az": 11}])
    assert client.state().sequence == sequence


def test_spare_gain_is_no_reason_to_change_the_beam(client):
    client.beam({"main": [{"az": -30}, {"az": 30}]})
    client.steer(50)  # one lobe leaves the mask, so a pencil would have 3 dB more gain
    result = client.adjust(nulls=[{"az": -15, "level_db": -35}])
    assert 0 < result.weight_change < 0.25
