"""The library: design, score, steer and plot beams with no daemon. NumPy in, NumPy out."""

import contextlib
import re
import reprlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from beamctl.array import phased_array
from beamctl.array.directions import phasors, unit_vectors
from beamctl.array.embedded import file_warnings
from beamctl.calibration.fitness import design_warnings
from beamctl.cli.beam_flags import TaperFlags
from beamctl.errors import InvalidRequestError
from beamctl.extras import require
from beamctl.files.documents import load_beam, load_config
from beamctl.files.measurements import read_measurements
from beamctl.files.spelling import respell
from beamctl.files.syntax import MAX_NESTING
from beamctl.mask.shift import shifted
from beamctl.mask.shorthand import beam_fields
from beamctl.mask.sketch import Band, Sketch
from beamctl.models.beam import Beam
from beamctl.models.calibration import Calibration
from beamctl.models.config import Config
from beamctl.models.region import Region
from beamctl.models.result import BeamResult, Violation
from beamctl.models.validation import validate
from beamctl.storage.calibration import load_calibration
from beamctl.storage.identity import array_identity
from beamctl.synthesis import design
from beamctl.synthesis.given import port_weights
from beamctl.synthesis.hold import HeldBeam, mask_at, solved_afresh
from beamctl.synthesis.steer import SteerableBeam, Steering
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.views.beam import BeamView
from beamctl.views.figures import hardware_of, headline, read_outs
from beamctl.views.words import placed
from beamctl_solvers.arrays import Complexes, Integers, Reals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Design", "PhasedArray"]

File = str | PathLike[str]
BeamLike = Beam | Mapping[str, Any] | File


