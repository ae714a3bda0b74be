"""Every answer is scored from its weights alone, by the tests' brute-force oracle."""

import math
from typing import Any

import numpy as np
from scipy.signal import correlate
from scipy.special import j1

from tests.support import oracle
from tests.support.cases import Case
from tests.support.oracle import Score

#: From here up, summing a regular array element by element takes the oracle seconds to days.
LARGE = 256
SAMPLES_PER_LOBE = 32


def score(case: Case, weights: Any) -> Score:
    large = len(weights) >= LARGE and case.array["geometry"] in ("linear", "rectangular")
    return (score_lattice if large else oracle.score)(case.array, case.beam, weights)


def holds(case: Case, found: Score) -> bool:
    """Whether an answer has the case's gain, and keeps its mask and DRR limit."""
    max_drr = min(case.beam.get("max_drr", math.inf), (case.hardware or {}).get("max_drr", math.inf))
    enough = case.min_gain_dbi is None or found.gain_dbi >= case.min_gain_dbi
    return bool(enough and found.excess_db <= case.max_excess_db and found.drr <= max_drr * (1 + 1e-6))


def score_lattice(array: dict[str, Any], beam: dict[str, Any], weights: Any) -> Score:
    """The oracle's score of a mainlobe and sidelobes, summing by rows and columns, with the power in closed form."""
    assert not {"levels", "ripple_db"} & beam.keys()
    weights = np.asarray(weights)
    weights = weights @ [1, 1j] if weights.ndim == 2 else weights
    grid = weights.reshape(-1, np.atleast_1d(array["elements"])[0])
    step_rad, is_cosine = 2 * np.pi * array["spacing_wl"], array.get("element") == "cosine"

    def power(directions: Any) -> Any:
        along_x, along_y = np.exp(1j * step_rad * directions[:, :2].T)
        columns = np.vander(along_y, grid.shape[0], increasing=True) @ grid
        field = np.einsum("ij,ij->i", columns, np.vander(along_x, grid.shape[1], increasing=True))
        return abs(field) ** 2 * (directions[:, 2].clip(0) if is_cosine else 1)

    def power_db(region: dict[str, Any]) -> Any:
        directions = oracle.cover(array, region)
        if isinstance(region["az"], list):
            lobes = np.ptp(np.radians(region["az"])) * oracle.size_wl(array)
            count = max(len(directions), int(SAMPLES_PER_LOBE * lobes))
            directions = oracle.towards(np.linspace(*region["az"], count), region.get("el", 0))
        pieces = np.array_split(directions, 1 + len(directions) * max(grid.shape) // 2**16)
        return 10 * np.log10(np.concatenate([power(piece) for piece in pieces]) + 1e-300)

    lag_rad = step_rad * np.hypot(*np.meshgrid(*(np.arange(1 - n, n) for n in grid.shape), indexing="ij")) + 1e-12
    mutual = (j1(lag_rad) / 2 if is_cosine else np.sin(lag_rad)) / lag_rad
    mean_power = (correlate(grid, grid).real * mutual).sum()
    main_db = np.concatenate([power_db(region) for region in beam["main"]])
    floor_db = main_db.min()
    excess_db = max([0, *(power_db(side).max() - floor_db - side["level_db"] for side in beam.get("sidelobes", ()))])
    drr = abs(weights).max() / abs(weights).min()
    return Score(floor_db - 10 * np.log10(mean_power), excess_db, main_db.max() - floor_db, drr)
