import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.views.text import ASCII, BLOCKS, MARGIN, chart, glyphs_for

ANGLES = np.linspace(-90, 90, 3601)
FREE, NOWHERE = np.full(ANGLES.size, np.nan), np.zeros(ANGLES.size, bool)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, ANGLES.size - 1))
def test_a_peak_of_one_sample_is_kept_in_its_place(place):
    levels = np.where(np.arange(ANGLES.size) == place, 0.0, -60)
    top = chart(ANGLES, levels, FREE, NOWHERE, BLOCKS)[0]
    assert top.split() == ["0", "▄"]
    assert top.index("▄") - MARGIN == pytest.approx((ANGLES[place] + 90) / 2.5, abs=0.501)


def test_only_what_breaks_the_mask_is_marked():
    levels = np.select([abs(ANGLES - 30) < 4.9, ANGLES == -45, ANGLES == 60], [0, -15, -25], -40.0)
    lines = chart(ANGLES, levels, np.where(abs(ANGLES - 30) >= 5, -25, np.nan), abs(ANGLES - 30) < 3, ASCII)
    rows = {line[:MARGIN].strip(): line[MARGIN:] for line in lines[:-3]}
    assert [(level, row.index("x")) for level, row in rows.items() if "x" in row] == [("-15", 18)]
    assert rows["-25"].count("-") == 68
    assert lines[-2].split() == ["-90", "-60", "-30", "0", "30", "60", "90"]
    assert "\n".join(lines).isascii()


@pytest.mark.parametrize("angles", [[7.0], [-0.0123, 0.001], [-89.999, -88.7654], ANGLES])
@pytest.mark.parametrize(("level_db", "limit_db"), [(0, -150), (-200, np.nan), (190, 30)])
def test_any_cut_fits_a_terminal(angles, level_db, limit_db):
    same = np.ones(len(angles))
    lines = chart(np.array(angles), level_db * same, limit_db * same, same < 0, BLOCKS)
    assert max(map(len, lines)) < 80
    assert 3 <= len(lines) <= 15


def test_blocks_are_used_only_where_they_can_be_encoded():
    assert [glyphs_for(name) for name in ("utf-8", "ascii", "cp1252", "cp437", None)] == [BLOCKS, *[ASCII] * 4]
