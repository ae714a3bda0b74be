"""Elements whose patterns are tables over theta and phi."""

import numpy as np
from scipy.interpolate import NdBSpline, make_interp_spline

from beamctl.array.elements import Elements
from beamctl.array.polarisation import co_and_cross
from beamctl.models.element_patterns import Polarisation
from beamctl_solvers.arrays import Complexes, Reals


class Tabulated(Elements):
    """`fields` has shape (theta, phi, elements or 1, 2), and no steep slope of phase, which no spline could follow."""

    def __init__(
        self, theta_deg: Reals, phi_deg: Reals, fields: Complexes, polarisation: Polarisation, *, is_realised: bool
    ) -> None:
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        co, cross = co_and_cross(fields[..., 0], fields[..., 1], phi[:, None], polarisation)
        self._co, self._cross = _SphereSpline(theta, phi, co), _SphereSpline(theta, phi, cross)
        self.is_realised = is_realised
        self.cross_pattern = self._cross
        area = np.outer(np.sin(theta) * np.gradient(theta), np.diff(phi, append=phi[0] + 2 * np.pi)) / (4 * np.pi)
        area[-1] /= 2
        wanted, other = (np.einsum("tp,tpn->n", area, np.abs(part) ** 2) for part in (co, cross))
        #: Roughly, each element's mean power over the sphere, and the share of it all in the wanted polarisation.
        self.efficiencies: Reals = wanted + other
        self.wanted_share = float(wanted.sum() / max(self.efficiencies.sum(), 1e-300))

    def pattern(self, directions: Reals) -> Complexes:
        return self._co(directions)


class _SphereSpline:
    """Bicubic, periodic in phi, and 0 past the last theta. What is one value at a pole stays one value there."""

    def __init__(self, theta: Reals, phi: Reals, values: Complexes) -> None:
        self._last_theta, self._first_phi = theta[-1], phi[0]
        parts = np.ascontiguousarray(values, dtype=np.complex128).view(np.float64)
        # A periodic spline is linear in its data. SciPy solves it column by column, so solve for unit data once.
        units = np.eye(phi.size)[np.arange(phi.size + 1) % phi.size]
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
