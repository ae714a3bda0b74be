import pytest

from beamctl.errors import InvalidRequestError
from beamctl.files.spelling import respell
from beamctl.models.config import Config
from beamctl.models.validation import validate
from physics import ARRAYS

PAIR = {"geometry": "linear", "elements": 2}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radius_wl": 1}, "takes no radius"),
        ({"spacing_wl": [0.5, 0.6]}, "one spacing, not a pair"),
        ({"spacing_wl": [0.5, -1]}, r"^array.spacing_wl\[1\]: [^;]*$"),
        ({"geometry": "arc"}, "needs span_deg or a radius"),
        ({"geometry": "arc", "span_deg": 90, "radius_wl": 1, "spacing_wl": 1}, "remove one"),
        ({"geometry": "circular", "radius_wl": 1, "spacing_wl": 1}, "keep one"),
        ({"geometry": "circular", "radius_mm": 10}, "radius in mm needs frequency_hz"),
        ({"element": "patch"}, r"^array.element.kind: .*'dipole', not 'patch'$"),
        ({"element": ["cosine"]}, "element lists 1 but there are 2"),
        ({"element": ["cosine", {"kind": "cosine", "exponnt": 2}]}, r"^array.element\[1\].exponnt: .*'exponent'"),
        ({"element": {"kind": "dipole", "exponent": 2}}, "takes an exponent"),
        ({"element": {"kind": "dipole", "length_mm": 2}}, "length in mm needs frequency_hz"),
        ({"element": {"kind": "dipole", "length_wl": 14}}, "length of 14 wavelengths"),
        ({"orientations": [0, 5]}, r"orientations\[0\]: should be a table"),
        ({"efficiencies": [1, 80]}, r"^array.efficiencies\[1\]: .* 1, not 80$"),
        ({"efficiencies": []}, "efficiencies lists 0"),
        ({"failed": [2]}, "failed names element 2; the elements are 0 to 1"),
        ({"failed": [0, 1]}, "at least one must work"),
        ({"coupling": [[1, 0]]}, "coupling has 1 rows"),
        ({"coupling": [[1, 0], [1]]}, r"coupling\[1\] has 1 entries"),
        ({"coupling": [[0, 0.1], [0.1, 0]]}, r"coupling\[0\]\[0\] is 0"),
        ({"coupling": [[1, 0], [0, 1]], "coupling_db": -20}, "keep one"),
        ({"coupling_db": 20}, "array.coupling_db: should be less than 0"),
        ({"coupling_phase_deg": 20}, "needs coupling_db"),
        ({"elements": 2000, "coupling_db": -20}, "with coupling the limit is 1024"),
    ],
)
def test_a_wrong_array_names_its_field(keys, message):
    with pytest.raises(InvalidRequestError, match=message):
        validate(Config, {"array": PAIR | keys})


def test_patterns_may_be_in_any_letter_case():
    written = {"array": PAIR | {"Element": ["Cosine", {"KIND": "Dipole"}], "orientations": {"Roll": 90}}}
    assert [each.kind for each in validate(Config, respell(Config, written)).array.patterns] == ["cosine", "dipole"]


@pytest.mark.parametrize("array", ARRAYS.values(), ids=ARRAYS)
def test_an_array_survives_being_written_out(array):
    config = Config(array=array)
    assert Config.model_validate_json(config.model_dump_json()) == config
