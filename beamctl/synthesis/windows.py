"""A taper's amplitudes on an array's grid, and where its lobes lie. No solver is needed for either.

On a triangular panel, the window along x has a point every half spacing. A Bayliss taper has Taylor's along the other
side.
"""

import math
import warnings
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from beamctl.array.directions import angles_deg
from beamctl.array.layout import Lattice
from beamctl.array.model import ArrayModel
from beamctl.errors import InvalidRequestError
from beamctl.models.beam import Beam
from beamctl.models.region import Region, unit_vector
from beamctl.models.taper import MAX_BETA, Taper
from beamctl_solvers.arrays import Reals

SCIPY_NAMES = {"uniform": "boxcar", "blackman-harris": "blackmanharris", "triangular": "triang"}
#: These fall to nothing at their ends, which are therefore put one pitch outside the array.
ZERO_ENDED = ("hann", "blackman", "blackman-harris")
#: Bayliss (Bell System Technical Journal 47, 1968, figure 4): A and the first four zeros, by powers of the level.
BAYLISS_FITS = (
    (0.30387530, -0.05042922, -0.00027989, -0.00000343, -0.00000002),
    (0.98583020, -0.03338850, 0.00014064, 0.00000190, 0.00000001),
    (2.00337487, -0.01141548, 0.00041590, 0.00000373, 0.00000001),
    (3.00636321, -0.00683394, 0.00029281, 0.00000161, 0.0),
    (4.00518423, -0.00501795, 0.00021735, 0.00000088, 0.0),
)
#: How far a Bayliss taper's level may be lowered, for the elements that sample it to reach the level asked.
LOWERINGS_DB = np.arange(0, 6.01, 0.25)
SAMPLES_PER_LOBE = 128


class Side(NamedTuple):
    """A window along x or y."""

    amplitudes: Reals
    pitch_wl: float

    def pattern(self) -> tuple[Reals, Reals]:
        """Steps in direction cosine from the centre, to halfway to the grating lobe, and |field| over its largest."""
        size = SAMPLES_PER_LOBE * self.amplitudes.size
        field = np.abs(np.fft.rfft(self.amplitudes, size))
        return np.arange(field.size) / (size * self.pitch_wl), field / field.max()

    def mainlobe(self) -> tuple[Reals, Reals]:
        """The same, as far as the first null past the peak."""
        steps, field = self.pattern()
        peak = int(np.argmax(field > 1 - 1e-9))
        rising = np.flatnonzero(np.diff(field[peak:]) > 0)
        end = peak + int(rising[0]) + 1 if rising.size else field.size
        return steps[:end], field[:end]

    @property
    def sidelobe_db(self) -> float:
        return 20 * math.log10(self.pattern()[1][self.mainlobe()[0].size :].max(initial=1e-15))


