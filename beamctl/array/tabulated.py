"""Elements whose patterns are tables over theta and phi, of shape (theta, phi, elements, 2).

The phase that position gives, and then any phase slope that all elements share, is taken out. What is left is a bicubic
spline, periodic in phi.
"""

import numpy as np

from beamctl.array.directions import phasors
from beamctl.array.elements import Elements
from beamctl.files.sweeps import turns_rad
from beamctl.models.element_patterns import Polarisation
from beamctl_solvers.arrays import Complexes, Reals

#: Patterns less alike than this, however their phases are read, give no evidence.
MIN_LIKENESS = 0.5
#: Another reading must leave this share of the unlikeness, or less, to contradict the configured one.
MAX_UNLIKENESS_LEFT = 0.6
#: Steps round a pole have no length but for rounding. On a coarse grid no others are short, and they would set the fit.
MIN_STEP = 1e-9


class Tabulated(Elements):
    """`fields` has shape (theta, phi, elements or 1, 2), and no steep slope of phase, which no spline could follow."""

    def __init__(
        self, theta_deg: Reals, phi_deg: Reals, fields: Complexes, polarisation: Polarisation, *, is_realised: bool
    ) -> None:
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        co, cross = co_and_cross(fields[..., 0], fields[..., 1], phi[:, None], polarisation)
        self._co, self.cross = _SphereSpline(theta, phi, co), _SphereSpline(theta, phi, cross)
        self.is_realised = is_realised
        self.cross_pattern = self.cross
        area = np.outer(np.sin(theta) * np.gradient(theta), np.diff(phi, append=phi[0] + 2 * np.pi)) / (4 * np.pi)
        area[-1] /= 2
        wanted, other = (np.einsum("tp,tpn->n", area, np.abs(part) ** 2) for part in (co, cross))
        #: Roughly, each element's mean power over the sphere, and the share of it all in the wanted polarisation.
        self.efficiencies: Reals = wanted + other
        self.wanted_share = float(wanted.sum() / max(self.efficiencies.sum(), 1e-300))

    def pattern(self, directions: Reals) -> Complexes:
        return self._co(directions)


class Blended(Elements):
    """Between the tables of two frequencies. Each element's turn of phase is taken out first, or they would cancel."""

    def __init__(self, first: Tabulated, second: Tabulated, share: float) -> None:
        self._first, self._second, self.is_realised = first, second, first.is_realised
        probes = grid_directions(np.arange(7.5, 180, 15), np.arange(0.0, 360, 15)).reshape(-1, 3)
        products = second.pattern(probes) * first.pattern(probes).conj()
        turn = turns_rad(np.hypot(*probes.T[:2]) @ products)
        self._shares = (1 - share) * np.exp(1j * share * turn), share * np.exp(1j * (share - 1) * turn)
        self.cross_pattern = lambda directions: self._blend(first.cross(directions), second.cross(directions))

    def pattern(self, directions: Reals) -> Complexes:
        return self._blend(self._first.pattern(directions), self._second.pattern(directions))

    def _blend(self, first: Complexes, second: Complexes) -> Complexes:
        return np.asarray(first * self._shares[0] + second * self._shares[1])


class _SphereSpline:
    """Bicubic, periodic in phi, and 0 past the last theta. What is one value at a pole stays one value there."""

    def __init__(self, theta: Reals, phi: Reals, values: Complexes) -> None:
        self._last_theta, self._first_phi = theta[-1], phi[0]
        parts = np.ascontiguousarray(values, dtype=np.complex128).view(np.float64)
        # A periodic spline is linear in its data. SciPy solves it column by column, so solve for unit data once.
        units = np.eye(phi.size)[np.arange(phi.size + 1) % phi.size]
        from scipy.interpolate import NdBSpline, make_interp_spline  # Slow to load, and ideal elements need none of it.

        around = make_interp_spline(np.append(phi, phi[0] + 2 * np.pi), units, bc_type="periodic")
        down = make_interp_spline(theta, around.c @ parts)
        self._spline = NdBSpline((down.t, around.t), np.ascontiguousarray(down.c), 3)

    def __call__(self, directions: Reals) -> Complexes:
        x, y, z = directions.T
        theta = np.arctan2(np.hypot(x, y), z)
        phi = (np.arctan2(y, x) - self._first_phi) % (2 * np.pi) + self._first_phi
        parts = self._spline(np.column_stack([np.minimum(theta, self._last_theta), phi]))
        values = np.ascontiguousarray(parts).view(np.complex128)
        values[theta > self._last_theta + 1e-9] = 0
        return values


