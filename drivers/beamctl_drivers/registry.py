"""Drivers by name, from the entry-point group that built-in drivers and plug-ins share."""

from importlib.metadata import entry_points

from beamctl_drivers.contract import Driver, DriverError

GROUP = "beamctl.drivers"


def driver_names() -> list[str]:
    """The installed drivers. None is imported."""
    return sorted(entry_points(group=GROUP).names)


def find_driver(kind: str) -> type[Driver]:
    """Import one driver. Raises LookupError if it is not installed, and DriverError if it is broken."""
    installed = entry_points(group=GROUP)
    if kind not in installed.names:
        raise LookupError(f"no driver is named {kind[:64]!r}; choose from {', '.join(driver_names())}")
    entry = installed[kind]
    try:
        driver = entry.load()
    except Exception as error:  # A plug-in's import can raise anything.
        raise DriverError(
            f"the driver {kind!r} ({entry.value}) failed to import: {error!r}; reinstall its package"
        ) from error
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise DriverError(f"the driver {kind!r} ({entry.value}) is not a subclass of beamctl_drivers.Driver")
    return driver
