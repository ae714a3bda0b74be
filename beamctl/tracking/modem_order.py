"""What a modem's settings come to when it says to find the satellite, and whether the arrays suit them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from beamctl.models.config import Config
from beamctl.models.modem import ModemConfig
from beamctl.models.target import TargetConfig
from beamctl.tracking.openamip import Dropped, Message

#: The types that wait for `F`.
SETTINGS = frozenset("SHTBPK")


@dataclass
class Order:
    #: None leaves the satellite to the configuration or the user.
    target: TargetConfig | None = None
    max_skew_deg: float | None = None
    receive_hz: float | None = None
    transmit_hz: float | None = None
    polarisations: tuple[str, ...] = ()
    #: Why nothing may be transmitted under this order.
    fault: str | None = None
    warnings: list[str] = field(default_factory=list)


def read_order(settings: Mapping[str, Message | Dropped], config: Config) -> Order:
    """A setting whose newest line was dropped is unknown: the one before it may be another satellite's."""
    order, table = Order(), config.modem or ModemConfig()
    given = {letter: line for letter, line in settings.items() if isinstance(line, Message)}
    if "S" in given:
        lon_deg, excursion_deg, skew_deg = given["S"].numbers
        order.target = TargetConfig(
            satellite_lon_deg=math.remainder(lon_deg, 360), skew_offset_deg=math.remainder(skew_deg, 180)
        )
        if excursion_deg:
            order.warnings.append(f"the satellite strays {abs(excursion_deg):g} deg in latitude, which is not followed")
    if "K" in given and 0 < given["K"].numbers[0] < 90:
        order.max_skew_deg = given["K"].numbers[0]
    if "P" in given:
        order.polarisations = given["P"].words[:2]
    oscillators_mhz = given["B"].numbers if "B" in given else (0.0, 0.0)
    order.receive_hz, order.transmit_hz = (
        (given[letter].numbers[0] + lo_mhz) * 1e6 if letter in given and given[letter].numbers[0] else None
        for letter, lo_mhz in zip("HT", oscillators_mhz, strict=True)
    )
    carriers = [("transmit", order.transmit_hz, "array.frequency_hz", config.array.frequency_hz)]
    if config.tracking and config.tracking.role == "receive":
        carriers = [
            ("receive", order.receive_hz, "array.frequency_hz", config.array.frequency_hz),
            ("transmit", order.transmit_hz, "modem.transmit_frequency_hz", table.transmit_frequency_hz),
        ]
    for way, carrier_hz, key, array_hz in carriers:
        if carrier_hz is None:
            continue
        carrier = f"the {way} frequency of {carrier_hz / 1e6:g} MHz"
        if array_hz is None:
            order.warnings.append(f"{carrier} is not checked; set {key}")
        elif (percent := 100 * abs(carrier_hz / array_hz - 1)) > table.max_detuning_percent:
            order.fault = order.fault or (
                f"{carrier} is {percent:.1f}% from {key}, {array_hz / 1e6:g} MHz, so the beam would squint; "
                "correct one of them, or raise modem.max_detuning_percent"
            )
    for line in settings.values():
        if isinstance(line, Dropped):
            order.fault = f"the setting {line.excerpt!r} was dropped as {line.cause}; send it again, then F"
    return order