class Aperture(NamedTuple):
    """The product of a window along x and one along y."""

    lattice: Lattice
    sides: tuple[Side, Side]

    @classmethod
    def of(cls, taper: Taper, positions_wl: Reals) -> "Aperture":
        if (lattice := Lattice.find(positions_wl)) is None:
            raise InvalidRequestError(
                "taper: needs elements on a regular grid in a plane, such as a line or a rectangular or triangular "
                "panel; for this layout leave it out, and give sidelobes for the solver to meet"
            )
        sides = []
        for plane, count, pitch_wl in zip(("az", "el"), lattice.shape, lattice.pitch_wl, strict=True):
            if taper.null_plane == plane and count == 1:
                raise InvalidRequestError(
                    f"taper.difference: a null in {plane} needs elements spread along {'x' if plane == 'az' else 'y'}"
                )
            sides.append(Side(_window(taper, count, is_odd=taper.null_plane == plane), float(pitch_wl)))
        return cls(lattice, (sides[0], sides[1]))

    @property
    def amplitudes(self) -> Reals:
        """Each element's, with its sign."""
        columns, rows = self.lattice.places.T
        return np.asarray(self.sides[0].amplitudes[columns] * self.sides[1].amplitudes[rows])

    @property
    def is_filled(self) -> bool:
        """Whether every site has an element or, as on a triangular panel, every other one."""
        places, sites = self.lattice.places, math.prod(self.lattice.shape)
        is_staggered = min(self.lattice.shape) > 1 and not np.ptp(places.sum(axis=1) % 2)
        return len(places) >= (sites // 2 if is_staggered else sites)

    def sidelobes(self, az_deg: float, el_deg: float, level_db: float) -> list[dict[str, Any]]:
        """A beam's `sidelobes`: all that lies past the mainlobe, on a line's cut or over a panel's hemisphere."""
        (u, v, _), (reach_u, reach_v) = unit_vector(az_deg, el_deg), self._reach(level_db)
        columns, rows = self.lattice.shape
        if columns == 1:
            raise InvalidRequestError("--sidelobes needs elements spread along x; write this beam in a file")
        regions: list[dict[str, Any]] = []
        if rows == 1:
            across = math.cos(math.radians(el_deg))
            for sign in -1, 1:
                if (sine := (sign * u + reach_u) / across) < 1:
                    edge_deg = sign * round(math.degrees(math.asin(sine)), 2)
                    regions.append({"az": sorted([edge_deg, sign * 90.0]), "el": el_deg})
        else:
            horizon = np.linspace(0, 2 * np.pi, 360)
            if np.hypot((np.cos(horizon) - u) / reach_u, (np.sin(horizon) - v) / reach_v).max() > 1.001:
                regions.append({"az": az_deg, "el": el_deg, "beyond_uv": [round(reach_u, 5), round(reach_v, 5)]})
        if not regions:
            raise InvalidRequestError(
                "--sidelobes: this taper's mainlobe leaves no direction to hold down on this array"
            )
        return [region | {"level_db": level_db, "covers_gap": True} for region in regions]

    def _reach(self, level_db: float) -> tuple[float, float]:
        """In u and v, the half-axes of an ellipse through the first nulls, grown until the mainlobe is within it.

        The mainlobe of a product is a rectangle, and may still be over the level in its corners.
        """
        (u, along_u), (v, along_v) = (side.mainlobe() for side in self.sides)
        if min(self.lattice.shape) == 1:
            return float(u[-1]), float(v[-1])
        over = np.outer(along_u, along_v) > 10 ** ((level_db - 1) / 20)
        growth = np.hypot(u[:, None] / u[-1], v / v[-1])[over].max(initial=1.0)
        return float(growth * u[-1]), float(growth * v[-1])


@lru_cache(64)
def _window(taper: Taper, count: int, *, is_odd: bool) -> Reals:
    if count <= 2:
        return np.array([-1.0, 1.0]) if is_odd else np.ones(count)
    is_bayliss = taper.kind == "bayliss" and is_odd
    formula = partial(_bayliss if is_bayliss else _from_scipy, taper, count)
    window = formula(taper.level_db)
    if taper.kind == "bayliss":
        tries = map(formula, taper.level_db - LOWERINGS_DB)
        window = next((it for it in tries if Side(it, 1).sidelobe_db <= taper.level_db), window)
    if is_odd and not is_bayliss:
        window = window * np.sign(np.arange(count) - (count - 1) / 2)
    return np.asarray(window / np.abs(window).max())


def _from_scipy(taper: Taper, count: int, level_db: float) -> Reals:
    from scipy.signal import windows  # Slow to load, and few beams need it.

    if taper.kind in ("taylor", "bayliss"):
        nbar = taper.nbar or _least_nbar(level_db)
        return np.asarray(windows.taylor(count, nbar, -level_db))  # type: ignore[call-overload]  # it takes a float
    if taper.kind == "chebyshev":
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "This window is not suitable for spectral analysis")
            return np.asarray(windows.chebwin(count, -level_db))
    if taper.kind == "kaiser":
        return np.asarray(windows.kaiser(count, _kaiser_beta(count, level_db) if taper.beta is None else taper.beta))
    window = getattr(windows, SCIPY_NAMES.get(taper.kind, taper.kind))
    return np.asarray(window(count + 2)[1:-1] if taper.kind in ZERO_ENDED else window(count))


def _least_nbar(level_db: float) -> int:
    """With fewer, Taylor's pattern does not keep to its level."""
    return math.ceil(2 * (math.acosh(10 ** (-level_db / 20)) / math.pi) ** 2 + 0.5)


def _kaiser_beta(count: int, level_db: float) -> float:
    """That which gives so many elements this level. SciPy's `kaiser_beta` is for a filter's sidelobes."""
    from scipy.optimize import brentq

    return float(brentq(lambda beta: Side(np.kaiser(count, beta), 1).sidelobe_db - level_db, 0, MAX_BETA, xtol=1e-5))


def _bayliss(taper: Taper, count: int, level_db: float) -> Reals:
    """The line source, as a sum of sines whose coefficients are its pattern at the half-integers."""
    a, *first_zeros = (float(polyval(level_db, fit)) for fit in BAYLISS_FITS)
    nbar = taper.nbar or _least_nbar(level_db) + 2
    zeros = np.array([*first_zeros, *np.hypot(a, np.arange(5, nbar + 1))])[:nbar]
    zeros = zeros[:-1] * (nbar + 0.5) / zeros[-1]
    halves = np.arange(nbar) + 0.5
    moved = np.prod(1 - (halves[:, None] / zeros) ** 2, axis=1)
    removed = np.prod(1 - (halves[:, None] / halves) ** 2 + np.eye(nbar), axis=1)
    coefficients = (-1) ** np.arange(nbar) * halves**2 * moved / removed
    across = (np.arange(count) - (count - 1) / 2) / count
    return np.asarray(np.sin(2 * np.pi * np.outer(across, halves)) @ coefficients)


def on_its_lobes(beam: Beam, model: ArrayModel) -> Beam:
    """The beam as it is scored: a difference beam's mainlobe is the peaks of its two lobes, not the null between."""
    if beam.taper is None or beam.taper.null_plane is None:
        return beam
    axis = ("az", "el").index(beam.taper.null_plane)
    steps, field = Aperture.of(beam.taper, model.positions_wl).sides[axis].mainlobe()
    lobes = np.array(unit_vector(*beam.centre_deg)[:2]) + np.outer([-1, 1], np.eye(2)[axis]) * steps[field.argmax()]
    # A lobe past the horizon is taken where it meets it.
    lobes /= np.maximum(np.linalg.norm(lobes, axis=1, keepdims=True) * (1 + 1e-9), 1)
    angles = (angles_deg(np.append(lobe, math.sqrt(1 - lobe @ lobe))) for lobe in lobes)
    return beam.model_copy(update={"main": tuple(Region(az=az, el=el) for az, el in angles), "taper": None})