class PhasedArray(phased_array.PhasedArray):
    """An array to design beams for. Make one with `from_config` or `from_positions`.

    Angles are in degrees. Weights are complex, one for each channel, as the hardware applies them: no conjugate.
    Bad input raises `InvalidRequestError`. Use one array in each thread.

    >>> array = PhasedArray.from_config({"array": {"geometry": "linear", "elements": 16, "spacing_wl": 0.5}})
    >>> array
    <PhasedArray: 16 elements, continuous weights>
    >>> array.solve(az=10, width=20, sidelobes=-25).mask_met
    True
    """

    @classmethod
    def from_config(
        cls, config: File | Mapping[str, Any] | Config, calibration: File | Calibration | None = None
    ) -> Self:
        """The array that a configuration describes. Anything doubtful in the files that it names is a `UserWarning`.

        Args:
            config: A TOML or JSON file, a dict with the same keys, or what `Client.config()` returns.
            calibration: This array's calibration.json, or what `Client.calibration()` returns. Every beam and
                figure then allows for the channels' measured errors.

        >>> PhasedArray.from_config({"array": {"geometry": "linear", "elements": 8}, "hardware": {"phase_bits": 6}})
        <PhasedArray: 8 elements, 6-bit phase, no attenuators>
        """
        settings = _config(config)
        array = cls(settings, _calibration(calibration, settings))
        for doubt in file_warnings(settings):
            warnings.warn(doubt, stacklevel=2)
        return array

    @classmethod
    def from_positions(
        cls, positions: ArrayLike, *, unit: str = "wl", hardware: Mapping[str, Any] | None = None, **keys: Any
    ) -> Self:
        """An array with elements at these places. It looks along +z.

        Args:
            positions: A row of (x, y) or (x, y, z) for each element, or x alone for a line.
            unit: "wl" for wavelengths, or "m" or "mm", which need `frequency_hz`.
            hardware: The configuration's `[hardware]`. Without it, weights are continuous.
            keys: Other keys of `[array]`, such as `frequency_hz`, `element` and `failed`.

        >>> PhasedArray.from_positions(14.3 * np.arange(8), unit="mm", frequency_hz=10.5e9, element="cosine")
        <PhasedArray: 8 elements, continuous weights>
        """
        places = _reals("positions", positions)
        if places.shape[1:] not in ((), (1,), (2,), (3,)) or not (places.ndim and places.size):
            raise InvalidRequestError(
                f"positions: should be a row for each element, in the shape (N,), (N, 2) or (N, 3), not {places.shape}"
            )
        if unit not in ("wl", "m", "mm"):
            raise InvalidRequestError(f"unit: should be 'wl', 'm' or 'mm', not {reprlib.repr(unit)}")
        rows = places.reshape(len(places), -1)
        layout = {"geometry": "custom", f"positions_{unit}": np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))}
        return cls.from_config({"array": keys | layout, "hardware": hardware})

    @property
    def positions_wl(self) -> Reals:
        """A row of (x, y, z) in wavelengths for each element.

        >>> PhasedArray.from_positions([-0.25, 0.25]).positions_wl[:, 0].tolist()
        [-0.25, 0.25]
        """
        return self.model.positions_wl.copy()

    def solve(
        self,
        beam: BeamLike | None = None,
        *,
        az: float | None = None,
        el: float | None = None,
        width: float | None = None,
        sidelobes: float | None = None,
        gap: float | None = None,
        **keys: Any,
    ) -> "Design":
        """Design the best beam that meets a mask. Give a beam, or its shape as the command line takes it.

        Args:
            beam: A dict, a `Beam`, a name from the configuration's `[beams]`, or a beam's file.
            az, el: The mainlobe's centre, in degrees. Default: 0.
            width: The mainlobe's full width, in degrees. Default: a pencil.
            sidelobes: The highest sidelobe, in dB from the mainlobe's lowest point, such as -25.
            gap: From the mainlobe's edge to the sidelobes, in degrees. Default: what the aperture needs.
            keys: A beam's other keys, such as `objective`, `ripple_db` or `max_drr`. They replace its own. A
                tolerance's keys and `shape_db` may stand here too, and `band` may be text such as "4%". With a
                shape, `taper`, `nbar` and `difference` are as the command line's flags.

        Returns:
            A `Design`. If the mask cannot be met it is the closest beam found, so look at `mask_met`.

        >>> array = PhasedArray.from_positions(0.5 * np.arange(16))
        >>> round(array.solve({"main": [{"az": 20}]}).metrics.gain_dbi, 2)
        12.04
        >>> array.solve(az=20, sidelobes=-30, max_drr=10).mask_met
        True
        >>> round(array.solve(az=20, taper="chebyshev", sidelobes=-35).metrics.sidelobe_level_db, 1)
        -35.0
        """
        shape = {"az": az, "el": el, "width": width, "sidelobes": sidelobes, "gap": gap}
        shape = {name: value for name, value in shape.items() if value is not None}
        if beam is not None and shape:
            raise InvalidRequestError(f"beam: give a beam, or its shape with {', '.join(shape)}, but not both")
        if beam is None and not (shape or keys):
            raise InvalidRequestError("beam: give a beam, or its shape with keywords such as az=10")
        keys = _plain(keys)
        taper = TaperFlags()
        if beam is None and isinstance(keys.get("taper"), str | None):
            taper = TaperFlags(**{name: keys.pop(name, None) for name in ("taper", "nbar", "difference")})
        base = partial(self._sketched, shape, taper) if beam is None else self._beam(beam)
        request = validate(Beam, beam_fields(base, keys, self.config.array))
        return self._design(request, self._synthesiser.solve(request))

    def check(self, beam: BeamLike | None, weights: ArrayLike) -> "Design":
        """Score anyone's weights as they are, with the check that scores every beam.

        Args:
            beam: As for `solve`. With None there is no mask, and the mainlobe is the pattern's peak.
            weights: One complex number for each channel, at any scale.

        Returns:
            A `Design` with no codes.

        >>> array = PhasedArray.from_positions(0.5 * np.arange(16))
        >>> round(array.check(None, np.ones(16)).metrics.sidelobe_level_db, 1)
        -13.1
        """
        scored = self._synthesiser.score(None if beam is None else self._beam(beam), weights)
        return self._design(scored.beam, scored.result)

    def quantise(self, weights: ArrayLike, beam: BeamLike | None = None, *, correct: bool = False) -> "Design":
        """Round weights to the nearest codes of the `[hardware]`. Unlike `solve`, it looks for no better beam.

        Args:
            weights: One complex number for each channel, at any scale.
            beam: What to score them against, as for `check`.
            correct: Take the calibration's errors out first, for weights that were designed for perfect channels.

        Returns:
            A `Design` with the codes, the weights that they really make, and the figures of those.

        >>> array = PhasedArray.from_positions(0.5 * np.arange(4), hardware={"phase_bits": 3})
        >>> array.quantise(np.exp(1j * np.radians([0, 50, 100, 150]))).phase_codes.tolist()
        [0, 1, 2, 3]
        """
        rounded = self._synthesiser.quantised(weights, None if beam is None else self._beam(beam), correct=correct)
        return self._design(rounded.beam, rounded.result)

    def steer(self, az: float, el: float = 0.0) -> "Design":
        """A plain pencil at full amplitudes, with no solve. `Design.steer` moves any other beam.

        Args:
            az, el: Where to point, in degrees.

        Returns:
            A `Design`. With `[hardware]`, its codes are those that a daemon's `steer` sends before any beam.

        >>> PhasedArray.from_positions(0.5 * np.arange(4), hardware={"phase_bits": 3}).steer(30).phase_codes.tolist()
        [0, 6, 4, 2]
        """
        direction = _direction(az, el)
        shape = self._steering.pencil() if self.config.hardware else np.ones(self.ports.channel_count, np.complex128)
        return self._steered(_Steerable(None, shape), direction)

    def pattern(self, weights: ArrayLike, az: ArrayLike, el: ArrayLike = 0.0) -> Reals:
        """The directivity of weights towards any directions.

        Args:
            weights: One complex number for each channel, at any scale.
            az, el: In degrees: numbers or arrays, which broadcast against each other.

        Returns:
            dBi, in the broadcast shape. A true null is given as -200.

        >>> array = PhasedArray.from_positions(0.5 * np.arange(10))
        >>> array.pattern(np.ones(10), az=[0, 30]).round(1).tolist()
        [10.0, -7.0]
        >>> array.pattern(np.ones(10), az=np.arange(-90, 91), el=np.arange(-30, 31)[:, None]).shape
        (61, 181)
        """
        applied = self.ports.by_channel(port_weights(self, weights)[0])
        az_deg, el_deg = _reals("az", az), _reals("el", el)
        try:
            shape = np.broadcast_shapes(az_deg.shape, el_deg.shape)
        except ValueError:
            raise InvalidRequestError(
                f"az and el: the shapes {az_deg.shape} and {el_deg.shape} do not broadcast; a grid needs el[:, None]"
            ) from None
        return self.directivity_dbi(applied, unit_vectors(az_deg, el_deg).reshape(-1, 3)).reshape(shape)[()]

    def __repr__(self) -> str:
        calibrated = f", calibration {self.calibration.id}" if self.calibration else ""
        return f"<PhasedArray: {hardware_of(self.config)}{calibrated}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """For process pools: the solvers' handles on native libraries cannot travel."""
        return type(self), (self.config, self.calibration)

    @cached_property
    def _synthesiser(self) -> Synthesiser:
        return Synthesiser(self)

    @cached_property
    def _steering(self) -> Steering:
        return Steering(self)

    def _beam(self, beam: BeamLike) -> Beam:
        if isinstance(beam, Beam):
            return beam
        if isinstance(beam, str) and (beam in self.config.beams or not Path(beam).suffix):
            return self.config.named_beam(beam)
        if isinstance(beam, str | PathLike):
            return load_beam(beam)
        return validate(Beam, respell(Beam, _plain(beam)), within="beam")

    def _sketched(self, shape: Mapping[str, Any], taper: TaperFlags, band: Band) -> dict[str, Any]:
        numbers = {name: _number(name, value) for name, value in shape.items()}
        fields = {f"{name}_{'db' if name == 'sidelobes' else 'deg'}": value for name, value in numbers.items()}
        try:
            return taper.sketched(Sketch(**fields), self.config.array, band)
        except InvalidRequestError as error:  # It speaks of flags, which are keywords here.
            raise type(error)(re.sub(r"--(?=[a-z])", "", re.sub(r"(--\w+) (?=-?\d)", r"\1=", str(error)))) from None

    def _design(self, beam: Beam, result: BeamResult, origin: "_Steerable | None" = None) -> "Design":
        doubts = result.warnings + design_warnings(self.calibration, beam)
        return Design(self, beam, result.model_copy(update={"warnings": doubts}, deep=True), origin)

    def _steered(self, origin: "_Steerable", direction: tuple[float, float]) -> "Design":
        codes: dict[str, list[int]] = {}
        if isinstance(origin.shape, SteerableBeam):
            codes["phase_codes"], codes["attenuator_codes"] = origin.shape.codes(*direction)
            weights = self.weights_of(**codes)
        else:
            weights = origin.shape * self._lead(direction).conj()
        scored = self._synthesiser.score(shifted(origin.beam, *direction), weights)
        return self._design(scored.beam, scored.result.model_copy(update={"solver": "steer", **codes}), origin)

    def _held(self, origin: "_Steerable", direction: tuple[float, float]) -> "Design":
        if origin.beam is None or not (origin.beam.has_mask or self.limits.incidental_drr > 1):
            return self._steered(origin, direction)
        if not isinstance(origin.shape, SteerableBeam):
            mask = mask_at(origin.beam, self.model, *direction)
            result = self._synthesiser.score(mask, origin.shape * self._lead(direction).conj()).result
            result = result if result.mask_met else solved_afresh(self._synthesiser, mask)
            return self._design(mask, result.model_copy(update={"solver": "steer"}), origin)
        held = HeldBeam(self._synthesiser, origin.beam, *origin.shape.codes(*origin.beam.centre_deg))
        phase, attenuator = held.codes(*direction)
        scored = self._synthesiser.score(
            mask_at(origin.beam, self.model, *direction), self.weights_of(phase, attenuator)
        )
        codes = {"solver": "steer", "phase_codes": phase, "attenuator_codes": attenuator}
        return self._design(scored.beam, scored.result.model_copy(update=codes), origin)

    def _lead(self, direction: tuple[float, float]) -> Complexes:
        """The phase of each channel's response. One that cannot see the direction keeps that of its position."""
        towards = unit_vectors(*direction)
        responses = self.model.responses(towards)[0]
        by_position = self.ports.gains * phasors(self.model.port_positions_wl @ towards[0])
        return self.ports.by_channel(np.exp(1j * np.angle(np.where(responses == 0, by_position, responses))))


