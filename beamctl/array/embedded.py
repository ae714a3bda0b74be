"""From the `[array.element_patterns]` table to every element's pattern on one grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from beamctl.array.directions import phasors
from beamctl.array.layout import positions_wl
from beamctl.array.ports import coupling_matrix
from beamctl.array.tabulated import Tabulated, common_centre_wl, contradiction, forward_shares, grid_directions
from beamctl.errors import InvalidRequestError
from beamctl.files.measurements import part_warnings
from beamctl.files.patterns.collection import PatternSet, read_patterns
from beamctl.models.array import SPEED_OF_LIGHT_M_S, ArrayConfig
from beamctl.models.config import Config
from beamctl.models.element_patterns import ElementPatterns
from beamctl_solvers.arrays import Reals

INDEX_TOLERANCE_WL = 0.01
#: Under these efficiencies a wrong power is likelier than so poor an antenna. The first catches a drive of 0.5 W.
MIN_EFFICIENCY_IF_ASSUMED, MIN_EFFICIENCY = 0.55, 0.05
MIN_WANTED_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Embedded:
    table: ElementPatterns
    patterns: PatternSet
    #: The positions whose phase the patterns hold: 0 if they hold none.
    held_wl: Reals
    #: The point that every pattern still seems to come from, once that phase is taken out.
    centre_wl: Reals

    @cached_property
    def elements(self) -> Tabulated:
        each = self.patterns
        leads = phasors(grid_directions(each.theta_deg, each.phi_deg) @ (self.held_wl + self.centre_wl).T)
        fields = each.fields * leads.conj()[..., None]
        return Tabulated(each.theta_deg, each.phi_deg, fields, self.table.polarisation, is_realised=each.is_realised)


def embedded(array: ArrayConfig) -> Embedded | None:
    if array.element_patterns is None:
        return None
    table = array.element_patterns
    paths = [port.file for ports in table.feeds for port in ports] or table.paths
    return _read(array, tuple((path, _stamp(path)) for path in paths))


def pattern_warnings(array: ArrayConfig) -> list[str]:
    """What is doubtful about an array's pattern files, though they can be used."""
    if (found := embedded(array)) is None:
        return []
    each = found.patterns
    warnings = [_feed_chosen(array, found.table), *each.notes, _other_origins(array, found)]
    if each.count > 1:
        directions = grid_directions(each.theta_deg, each.phi_deg)
        places_wl = _positions_in_files_wl(array, found.table)
        warnings.append(contradiction(each.fields, directions, places_wl, found.table.position_phase))
    if each.theta_deg[-1] < 180 and not each.is_grounded:
        warnings.append(f"theta ends at {each.theta_deg[-1]:g} degrees; gain_dbi takes nothing to be radiated beyond")
    warnings += [_other_polarisation(found), *_doubtful_powers(found)]
    return [f"array.element_patterns: {warning}" for warning in warnings if warning]


def _feed_chosen(array: ArrayConfig, table: ElementPatterns) -> str | None:
    if table == array.element_patterns:
        return None
    feeds = ", ".join(f"{number} is {ports[0].name!r}" for number, ports in enumerate(table.feeds[:4], 1))
    return (
        f"each element has {len(table.feeds)} feeds ({feeds}); feed = {table.feed} is used, as no other has more "
        f'of its power in polarisation = "{table.polarisation}". Set feed to choose'
    )


def _other_origins(array: ArrayConfig, found: Embedded) -> str | None:
    origins_m, frequency_hz = found.patterns.origins_m, array.frequency_hz or max(found.patterns.frequencies_hz or [0])
    if origins_m is None:
        return None
    origins_wl = origins_m * frequency_hz / SPEED_OF_LIGHT_M_S
    if np.ptp(origins_wl, axis=0).max() <= INDEX_TOLERANCE_WL:
        return None
    if found.table.position_phase:
        return "position_phase is true, but the files state different origins; set it to false if each is its element's"
    if np.ptp(origins_wl - positions_wl(array), axis=0).max() > INDEX_TOLERANCE_WL:
        return "the origins that the files state are not the elements' positions; check those, and the files' order"
    return None


def _other_polarisation(found: Embedded) -> str | None:
    each, chosen = found.patterns, f'polarisation = "{found.table.polarisation}"'
    if found.elements.wanted_share < MIN_WANTED_SHARE:
        return f"only {found.elements.wanted_share:.1%} of the power has {chosen}; check that choice"
    shares = forward_shares(each.fields, each.theta_deg, each.phi_deg, found.table.polarisation)
    if shares.min() < MIN_WANTED_SHARE and shares.max() > 0.5:
        return f"only {shares.min():.1%} of element {shares.argmin()}'s power has {chosen}; it may be another feed's"
    return None


