"""Directions that belong to the regions of a mask."""

from typing import NamedTuple

import numpy as np

from beamctl.array.elements import AlikeElements
from beamctl.array.model import ArrayModel, Field
from beamctl.errors import TooLargeError
from beamctl_solvers.arrays import Complexes, Flags, Integers, Reals

#: Small apertures are sampled as if this large, so that element patterns are followed too.
MIN_EXTENT_WL = 3.0
MAX_SAMPLES = 2_000_000
#: The most entries in any matrix of directions by elements: 256 MiB.
MAX_MATRIX_ENTRIES = 1 << 24


class Samples(NamedTuple):
    directions: Reals
    #: The part of the mask that each is in.
    parts: Integers
    #: The place of each one's frequency in the band. None if all are at the first.
    frequencies: Integers | None = None

    @classmethod
    def none(cls) -> "Samples":
        return cls(np.zeros((0, 3)), np.zeros(0, np.int64))

    @property
    def size(self) -> int:
        return self.parts.size

    @classmethod
    def joined(cls, *others: "Samples") -> "Samples":
        directions, parts = (
            np.concatenate([it.directions for it in others]),
            np.concatenate([it.parts for it in others]),
        )
        if all(it.frequencies is None for it in others):
            return cls(directions, parts)
        return cls(directions, parts, np.concatenate([it.frequency_numbers for it in others]))

    @property
    def frequency_numbers(self) -> Integers:
        return np.zeros(self.size, np.int64) if self.frequencies is None else self.frequencies

    def at(self, frequency: int) -> "Samples":
        return Samples(self.directions, self.parts, np.full(self.size, frequency) if frequency else None)

    def picked(self, which: Flags | Integers) -> "Samples":
        index = which.nonzero()[0] if which.dtype == np.bool_ else which  # `take` is several times quicker for rows.
        frequencies = None if self.frequencies is None else self.frequencies[index]
        return Samples(self.directions.take(index, axis=0), self.parts[index], frequencies)


class Probe:
    """The field at fixed directions, from a kept matrix if the elements differ, as their patterns are costly."""

    def __init__(self, model: ArrayModel, directions: Reals) -> None:
        self._directions = directions
        keep = (
            not isinstance(model.elements, AlikeElements)
            and len(directions) * len(model.positions_wl) <= MAX_MATRIX_ENTRIES
        )
        self._rows = model.responses(directions) if keep else None

    def field(self, weights: Complexes, anywhere: Field) -> Complexes:
        """`anywhere` is the model's `field_of` those weights."""
        return anywhere(self._directions) if self._rows is None else self._rows @ weights


def refuse_past(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise TooLargeError(
            f"beam: these regions need {count:,.0f} {what} on this array; the limit is {limit:,}. "
            "Use fewer or smaller regions, or check the unit of the array's positions"
        )