@dataclass(frozen=True, eq=False)
class _Steerable:
    """A beam as it was before any steering, so that rounding never builds up. None is a plain pencil."""

    beam: Beam | None
    #: Its codes or its weights, with the phase slope taken out.
    shape: SteerableBeam | Complexes


@dataclass(frozen=True, repr=False, eq=False)
class Design(design.Design):
    """One beam on one array, from `PhasedArray`. With `[hardware]`, every figure is of what the codes really make.

    Attributes:
        metrics: `gain_dbi`, `ripple_db`, `drr`, `mask_excess_db`, `peak_az`, `peak_el`, `beamwidth_az_deg`,
            `beamwidth_el_deg` and `sidelobe_level_db`. One that the pattern does not have is None.
        beam: The `Beam` that it is scored against.
        result: All of it as the `BeamResult` that a client gets, with `solver`, `solve_ms` and `upper_bound_dbi`.

    >>> print(PhasedArray.from_positions(0.5 * np.arange(16)).steer(30))
    <Design: No mask: directivity 12.04 dBi, ripple 0.00 dB, DRR 1.00
      peak at az 30.00°, el 0.00°
      beamwidth 7.35° in az...
      highest sidelobe -13.15 dB>
    """

    array: PhasedArray
    _origin: _Steerable | None = None

    @property
    def weights(self) -> Complexes:
        """One complex number for each channel, and 0 where it has failed. Each call gives a copy."""
        return np.asarray(np.array(self.result.weights) @ [1, 1j])

    @property
    def phase_codes(self) -> Integers | None:
        """One for each channel. None if the weights are continuous."""
        return None if self.result.phase_codes is None else np.array(self.result.phase_codes)

    @property
    def attenuator_codes(self) -> Integers | None:
        """One for each channel. None if the weights are continuous."""
        return None if self.result.attenuator_codes is None else np.array(self.result.attenuator_codes)

    @property
    def mask_met(self) -> bool:
        """Whether nothing exceeds the mask by more than 0.1 dB. True if there is no mask."""
        return self.result.mask_met

    @property
    def violations(self) -> list[Violation]:
        """The worst point of each part of the mask that is not met: `region`, `excess_db`, `az` and `el`."""
        return list(self.result.violations)

    @property
    def warnings(self) -> list[str]:
        """What the figures do not show, each in a sentence: a grating lobe, say, or a poor calibration."""
        return list(self.result.warnings)

    def steer(self, az: float, el: float = 0.0, *, hold_mask: bool = False) -> "Design":
        """Move this beam by a phase slope, with no solve. Its mask moves with it, and may then be missed.

        Args:
            az, el: Where to put the mainlobe's centre, in degrees.
            hold_mask: Find codes, or weights, that meet the moved mask, or raise `MaskNotMetError`.

        Returns:
            A new `Design`. If this one has codes, it has those that a daemon's `steer` sends.

        >>> design = PhasedArray.from_positions(0.5 * np.arange(16)).solve(az=0, sidelobes=-30)
        >>> round(design.steer(-25).metrics.peak_az, 1)
        -25.0
        """
        move = self.array._held if hold_mask else self.array._steered
        return move(self._origin or self._steerable(), _direction(az, el))

    def plot(
        self, *others: "Design", labels: Sequence[str] | None = None, polar: bool = False, file: File | None = None
    ) -> "Figure":
        """Draw the pattern against its mask, with the figures and each element's weight. It needs the `plot` extra.

        Args:
            others: Designs to lay over the cuts, which may be of other arrays.
            labels: Names for the legend: this design's, then one for each other.
            polar: Draw the cuts in polar form.
            file: Also save it there, as .png, .svg or .pdf.

        Returns:
            A matplotlib `Figure`, which shows as the last line of a notebook's cell. pyplot does not manage it.

        >>> array = PhasedArray.from_positions(0.5 * np.arange(16))
        >>> figure = array.solve(az=20, sidelobes=-30).plot(array.steer(20), labels=["Low lobes", "Plain"], polar=True)
        >>> figure.axes[1].name
        'polar'
        """
        require("matplotlib", "plot")
        from beamctl.plots.beam import BeamPlot
        from beamctl.plots.page import save_figure

        for other in others:
            if not isinstance(other, Design):
                raise InvalidRequestError(
                    f"others: should each be a Design, not {reprlib.repr(other)}; save with file=, "
                    "and make a Design of weights with array.check(None, weights)"
                )
        count = 1 + len(others)
        names = [f"Beam {number + 1}" for number in range(count)] if labels is None else list(map(str, labels))
        if isinstance(labels, str) or not len(names) == len(set(names)) == count:
            raise InvalidRequestError(f"labels: should be a list of {count} different names, one for each design")
        overlaid, label = dict(zip(names[1:], others, strict=True)), names[0] if others or labels else None
        figure = BeamPlot(BeamView(self), polar, overlaid, label=label).figure()
        if file is not None:
            save_figure(Path(file), figure)
        return figure

    def __repr__(self) -> str:
        faults = [
            f"{it.region} is {it.excess_db:.2f} dB over, at az {it.az:.1f}°, el {it.el:.1f}°"
            for it in placed(self.violations)
        ]
        lines = [headline(self), *faults[:3], *read_outs(self.metrics), *(f"warning: {it}" for it in self.warnings)]
        return "<Design: " + "\n  ".join(lines) + ">"

    def _steerable(self) -> _Steerable:
        centre, phase, attenuator = self.beam.centre_deg, self.result.phase_codes, self.result.attenuator_codes
        if phase is None or attenuator is None:
            return _Steerable(self.beam, self.weights * self.array._lead(centre))
        return _Steerable(self.beam, self.array._steering.adopt(phase, attenuator, centre))


