"""A command on its way to the array, who awaits it, and what observers are told of it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from beamctl.errors import BeamctlError
from beamctl.models.adjustment import Adjustment
from beamctl.models.beam import Beam
from beamctl.models.region import Region
from beamctl.synthesis.grating import Footprint
from beamctl.synthesis.steer import SteerableBeam, Steering
from beamctl_drivers.contract import Codes


class Requester(Protocol):
    """Whoever awaits a command's outcome: a client's call, or a part of the daemon."""

    def reply(self, result: dict[str, Any]) -> None: ...

    def fail(self, error: BeamctlError) -> None: ...


#: Asks for a reading of the power from (az, el).
Measure = Callable[[float, float, Requester], None]


class Then:
    """Awaits a command, however it ends. `then` is given the error, if there was one."""

    def __init__(self, then: Callable[[BeamctlError | None], None]) -> None:
        self._then = then

    def reply(self, result: dict[str, Any]) -> None:
        self._then(None)

    def fail(self, error: BeamctlError) -> None:
        self._then(error)


class Shape:
    """A beam that can be steered, and the request that it came from: None for a plain pencil."""

    def __init__(self, steerable: SteerableBeam, beam: Beam | None) -> None:
        self.steerable, self._beam = steerable, beam
        self.request = beam.model_dump(exclude_none=True) if beam else None
        self.has_mask = beam is not None and beam.has_mask

    @cached_property
    def footprint(self) -> Footprint:
        return Footprint.of(self._beam) if self._beam else Footprint()

    @cached_property
    def as_solved(self) -> dict[str, Any]:
        """What a held steer starts from: the request, and the codes that it had before any steer."""
        beam = self._beam or Beam(main=(Region(az=0),))
        return {"request": beam.model_dump(exclude_none=True), "codes": self.steerable.codes(*beam.centre_deg)}


class Aim(NamedTuple):
    shape: Shape
    az_deg: float | None
    el_deg: float | None
    #: What the codes hold beyond the shape. The next `steer` starts from the shape alone.
    adjustment: Adjustment | None = None

    @classmethod
    def pencil(cls, steering: Steering) -> "Aim":
        """A plain pencil that points nowhere yet."""
        return cls(Shape(steering.pencil(), None), None, None)

    @classmethod
    def solved(cls, steering: Steering, beam: Beam, codes: Codes) -> "Aim":
        steerable = steering.adopt(codes.phase, codes.attenuator, beam.centre_deg)
        return cls(Shape(steerable, beam), *beam.centre_deg)


class Command(NamedTuple):
    name: str
    codes: Codes
    aim: Aim | None  # None leaves the active beam as it is
    mute_reason: str | None = None
    #: A step on the way, as a scan's are: it has no event of its own, and no restart brings it back.
    is_passing: bool = False


class Change(NamedTuple):
    """What an observer is told: a command that the device acknowledged, or a `fault` or `recovery`."""

    name: str
    sequence: int
    #: None after a fault, when they are unknown.
    codes: Codes | None
    #: The request behind the active beam, None for a plain pencil; then where its centre is, and what `adjust` set.
    beam: dict[str, Any] | None
    az_deg: float | None
    el_deg: float | None
    adjustment: Adjustment | None
    mute_reason: str | None
    fault: str | None
    is_passing: bool = False
