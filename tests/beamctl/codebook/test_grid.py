import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oracle
from beamctl import InvalidRequestError, TooLargeError
from beamctl.cli.codebook import Grid
from beamctl.codebook.grid import angles_deg
from beamctl.models.array import ArrayConfig
from codebooks import solved, usual
from daemons import CONFIG


@pytest.mark.parametrize(
    ("text", "angles"),
    [
        ("-10:10:5", [-10, -5, 0, 5, 10]),
        ("10:-10:-10", [-10, 0, 10]),
        ("0,10,", [0, 10]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        (" 20, \u221210 ,20,-0", [-10, 0, 20]),
    ],
)
def test_angles_are_read_as_typed(text, angles):
    assert angles_deg("--az", text) == angles


@pytest.mark.parametrize("text", ["", "a", "0:10", "0:10:0", "-60:5:60", "0:10:2,5", "nan", "0:inf:1", "0:1:1e-320"])
def test_unclear_angles_are_refused(text):
    with pytest.raises(InvalidRequestError, match=r"^--az: "):
        angles_deg("--az", text)


@settings(max_examples=50, derandomize=True, database=None)
@given(st.integers(-900, 0), st.integers(1, 30), st.integers(0, 30))
def test_a_range_has_both_its_ends(start, step, steps):
    text = f"{start / 10}:{(start + step * steps) / 10}:{step / 10}"
    assert angles_deg("--az", text) == [(start + step * number) / 10 for number in range(steps + 1)]


def test_a_grid_past_the_limits_is_refused():
    with pytest.raises(TooLargeError, match="at most 16,384 entries, not 32,761"):
        Grid("-90:90:1", "-90:90:1").slots(ArrayConfig(geometry="linear", elements=8), {})
    with pytest.raises(TooLargeError, match="at most 256 entries, not 361"):
        Grid("-90:90:0.5").slots(ArrayConfig(geometry="rectangular", elements=(64, 64)), {})


def test_each_entrys_figures_are_the_oracles():
    panel = {"array": {"geometry": "rectangular", "elements": [6, 5], "element": "cosine"}}
    planar = solved(panel, Grid("25", "-15,10", "0", -15), effort="fast")
    assert [(each.az, each.el) for each in planar.entries] == [(25, -15), (25, 10)]
    assert [(each.az, each.width) for each in usual().entries] == [(az, w) for w in (0, 20) for az in (-40, -20, 0, 20)]
    for config, codebook in (CONFIG, usual()), (panel, planar):
        for entry in codebook.entries:
            score = oracle.score(config["array"], entry.beam.model_dump(mode="json", exclude_none=True), entry.weights)
            figures = entry.metrics.gain_dbi, entry.metrics.mask_excess_db, entry.metrics.ripple_db, entry.metrics.drr
            assert figures == pytest.approx(score, abs=0.03)
            assert entry.mask_met
