"""The angles along one side of a grid, as they are typed."""

import math
import reprlib
import unicodedata

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.models.codebook import MAX_ENTRIES

DECIMALS = 6


def angles_deg(flag: str, text: str) -> list[float]:
    """From "FROM:TO:STEP", with both ends, or from a list with commas. In rising order, each once."""
    plain = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    is_range = ":" in plain
    try:
        numbers = [float(part) for part in (plain.split(":") if is_range else plain.strip(" ,").split(","))]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)) or (is_range and len(numbers) != 3):
        raise InvalidRequestError(
            f"{flag}: should be FROM:TO:STEP such as -60:60:2.5, or a list such as 0,10,20, not {reprlib.repr(text)}"
        )
    # Adding zero makes -0 the same angle as 0.
    return sorted({round(angle, DECIMALS) + 0.0 for angle in (_range(flag, *numbers) if is_range else numbers)})


def _range(flag: str, start: float, end: float, step: float) -> list[float]:
    if not step:
        raise InvalidRequestError(f"{flag}: the step, which is the last of FROM:TO:STEP, should not be 0")
    steps = abs((end - start) / step)
    if steps >= MAX_ENTRIES:
        raise TooLargeError(f"{flag}: gives more than {MAX_ENTRIES:,} angles, which is the limit; use a larger step")
    # This also catches MATLAB's order, in which the step is in the middle.
    if abs(steps - round(steps)) > 1e-6:
        raise InvalidRequestError(
            f"{flag}: steps of {step:g} from {start:g} do not land on {end:g}; the order is FROM:TO:STEP"
        )
    return [min(start, end) + number * abs(step) for number in range(round(steps) + 1)]
