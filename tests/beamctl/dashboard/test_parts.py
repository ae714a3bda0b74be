"""The parts that need no server."""

import base64

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.array.phased_array import PhasedArray
from beamctl.dashboard import editor
from beamctl.dashboard.changes import Changes
from beamctl.dashboard.painter import mask_of
from beamctl.dashboard.pictures import picture
from beamctl.dashboard.watcher import _is_planar
from beamctl.errors import InvalidRequestError
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.replies import State
from beamctl.models.tracking_status import TrackingStatus
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.views.beam import needs_map
from daemons import DESIGN_ONLY


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(-40, 40), st.floats(-90, 90), st.floats(-150, 0), st.none() | st.floats(1, 1e20))
def test_a_beam_survives_being_text(az, el, level_db, max_drr):
    sidelobes = [{"az": [60, 90], "level_db": level_db}, {"az": -80, "el": el, "level_db": -30}]
    beam = Beam(main=[{"az": az}], sidelobes=sidelobes, envelope=[[9, -3], [20, -9]], max_drr=max_drr, effort="fast")
    assert editor.beam_from_text(editor.beam_text(beam)) == beam
    assert editor.beam_from_text(beam.model_dump_json()) == beam


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"az": "1,5"}, "az: '1,5' is not a number; write it with a point"),
        ({"sidelobes": "-20 dB"}, "sidelobes: .* write the number alone"),
        ({"width": "nan"}, "width: 'nan' is not a number"),
        ({"gap": "3"}, "gap: has no meaning without sidelobes"),
        ({"max_drr": "0.5"}, "max_drr: should be greater"),
        ({"effort": "none"}, "effort: should be"),
    ],
)
def test_a_bad_field_is_named_first(fields, message):
    with pytest.raises(InvalidRequestError, match=f"^{message}"):
        editor.beam_from_fields(fields, Config(**DESIGN_ONLY).array)


def picture_of(config, weights, beam):
    return picture(Synthesiser(PhasedArray(config)).score(beam, weights))


def test_a_long_cut_is_thinned_without_losing_its_peak():
    config = Config(array={"geometry": "linear", "elements": 4096})
    weights = np.exp(-1j * np.pi * np.arange(4096) * np.sin(np.radians(-33.3)))
    (cut,) = picture_of(config, weights, Beam(main=[{"az": -33.3}]))["cuts"]
    assert len(cut["angles_deg"]) < 2500
    assert cut["angles_deg"][np.argmax(cut["pattern_dbi"])] == pytest.approx(-33.3, abs=0.01)
    assert max(cut["pattern_dbi"]) == pytest.approx(10 * np.log10(4096), abs=0.01)


def test_a_map_has_its_peak_at_the_beam_and_marks_what_is_over_the_mask():
    config = Config(array={"geometry": "rectangular", "elements": [12, 8]})
    x, y = np.meshgrid(np.arange(12), np.arange(8))
    az, el = np.degrees(np.arcsin([0.5 / np.sqrt(1 - 0.25**2), -0.25]))
    beam = Beam(main=[{"az": az, "el": el}], sidelobes=[{"az": az, "el": el, "beyond": 20, "level_db": -20}])
    drawn = picture_of(config, np.exp(-1j * np.pi * (0.5 * x - 0.25 * y)).ravel(), beam)["map"]
    cells = np.frombuffer(base64.b64decode(drawn["cells"]), np.uint8).reshape(drawn["rows"], drawn["columns"])
    shades = cells & 127
    v, u = 2 * np.argwhere(shades == shades.max()).mean(axis=0) / (np.array(cells.shape) - 1) - 1
    assert (u, v) == pytest.approx((0.5, -0.25), abs=0.01)
    assert cells[0, 0] == 0
    assert (cells > 127).any()
    assert (cells[shades == shades.max()] <= 127).all()


def test_under_tracking_the_mask_is_the_envelope_about_the_target():
    tracking = {"beam": {"envelope": [[15, -10], [40, -30]]}}
    config = Config(array={"geometry": "rectangular", "elements": [8, 8]}, tracking=tracking)
    status = TrackingStatus.model_construct(active=True)
    state = State(sequence=2, muted=False, phase_codes=[], attenuator_codes=[], az=20, el=-10, tracking=status)
    drawn = picture_of(config, np.ones(64, complex), mask_of(state, config))
    assert drawn["has_mask"]
    assert [violation["region"] for violation in drawn["figures"]["violations"]] == ["envelope"]
    assert mask_of(state, config).enveloped.centre_deg == (20, -10)
    assert mask_of(state.model_copy(update={"tracking": None}), config).envelope is None


@pytest.mark.parametrize(
    "array",
    [
        {"geometry": "linear", "elements": 4},
        {"geometry": "rectangular", "elements": [4, 1]},
        {"geometry": "rectangular", "elements": [1, 4]},
        {"geometry": "circular", "elements": 8},
        {"geometry": "arc", "elements": 8, "radius_wl": 4},
        {"geometry": "custom", "positions_wl": [[0, 1, 0], [0.5, 1, 0.2]]},
        {"geometry": "custom", "positions_wl": [[0, 0, 0], [0.5, 1, 0]]},
    ],
)
def test_a_muted_array_has_the_axes_that_its_pattern_will_have(array):
    config = Config(array=array)
    assert _is_planar(config.array) == needs_map(
        Synthesiser(PhasedArray(config)).score(Beam(main=[{"az": 0}]), np.ones(config.array.count, complex))
    )


def test_commands_that_were_not_seen_are_counted_even_between_two_mutes():
    changes, ping = Changes(), {"boot_id": "a", "elements": 4, "lease_holder": None}

    def newest_after(sequence, follows=False, **fields):
        state = State(sequence=sequence, phase_codes=[], attenuator_codes=[], az=5, el=0, **fields)
        changes.saw(ping, state.model_dump(), follows=follows)
        return changes.entries[0]["text"]

    muted = {"muted": True, "mute_reason": "request"}
    assert newest_after(1, **muted) == newest_after(2, **muted) == "Muted: request"
    assert newest_after(4, **muted).startswith("Up to sequence 4 (2 commands, 1 unseen")
    assert newest_after(3, muted=False).startswith("Up to sequence 4")  # a late event
    assert newest_after(5, muted=False) == "Pencil at az 5.0, el 0.0, sequence 5"
    assert "sequence 105 (101 commands, 99 unseen" in newest_after(105, muted=False)
