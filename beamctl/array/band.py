"""What an array's files say of other frequencies. Each is read when first needed, and is flat past its ends.

Off the carrier, a dipole keeps its length in metres, and the path between neighbours turns `coupling_db`'s phase.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from beamctl.array.channels import measured_gains
from beamctl.array.elements import Elements
from beamctl.array.embedded import Embedded, embedded
from beamctl.array.model import ArrayModel
from beamctl.array.ports import coupling_matrix
from beamctl.array.tabulated import Blended, Tabulated
from beamctl.errors import BeamctlError, InvalidRequestError
from beamctl.files.measurements import coupling_of, states_sweep
from beamctl.files.patterns.collection import FREQUENCY_TOLERANCE, read_patterns
from beamctl.files.patterns.formats import far_fields
from beamctl.files.sweeps import Sweep, neighbours
from beamctl.files.touchstone import read_scattering_sweep
from beamctl.models.config import Config
from beamctl_solvers.arrays import Complexes, Reals
from beamctl_solvers.channels import Channels

#: A file read again must give the configuration's numbers to within this.
SAME_VALUE = 1e-5
CARRIER_ONLY = np.ones(1)


class Band:
    """Frequencies here are multiples of the carrier."""

    def __init__(self, config: Config, model: ArrayModel) -> None:
        self._config, self._model = config, model

    def model_at(self, ratio: float) -> ArrayModel:
        model, array = self._model, self._config.array
        ports = model.ports
        if array.coupling_db is not None:
            ports = ports.fed(array, coupling_matrix(array, model.positions_wl, ratio))
        elif self._coupling and (coupling := self._coupling.at(ratio)) is not None:
            ports = ports.fed(array, coupling)
        elements = self._patterns.at(ratio) if self._patterns else model.elements.at(ratio)
        return replace(model, positions_wl=model.positions_wl * ratio, elements=elements, ports=ports)

    def channels_at(self, ratio: float, at_carrier: Channels) -> Channels:
        """`at_carrier` itself, if no part's states vary."""
        varied = {
            part: np.broadcast_to(gains, getattr(at_carrier, part).shape).copy()
            for part, measured in self._states.items()
            if (gains := measured.at(ratio)) is not None
        }
        phase, attenuator, table = at_carrier
        return (
            Channels(varied.get("phase", phase), varied.get("attenuator", attenuator), table) if varied else at_carrier
        )

    def warnings(self, band: tuple[float, float]) -> list[str]:
        parts = {"the element patterns": self._patterns, "the coupling terms": self._coupling}
        parts |= {f"the {part} states": measured for part, measured in self._states.items()}
        said = (_flat(name, part.ratios, part.fault, band) for name, part in parts.items() if part)
        return [each for each in said if each]

    @cached_property
    def _patterns(self) -> "_Patterns | None":
        if (found := embedded(self._config.array)) is None:
            return None
        return _Patterns(found, found.table.frequency_hz or self._config.array.frequency_hz)

    @cached_property
    def _coupling(self) -> "_Measured | None":
        array, source = self._config.array, self._config.array.coupling_source
        if array.coupling is None:
            return None
        known = np.array(array.coupling) @ [1, 1j]
        if source is None or array.frequency_hz is None:
            return _Measured(known)
        return _Measured(
            known,
            array.frequency_hz,
            lambda: read_scattering_sweep(
                source.coupling_file, ports=array.count, reference_ohm=source.coupling_reference_ohm
            ),
            lambda s: coupling_of(s, source),
        )

    @cached_property
    def _states(self) -> "dict[str, _Measured]":
        parts = (part for part in ("phase", "attenuator") if getattr(self._config.hardware, f"{part}_states", None))
        return {part: self._states_of(part) for part in parts}

    def _states_of(self, part: str) -> "_Measured":
        hardware, carrier_hz = self._config.hardware, self._config.array.frequency_hz
        known, paths = measured_gains(getattr(hardware, f"{part}_states")), getattr(hardware, f"{part}_states_source")
        if not paths or carrier_hz is None:
            return _Measured(known)
        return _Measured(known, carrier_hz, lambda: states_sweep(paths, part, carrier_hz))


class _Measured:
    """Numbers that the configuration holds for the carrier. Their file counts only while it still agrees with them."""

    def __init__(
        self,
        known: Complexes,
        carrier_hz: float = 1.0,
        read: Callable[[], Sweep] | None = None,
        convert: Callable[[Complexes], Complexes] = np.asarray,
    ) -> None:
        self._carrier_hz, self._convert = carrier_hz, convert
        self._sweep: Sweep | None = None
        self.ratios: Reals = CARRIER_ONLY
        self.fault: str | None = None
        if read is None:
            return
        try:
            sweep = read()
        except BeamctlError as error:
            self.fault = str(error)
            return
        found = convert(sweep.at(carrier_hz))
        if found.shape != known.shape or not np.allclose(found, known, rtol=SAME_VALUE, atol=1e-9):
            self.fault = "their file has changed since the configuration was read"
        elif np.abs(sweep.frequencies_hz / carrier_hz - 1).max() > SAME_VALUE:
            self._sweep, self.ratios = sweep, np.asarray(sweep.frequencies_hz / carrier_hz)

    def at(self, ratio: float) -> Complexes | None:
        """None if they are known only at the carrier."""
        return None if self._sweep is None else self._convert(self._sweep.at(ratio * self._carrier_hz))


class _Patterns:
    """The patterns that were chosen for the carrier stand for it, even if their own frequency is another."""

    fault = None

    def __init__(self, found: Embedded, chosen_hz: float | None) -> None:
        self._found, self._held_hz = found, np.array(found.patterns.frequencies_hz or (1.0,))
        carrier = int(np.abs(self._held_hz - (chosen_hz or 0)).argmin())
        self.ratios: Reals = self._held_hz / self._held_hz[carrier]
        self._tables, self._far_fields = {carrier: found.elements}, cache(far_fields)

    def at(self, ratio: float) -> Elements:
        low, high, share = neighbours(self.ratios, ratio)
        if min(share, 1 - share) < 1e-9:
            return self._table(high if share > 0.5 else low)
        return Blended(self._table(low), self._table(high), share)

    def _table(self, index: int) -> Tabulated:
        if index not in self._tables:
            found, ratio = self._found, self.ratios[index]
            patterns = read_patterns(found.table, float(self._held_hz[index]), self._far_fields)
            if patterns.count != found.patterns.count:
                raise InvalidRequestError(
                    f"array.element_patterns: the files hold {patterns.count} patterns at {self._held_hz[index]:.6g} "
                    f"Hz, but {found.patterns.count} at the carrier; export every element at each frequency"
                )
            self._tables[index] = Embedded(
                found.table, patterns, found.held_wl * ratio, found.centre_wl * ratio
            ).elements
        return self._tables[index]


def _flat(name: str, ratios: Reals, fault: str | None, band: tuple[float, float]) -> str | None:
    low, high = ratios[[0, -1]]
    if low * (1 - FREQUENCY_TOLERANCE) <= band[0] and band[1] <= high * (1 + FREQUENCY_TOLERANCE):
        return None
    if ratios.size == 1:
        return f"{name} are taken to be the same across the band: {fault or 'they are given at one frequency only'}"
    return (
        f"{name} are known from {low:.4g} to {high:.4g} times the carrier, "
        "and are taken to stay as at those ends over the rest of the band"
    )
