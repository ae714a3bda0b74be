"""From the `[meter]` table to a meter."""

from importlib.metadata import entry_points

from beamctl.errors import InvalidRequestError
from beamctl.meters.contract import Meter, MeterOptions
from beamctl.meters.pluto import PlutoMeter
from beamctl.meters.scpi import ScpiMeter
from beamctl.models.calibration import MeterConfig
from beamctl.models.validation import suggest, validate

GROUP = "beamctl.meters"


def build_meter(table: MeterConfig) -> Meter | None:
    """The configured meter, not yet connected. None if readings come from the driver."""
    kind = None if table.kind == "driver" else _meter_type(table.kind)
    for key in table.options:
        if key not in (known := (kind.Options if kind else MeterOptions).model_fields):
            advice = suggest(key, [*known, *MeterConfig.model_fields])
            raise InvalidRequestError(f"meter: {key[:64]!r} is an unknown key for kind {table.kind!r}; {advice}")
    try:
        return kind(validate(kind.Options, table.options, within="meter"), table.timeout_s) if kind else None
    except ValueError as error:
        raise InvalidRequestError(f"meter: {error}") from None


def _meter_type(name: str) -> type[Meter]:
    if name == "scpi":
        return ScpiMeter
    installed = entry_points(group=GROUP)
    if name not in installed.names:
        if name == "pluto":  # A plug-in of that name keeps it.
            return PlutoMeter
        advice = suggest(name, ["driver", "pluto", "scpi", *installed.names])
        raise InvalidRequestError(f"meter.kind: no meter is named {name[:64]!r}; {advice}")
    try:
        kind = installed[name].load()
    except Exception as error:  # A plug-in's import can raise anything.
        raise InvalidRequestError(f"meter.kind: {name!r} failed to import: {error!r}; reinstall its package") from error
    if not (isinstance(kind, type) and issubclass(kind, Meter)):
        raise InvalidRequestError(f"meter.kind: {name!r} is not a subclass of beamctl.meters.Meter")
    return kind
