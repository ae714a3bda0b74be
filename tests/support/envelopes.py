"""An envelope scored by brute force, with none of beamctl's code."""

import numpy as np

from tests.support import oracle


def envelope_excess_db(array, weights, axis, rows, per_lobe=12):
    """The most that the pattern, from its level along `axis`, passes the envelope by. Negative if it stays under."""
    angles_deg, levels_db = np.transpose(rows)
    per_rad = per_lobe * oracle.size_wl(array)
    off_axis = np.union1d(np.radians(angles_deg), np.arange(np.radians(angles_deg[0]), np.pi, 1 / per_rad))
    if array["geometry"] == "linear":
        az = np.arcsin(axis[0]) + np.append(-off_axis, off_axis)
        directions, horizon = oracle.towards(np.degrees(az)), oracle.towards([-90, 90])
    else:
        directions = oracle.around(axis, off_axis, int(4 * per_rad))
        horizon = oracle.around(np.array([0.0, 0, 1]), [np.pi / 2], int(8 * per_rad))
    directions = np.concatenate([directions[directions[:, 2] >= 0], horizon[horizon @ axis <= np.cos(off_axis[0])]])
    limits_db = np.interp(np.degrees(np.arccos((directions @ axis).clip(-1, 1))), angles_deg, levels_db)
    power = oracle.power(array, weights, directions) / oracle.power(array, weights, axis[None])
    return float(np.max(10 * np.log10(power + 1e-300) - limits_db))