def _config(config: File | Mapping[str, Any] | Config) -> Config:
    if isinstance(config, Config):
        return config
    if isinstance(config, str | PathLike):
        return load_config(config)
    if not isinstance(config, Mapping):
        raise InvalidRequestError(f"config: should be a file's path or a dict, not {reprlib.repr(config)}")
    tables = respell(Config, _plain(config))
    array, hardware = tables.get("array"), tables.get("hardware") or {}
    if isinstance(array, dict) and isinstance(hardware, dict):
        read_measurements(array, hardware)
    return validate(Config, tables)


def _calibration(calibration: File | Calibration | None, config: Config) -> Calibration | None:
    if isinstance(calibration, str | PathLike):
        return load_calibration(Path(calibration), config)
    if not isinstance(calibration, Calibration | None):
        raise InvalidRequestError(
            f"calibration: should be a path or what Client.calibration() returns, not {reprlib.repr(calibration)}"
        )
    if calibration is not None and calibration.array_id != array_identity(config):
        raise InvalidRequestError("calibration: was measured on another array; give the configuration that it was for")
    return calibration


def _plain(value: Any, depth: int = 0) -> Any:
    """A copy as a JSON file would give it, with no NumPy in it."""
    if depth > MAX_NESTING:
        raise InvalidRequestError(f"a beam or a configuration is nested more than {MAX_NESTING} deep")
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    return str(value) if isinstance(value, Path) else value


def _reals(name: str, value: ArrayLike) -> Reals:
    with contextlib.suppress(ValueError):  # Rows of unequal length.
        if (numbers := np.asarray(value)).dtype.kind in "iuf" and np.isfinite(numbers).all():
            return numbers.astype(np.float64)
    raise InvalidRequestError(f"{name}: should be real and finite, not {reprlib.repr(value)}")


def _number(name: str, value: ArrayLike) -> float:
    if (number := _reals(name, value)).ndim:
        raise InvalidRequestError(f"{name}: should be one number, not {reprlib.repr(value)}")
    return float(number)


def _direction(az: float, el: float) -> tuple[float, float]:
    region = validate(Region, {"az": _number("az", az), "el": _number("el", el)})
    return region.centre_deg
