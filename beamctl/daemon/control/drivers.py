"""From the `[driver]` table to a driver."""

from beamctl.array.description import describe
from beamctl.errors import DriverUnavailableError, InvalidRequestError
from beamctl.models.config import Config, DriverConfig
from beamctl.models.validation import suggest, validate
from beamctl_drivers.contract import Driver, DriverError, DriverOptions
from beamctl_drivers.registry import driver_names, find_driver


def driver_options(table: DriverConfig) -> DriverOptions:
    """The table's keys, checked against its kind of driver."""
    return validate(_driver_type(table.kind).Options, table.options, within="driver")


def build_driver(config: Config) -> Driver:
    """The configured driver, not yet opened. Needs `[hardware]`."""
    options, array = driver_options(config.driver), describe(config)
    try:
        return _driver_type(config.driver.kind)(array, options)
    except ValueError as error:
        raise InvalidRequestError(f"driver: {error}") from None


def _driver_type(kind: str) -> type[Driver]:
    try:
        return find_driver(kind)
    except LookupError:
        advice = suggest(kind, driver_names())
        raise InvalidRequestError(f"driver.kind: no driver is named {kind[:64]!r}; {advice}") from None
    except DriverError as error:
        raise DriverUnavailableError(str(error)) from None
