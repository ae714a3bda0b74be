"""A solved beam. Every figure is of the weights that the hardware really applies."""

from typing import Any

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer

#: The lowest `upper_bound_dbi`, which says that the mask provably cannot be met.
INFEASIBLE_DBI = -60.0
_MAY_NOT_EXIST = "beamwidth_az_deg", "beamwidth_el_deg", "sidelobe_level_db"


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

    #: The mainlobe's lowest EIRP, over that of one channel at full power; and in dBW, if that power is configured.
    eirp_db: float | None = None
    eirp_dbw: float | None = None
    #: The least room under any sidelobe limit, negative if one is broken. None if there are none.
    sidelobe_margin_db: float | None = None
    #: With a tolerance: the share of simulated arrays on which the whole mask holds.
    mask_probability: float | None = None
    #: With a band: the furthest that the peak moves from where it is at the carrier.
    squint_deg: float | None = None
    #: Where the pattern really peaks. None, with the three below, if the array is too large to search.
    peak_az: float | None = None
    peak_el: float | None = None
    #: Between the half-power points, on the cuts through the peak. None where there are none.
    beamwidth_az_deg: float | None = None
    beamwidth_el_deg: float | None = None
    #: The highest lobe outside the mainlobe, from the peak, whatever the mask says. None if there is none.
    sidelobe_level_db: float | None = None
    #: A difference beam's level at its centre, from the lower of its two lobes.
    null_depth_db: float | None = None

    @model_serializer(mode="wrap")
    def _without_unknowns(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A figure that was not worked out is left out. One that the pattern does not have is null."""
        known = {name: value for name, value in dump(self).items() if value is not None}
        return known if self.peak_az is None else known | {name: getattr(self, name) for name in _MAY_NOT_EXIST}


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
