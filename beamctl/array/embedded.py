"""From the `[array.element_patterns]` table to every element's pattern on one grid."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from beamctl.array.coupling import coupling_matrix
from beamctl.array.directions import phasors
from beamctl.array.layout import positions_wl
from beamctl.array.phase_centres import common_centre_wl, contradiction, grid_directions
from beamctl.array.tabulated import Tabulated
from beamctl.errors import InvalidRequestError
from beamctl.files.patterns.collection import PatternSet, read_patterns
from beamctl.models.array import SPEED_OF_LIGHT_M_S, ArrayConfig
from beamctl.models.element_patterns import ElementPatterns
from beamctl_solvers.arrays import Reals

INDEX_TOLERANCE_WL = 0.01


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
    return _read(array, tuple(map(_stamp, array.element_patterns.paths)))


def pattern_warnings(array: ArrayConfig) -> list[str]:
    """What is doubtful about an array's pattern files, though they can be used."""
    if (found := embedded(array)) is None:
        return []
    each, warnings = found.patterns, []
    if each.count > 1:
        directions = grid_directions(each.theta_deg, each.phi_deg)
        places_wl = _positions_in_files_wl(array, found.table)
        warnings.append(contradiction(each.fields, directions, places_wl, found.table.position_phase))
    if each.theta_deg[-1] < 180 and not each.is_grounded:
        warnings.append(f"theta ends at {each.theta_deg[-1]:g} degrees; gain_dbi takes nothing to be radiated beyond")
    if found.elements.wanted_share < 0.05:
        share = f"{found.elements.wanted_share:.1%}"
        warnings.append(f'only {share} of the power has polarisation = "{found.table.polarisation}"; check that choice')
    if each.is_realised and (most := found.elements.efficiencies.max()) > 1.1:
        warnings.append(
            f"a port radiates {most:.3g} times the power incident on it, so realised gain is too high; "
            "check incident_power_w or source_ohms"
        )
    return [f"array.element_patterns: {warning}" for warning in warnings if warning]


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


@lru_cache(maxsize=1)
def _read(array: ArrayConfig, _stamps: object) -> Embedded:
    """The model, the driver and the identity all need the files, which are read once unless they change."""
    table = array.element_patterns
    assert table is not None
    each = read_patterns(table, table.frequency_hz or array.frequency_hz)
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
