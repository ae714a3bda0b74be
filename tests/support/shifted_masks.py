"""Scores steered codes against a beam's mask as it has moved, by brute force and with none of beamctl's code."""

import numpy as np
from scipy.special import j1

from tests.support import oracle


def weights_of(hardware, phase_codes, attenuator_codes):
    loss_db = np.asarray(attenuator_codes) * hardware["attenuator_step_db"]
    return 10 ** (-loss_db / 20) * np.exp(2j * np.pi * np.asarray(phase_codes) / 2 ** hardware["phase_bits"])


class Judge:
    """For a beam with one mainlobe, on a flat array of isotropic elements or of cosine ones."""

    def __init__(self, array, beam):
        self.array, self.beam, self.places = array, beam, oracle.positions(array)
        (main,) = beam["main"]
        self.centre = oracle.towards(np.mean(main["az"]), main.get("el", 0))[0]
        apart = 2 * np.pi * np.linalg.norm(self.places[:, None] - self.places, axis=2) + 1e-12
        self.mutual = (j1(apart) / 2 if array.get("element") == "cosine" else np.sin(apart)) / apart

    def __call__(self, weights, az, el=0):
        by = (oracle.towards(az, el)[0] - self.centre)[:2]
        main_db = self._power_db(weights, self._cover(self.beam["main"][0], by))
        floor_db = main_db.min()
        excesses_db = [0, main_db.max() - floor_db - self.beam.get("ripple_db", np.inf)]
        for side in self.beam["sidelobes"]:
            peak_db = self._power_db(weights, self._cover(side, by)).max(initial=-np.inf)
            excesses_db.append(peak_db - floor_db - side["level_db"])
        gain_dbi = floor_db - 10 * np.log10((weights.conj() @ self.mutual @ weights).real)
        return oracle.Score(gain_dbi, max(excesses_db), np.ptp(main_db), abs(weights).max() / abs(weights).min())

    def _cover(self, region, by):
        """Rows of (u, v)."""
        el = region.get("el", 0)
        if "beyond" in region:
            axis, angle = oracle.towards(region["az"], el)[0], np.radians(region["beyond"])
            ticks = np.linspace(-1, 1, 241)
            horizon = oracle.around(np.array([0.0, 0, 1]), [np.pi / 2], 2000)[:, :2] * (1 - 1e-12)
            points = np.concatenate([np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2), horizon])
            depth = 1 - np.sum((points - by) ** 2, axis=1)
            inside = (depth > 0) & ((points - by) @ axis[:2] + np.sqrt(depth.clip(0)) * axis[2] > np.cos(angle))
            return np.concatenate([points[~inside], oracle.around(axis, [angle], 2000)[:, :2] + by])
        if "radius" in region:
            return oracle.cover(self.array, region)[:, :2] + by
        ends = np.atleast_1d(region["az"])[[0, -1]]
        (low, v), (high, _) = oracle.towards(ends, el)[:, :2] + by
        edge = np.sqrt(1 - v * v) * (1 - 1e-12)
        low, high = -edge if ends[0] == -90 else max(low, -edge), edge if ends[1] == 90 else min(high, edge)
        u = np.linspace(low, high, max(1 + int(np.ceil(100 * (high - low) * oracle.size_wl(self.array))), 0))
        return np.column_stack([u, np.full(u.size, v)]) if high >= low else np.zeros((0, 2))

    def _power_db(self, weights, points):
        points = points[np.sum(points**2, axis=1) <= 1]
        # By rows and columns, which is many times quicker on a panel.
        (x, columns), (y, rows) = (np.unique(axis, return_inverse=True) for axis in self.places.T[:2])
        grid = np.zeros((x.size, y.size), complex)
        grid[columns, rows] = weights
        along_x, along_y = np.exp(2j * np.pi * points[:, :1] * x), np.exp(2j * np.pi * points[:, 1:] * y)
        power = abs(np.sum((along_x @ grid) * along_y, axis=1)) ** 2
        if self.array.get("element") == "cosine":
            power *= np.sqrt(1 - np.sum(points**2, axis=1))
        return 10 * np.log10(power + 1e-300)