def _doubtful_powers(found: Embedded) -> Iterator[str]:
    each, efficiencies = found.patterns, found.elements.efficiencies
    most = efficiencies.max()
    if each.is_realised and most > 1.1:
        yield (
            f"a port radiates {most:.3g} times the power incident on it, so realised gain is too high; "
            "check incident_power_w or source_ohms"
        )
    elif each.is_power_assumed and most < MIN_EFFICIENCY_IF_ASSUMED:
        yield (
            f"no port radiates more than {most:.2g} W of the 1 W taken to be incident, so realised gain may be "
            f"{-10 * np.log10(max(most, 1e-30)):.0f} dB too low; state incident_power_w, which is 0.01 for a terminal "
            "of 50 ohms at 1 V"
        )
    elif each.is_realised and most < MIN_EFFICIENCY:
        yield (
            f"no port radiates more than {most:.2g} of the power incident on it, so realised gain may be too low; "
            "check incident_power_w or source_ohms, and the field's unit"
        )
    if (least := efficiencies.min()) < most / 10:
        yield (
            f"element {efficiencies.argmin()} radiates {least / most:.2g} of what element {efficiencies.argmax()} "
            "does; check that every port was exported with the same incident_power_w and unit"
        )


def _positions_in_files_wl(array: ArrayConfig, table: ElementPatterns) -> Reals:
    """In the files' own wavelengths, which differ if patterns at another frequency were accepted."""
    ratio = table.frequency_hz / array.frequency_hz if table.frequency_hz and array.frequency_hz else 1.0
    return positions_wl(array) * ratio


def _refuse_other_places(array: ArrayConfig, table: ElementPatterns) -> None:
    """HFSS numbers a grid y first, so a layout that looks right may give each element another's pattern."""
    if len(ports := table.ports) < 2:
        return
    listed_wl = np.array([port.position_m for port in ports]) * (array.frequency_hz or 0) / SPEED_OF_LIGHT_M_S
    if np.ptp(listed_wl - positions_wl(array), axis=0).max() > INDEX_TOLERANCE_WL:
        raise InvalidRequestError(
            "array: the positions are not those in hfss_index, in its order; "
            'give geometry = "custom" and frequency_hz, and no positions'
        )


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None  # the reader says why
    return status.st_mtime_ns, status.st_size


def _with_feed(array: ArrayConfig, table: ElementPatterns) -> tuple[ElementPatterns, PatternSet]:
    """The patterns of the configured feed, or else of the first that best suits the polarisation."""
    frequency_hz, feeds = table.frequency_hz or array.frequency_hz, table.feeds
    if len(feeds) > 1 and len(feeds[0]) != array.count:
        raise InvalidRequestError(
            f"array.element_patterns: hfss_index lists {len(feeds)} feeds at each of {len(feeds[0])} positions, but "
            f"there are {array.count} elements; give each element one position, or list the patterns in files"
        )
    if table.feed or len(feeds) < 2:
        return table, read_patterns(table, frequency_hz)
    best_share = -1.0
    for feed in range(1, len(feeds) + 1):
        each = read_patterns(one := table.model_copy(update={"feed": feed}), frequency_hz)
        share = float(forward_shares(each.fields, each.theta_deg, each.phi_deg, table.polarisation).mean())
        if share > best_share + 0.01:  # so that rounding does not decide between equals
            best_share, best = share, (one, each)
    return best


@lru_cache(maxsize=1)
def _read(array: ArrayConfig, _stamps: object) -> Embedded:
    """The model, the driver and the identity all need the files, which are read once unless they change."""
    assert array.element_patterns is not None
    table, each = _with_feed(array, array.element_patterns)
    if each.count not in (1, array.count):
        raise InvalidRequestError(
            f"array.element_patterns: the files hold {each.count} patterns but there are {array.count} elements; "
            "give one for each, or one for all"
        )
    if each.count < array.count and table.position_phase:
        raise InvalidRequestError(
            "array.element_patterns: one pattern for all elements cannot hold each one's position phase; "
            "set position_phase = false"
        )
    if each.count > 1 and coupling_matrix(array, positions_wl(array)) is not None:
        raise InvalidRequestError(
            "array.element_patterns: embedded patterns hold the coupling already; remove coupling"
        )
    _refuse_other_places(array, table)
    held_wl = _positions_in_files_wl(array, table) if table.position_phase else np.zeros((1, 3))
    directions = grid_directions(each.theta_deg, each.phi_deg)
    centre_wl = common_centre_wl(each.fields * phasors(-directions @ held_wl.T)[..., None], directions)
    return Embedded(table, each, held_wl, centre_wl)


def file_warnings(config: Config) -> list[str]:
    """What is doubtful in any file that a configuration names."""
    return part_warnings(config) + pattern_warnings(config.array)
