"""A solved beam. Every figure is of the weights that the hardware really applies."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, SerializerFunctionWrapHandler, model_serializer

#: The lowest `upper_bound_dbi`, which says that the mask provably cannot be met.
INFEASIBLE_DBI = -60.0
_MAY_NOT_EXIST = "beamwidth_az_deg", "beamwidth_el_deg", "sidelobe_level_db"


class Output(BaseModel):
    """The base of every result. Keys that a newer daemon adds are passed over."""

    model_config = ConfigDict(frozen=True)


class Metrics(Output):
    gain_dbi: float = Field(description="The lowest directivity in the mainlobe.")
    mask_excess_db: float = Field(description="The most by which the pattern breaks the mask.")
    ripple_db: float = Field(description="The mainlobe's highest point over its lowest.")
    drr: float = Field(description="The largest amplitude over the smallest, as a ratio.")
    realised_gain_dbi: float | None = Field(
        default=None,
        description="The mainlobe's lowest gain over the power incident on the elements, if pattern files give it.",
    )

    eirp_db: float | None = Field(
        default=None, description="The mainlobe's lowest EIRP, over that of one channel at full power."
    )
    eirp_dbw: float | None = Field(default=None, description="The same in dBW, if a channel's power is configured.")
    sidelobe_margin_db: float | None = Field(
        default=None, description="The least room under any sidelobe limit, negative if one is broken."
    )
    mask_probability: float | None = Field(
        default=None, description="With a tolerance, the share of simulated arrays on which the whole mask holds."
    )
    squint_deg: float | None = Field(
        default=None, description="With a band, the furthest that the peak moves from where it is at the carrier."
    )
    peak_az: float | None = Field(
        default=None,
        description="With `peak_el`, where the pattern really peaks. An array that is too large to search has no peak,"
        " beamwidths or sidelobe level.",
    )
    peak_el: float | None = None
    beamwidth_az_deg: float | None = Field(
        default=None, description="Between the half-power points, on the cut through the peak. Null if there are none."
    )
    beamwidth_el_deg: float | None = None
    sidelobe_level_db: float | None = Field(
        default=None,
        description="The highest lobe outside the mainlobe, from the peak, whatever the mask says. Null if there is "
        "none.",
    )
    null_depth_db: float | None = Field(
        default=None, description="A difference beam's level at its centre, from the lower of its two lobes."
    )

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
    weights: list[tuple[float, float]] = Field(
        description="[re, im] pairs. With `[hardware]`, they are those that the codes realise."
    )
    phase_codes: list[int] | None = Field(
        default=None, description="One for each channel, or null with no `[hardware]`."
    )
    attenuator_codes: list[int] | None = None
    mask_met: bool = Field(
        description="Whether the excess is at most 0.1 dB, and any floor on gain or confidence is reached."
    )
    metrics: Metrics
    violations: list[Violation] = []
    upper_bound_dbi: float | None = Field(
        default=None, description="If asked for: no weights that meet the mask have a higher gain."
    )
    continuous_weights: list[tuple[float, float]] | None = Field(
        default=None,
        description="With `continuous`, the design that the codes were made from, its largest amplitude 1.",
    )
    solver: str
    stop_reason: str = Field(description="Why the solver stopped. It is `deadline` if time ran out.")
    solve_ms: float
    warnings: list[str] = Field(
        default=[], description="Why these figures may not hold on the air, each in a sentence."
    )


class AppliedBeam(BeamResult):
    """A solved beam whose codes the device has acknowledged."""

    phase_codes: list[int]
    attenuator_codes: list[int]
    sequence: int
