"""The `[modem]` table, and what `state` says of the modem."""

from typing import Annotated, Literal

from pydantic import Field

from beamctl.models.result import Output
from beamctl.models.validation import Count, Model, Number, TextOrDigits


class ModemConfig(Model):
    #: [HOST:]PORT, as `serve --openamip` gives it.
    openamip: TextOrDigits | None = None
    #: The modem is asked for its lock this often. After three such intervals it is taken to be gone.
    keepalive_s: Annotated[Count, Field(ge=1, le=60)] = 1
    #: Which of the modem's figures closes the loop, how often it is asked for, and its age on arrival.
    level: Literal["header_snr", "data_snr", "power"] = "header_snr"
    level_rate_hz: Annotated[Count, Field(ge=1, le=100)] = 20
    level_age_s: Annotated[Number, Field(ge=0, le=5)] = 0.025
    #: A carrier that is further than this from its array's frequency forbids transmitting.
    max_detuning_percent: Annotated[Number, Field(gt=0, le=100)] = 2.0
    #: Of the transmitting array that follows this receiver.
    transmit_frequency_hz: Annotated[Number, Field(gt=0)] | None = None


class ModemStatus(Output):
    link: Literal["absent", "connected", "silent"]
    #: Its maker and model, in its own words.
    identity: str | None = None
    #: What the modem says, for as long as it keeps saying so.
    is_locked: bool = False
    allows_transmit: bool = False
    #: What the modem is told, and why the terminal cannot do as it asks.
    may_transmit: bool = False
    fault: str | None = None
    #: As of its last order to find the satellite.
    satellite_lon_deg: float | None = None
    receive_frequency_hz: float | None = None
    transmit_frequency_hz: float | None = None
    #: To receive, then to transmit.
    polarisations: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    #: Counts of lines: taken, unknown, bad and overlong.
    lines: dict[str, int] = Field(default_factory=dict)
