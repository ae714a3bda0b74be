"""A journal's codes, given to a simulated array."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from beamctl.array.description import describe
from beamctl.errors import InvalidRequestError
from beamctl.models.config import Config
from beamctl.models.validation import validate
from beamctl.storage.identity import array_identity
from beamctl.storage.journal_reader import Entry, Record
from beamctl_drivers.contract import Codes
from beamctl_drivers.simulated_array import SimOptions, SimulatedArray


class Reading(NamedTuple):
    record: Record
    #: `az`, `el` and `power_db`; None while the array's state was unknown.
    measured: dict[str, float] | None


def play(entries: Iterable[Entry], config: Config | None, probe_deg: tuple[float, float] | None) -> Iterator[Reading]:
    """Without `config`, each file's own array, perfect. Without `probe_deg`, measured at each beam's centre."""
    wanted_id = config and array_identity(config)
    array_id, array = None, None
    for header, record in entries:
        if array is None or header.array_id != array_id:
            if wanted_id not in (None, header.array_id):
                raise InvalidRequestError(
                    "--config: describes another array than the journal's; leave it out, or match its [array] and "
                    "[hardware] to the journal's first line"
                )
            array_id, array = header.array_id, _simulate(config or header.config)
        if record.muted is None:
            yield Reading(record, None)
            continue
        array.codes = Codes(record.phase_codes or (), record.attenuator_codes or (), record.muted)
        az_deg, el_deg = probe_deg or (record.az or 0.0, record.el or 0.0)
        yield Reading(record, {"az": az_deg, "el": el_deg, "power_db": array.measure(az_deg, el_deg)})


def _simulate(config: Config) -> SimulatedArray:
    table = config.driver.options if config.driver.kind == "sim" else {}
    try:
        return SimulatedArray(describe(config), validate(SimOptions, table, within="driver"))
    except ValueError as error:
        raise InvalidRequestError(f"driver: {error}") from None
