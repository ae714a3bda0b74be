"""The level that a mainlobe asks for across its region."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from beamctl.models.validation import Model, Number

MAX_POINTS = 1024
_Level = Annotated[Number, Field(ge=-60, le=60)]
_Points = Annotated[
    tuple[tuple[Annotated[Number, Field(ge=-360, le=360)], _Level], ...], Field(min_length=1, max_length=MAX_POINTS)
]


class Isoflux(Model):
    """Equal flux on the ground from a satellite whose boresight is the nadir."""

    isoflux_altitude_km: Annotated[Number, Field(ge=1, le=1e6)]


def _one_message_for_every_form(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        shape = handler(value)
    except ValueError:
        raise ValueError(
            f"should be a level from -60 to 60 dB, up to {MAX_POINTS} pairs [az, dB], "
            '"cosecant-squared", or {isoflux_altitude_km = 800}'
        ) from None
    if isinstance(shape, tuple) and any(first[0] >= second[0] for first, second in pairwise(shape)):
        raise ValueError("should have its pairs [az, dB] in order of rising az, each az once")
    return shape


#: A level, or levels by azimuth joined by straight lines, or a law. That is 0 dB at the cut's inner end,
#: or at the nadir.
Shape = Annotated[_Level | _Points | Literal["cosecant-squared"] | Isoflux, WrapValidator(_one_message_for_every_form)]
