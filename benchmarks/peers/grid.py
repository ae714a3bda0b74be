"""A line's mask on the peers' grid."""

from typing import Any, NamedTuple

import numpy as np

from tests.support import oracle
from tests.support.cases import Case

STEP_DEG = 0.25


class Grid(NamedTuple):
    x_wl: Any
    main: Any
    sides: Any
    #: The field allowed at each row of `sides`, over the mainlobe's lowest.
    limits: Any


def sampled(case: Case) -> Grid:
    x_wl = oracle.positions(case.array)[:, 0]

    def rows(region: dict[str, Any]) -> Any:
        ends = np.atleast_1d(region["az"])
        az_deg = np.linspace(ends[0], ends[-1], 1 + round((ends[-1] - ends[0]) / STEP_DEG))
        return np.exp(2j * np.pi * np.outer(np.sin(np.radians(az_deg)), x_wl))

    sides = [rows(side) for side in case.beam["sidelobes"]]
    limits = np.repeat([10 ** (side["level_db"] / 20) for side in case.beam["sidelobes"]], list(map(len, sides)))
    return Grid(x_wl, np.vstack([rows(region) for region in case.beam["main"]]), np.vstack(sides), limits)
