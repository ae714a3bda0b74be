"""What the readers of orbital elements give."""

from collections.abc import Callable
from typing import Literal, NamedTuple


class Orbit(NamedTuple):
    """SGP4's mean elements."""

    name: str
    #: These elements alone, and their form, as a target carries them.
    form: Literal["tle", "omm"]
    text: str
    epoch_unix_s: float
    revolutions_per_day: float
    eccentricity: float
    inclination_deg: float
    ascending_node_deg: float
    perigee_deg: float
    mean_anomaly_deg: float
    bstar: float


class Orbits(NamedTuple):
    """Of a constellation: one for each satellite, and what was wrong with each set that could not be read."""

    usable: list[Orbit]
    faults: list[str]

    def describe_faults(self) -> str:
        return f"sets of elements passed over: {len(self.faults)}. The first: {self.faults[0]}"


class Entry(NamedTuple):
    """One satellite of a file. It is checked only when read, so that a fault in another does no harm."""

    name: str
    number: str
    read: Callable[[], Orbit]