def co_and_cross(theta: Complexes, phi: Complexes, phi_rad: Reals, wanted: Polarisation) -> tuple[Complexes, Complexes]:
    """x and y follow Ludwig's third definition, and the hands the IEEE's, with time as exp(+j w t)."""
    x, y = theta * np.cos(phi_rad) - phi * np.sin(phi_rad), theta * np.sin(phi_rad) + phi * np.cos(phi_rad)
    if wanted in ("x", "y"):
        first, second = x, y
    elif wanted in ("rhcp", "lhcp"):
        first, second = (x + 1j * y) / np.sqrt(2), (x - 1j * y) / np.sqrt(2)
    else:
        # These unit vectors reverse across boresight. A phase common to all elements keeps a cut through it smooth.
        first, second = theta * np.exp(1j * phi_rad), phi * np.exp(1j * phi_rad)
    return (first, second) if wanted in ("x", "rhcp", "theta") else (second, first)


def forward_shares(fields: Complexes, theta_deg: Reals, phi_deg: Reals, wanted: Polarisation) -> Reals:
    """Roughly, the share of each element's power in front of the array that has the wanted polarisation."""
    parts = co_and_cross(fields[..., 0], fields[..., 1], np.radians(phi_deg)[:, None], wanted)
    area = np.sin(np.radians(theta_deg)) * np.gradient(theta_deg) * (theta_deg <= 90)
    co, cross = (np.einsum("t,tpn->n", area, np.abs(part) ** 2) for part in parts)
    return np.asarray(co / np.maximum(co + cross, 1e-300))


def grid_directions(theta_deg: Reals, phi_deg: Reals) -> Reals:
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


def common_centre_wl(fields: Complexes, directions: Reals) -> Reals:
    """The point c for which exp(j 2 pi c . u) best fits the phase steps between neighbouring directions."""
    down = np.einsum("tpnc,tpnc->tp", fields[1:], fields[:-1].conj())
    around = np.einsum("tpnc,tpnc->tp", fields[:, 1:], fields[:, :-1].conj())
    products = np.concatenate([down.ravel(), around.ravel()])
    steps = np.concatenate([np.diff(directions, axis=axis).reshape(-1, 3) for axis in (0, 1)])
    lengths, centre = np.linalg.norm(steps, axis=1), np.zeros(3)
    # Short steps first, near the poles: over long ones a distant centre turns the phase by more than half a turn.
    # The first two shares take in the rings 15 and 30 degrees from a pole, which are the first of a coarse grid.
    for share in 0.27, 0.52, 1, 1:
        weights = np.sqrt(np.abs(products)) * (lengths > MIN_STEP) * (lengths <= share * lengths.max())
        turns = np.angle(products * phasors(-steps @ centre)) / (2 * np.pi)
        centre += np.linalg.lstsq(steps * weights[:, None], turns * weights, rcond=1e-6)[0]
    return centre


def contradiction(fields: Complexes, directions: Reals, positions_wl: Reals, position_phase: bool) -> str | None:
    """Neighbours' patterns are alike once their positions' phase is out of them. Which reading makes them so?"""
    area = np.hypot(directions[..., 0], directions[..., 1])
    products = np.einsum("tp,tpnc,tpnc->tpn", area, fields[:, :, 1:], fields[:, :, :-1].conj())
    leads = phasors(directions @ np.diff(positions_wl, axis=0).T)
    best_possible = max(float(np.abs(products).sum()), 1e-300)
    without, included, reversed_ = (
        float(np.abs((products * each).sum(axis=(0, 1))).sum()) / best_possible for each in (1, leads.conj(), leads)
    )
    stated, best = included if position_phase else without, max(without, included, reversed_)
    if best < MIN_LIKENESS or best - stated < 0.02 or 1 - best > MAX_UNLIKENESS_LEFT * (1 - stated):
        return None
    if best == reversed_:
        finding = "hold the phase of the opposite positions; check the order of the files, and the sign of their phases"
    elif position_phase:
        finding = "hold no position phase; set it to false"
    else:
        finding = "hold the position phase; set it to true"
    return (
        f"position_phase is {str(position_phase).lower()}, but the patterns seem to {finding}. Read so, neighbours "
        f"are {best:.0%} alike, against {stated:.0%}. The mistake spoils every beam but one at boresight"
    )
