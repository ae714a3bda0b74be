"""A solved beam. Every figure is of the weights that the hardware really applies."""

from typing import Any

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer

#: The lowest `upper_bound_dbi`, which says that the mask provably cannot be met.
INFEASIBLE_DBI = -60.0


class Output(BaseModel):
    """The base of every result. Keys that a newer daemon adds are passed over."""

    model_config = ConfigDict(frozen=True)


class Metrics(Output):
    gain_dbi: float
    mask_excess_db: float
    ripple_db: float
    drr: float
    #: The mainlobe's lowest gain over the power incident on the elements' ports. Only if pattern files give it.
    realised_gain_dbi: float | None = None

    @model_serializer(mode="wrap")
    def _without_unknowns(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in dump(self).items() if value is not None}


class Violation(Output):
    """The worst point of a part of the mask that is not met."""

    region: str
    excess_db: float
    az: float
    el: float


class BeamResult(Output):
    weights: list[tuple[float, float]]
    phase_codes: list[int] | None = None
    attenuator_codes: list[int] | None = None
    mask_met: bool
    metrics: Metrics
    violations: list[Violation] = []
    #: No weights that meet the mask have a higher gain. Only if the request asked for it.
    upper_bound_dbi: float | None = None
    #: The design that the codes were made from, its largest amplitude 1. Only with codes, and if the request asked.
    continuous_weights: list[tuple[float, float]] | None = None
    solver: str
    stop_reason: str
    solve_ms: float
    #: Why these figures may not hold on the air, each in a sentence.
    warnings: list[str] = []
