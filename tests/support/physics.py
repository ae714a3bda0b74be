"""Any array's pattern by brute force, from its configuration. Only the positions come from beamctl."""

import numpy as np
from scipy.spatial.transform import Rotation

import oracle
from beamctl.array.directions import unit_vectors
from beamctl.array.layout import positions_wl
from beamctl.array.phased_array import PhasedArray
from beamctl.models.array import ArrayConfig


class Physics:
    def __init__(self, array):
        self.places = positions_wl(ArrayConfig.model_validate(array))
        count = len(self.places)

        def each(key, default):
            value = array.get(key, default)
            return value if isinstance(value, list) else [value] * count

        self.patterns = [{"kind": one} if isinstance(one, str) else one for one in each("element", "isotropic")]
        outwards = np.linspace(-0.5, 0.5, count) * array.get("span_deg", 0)
        self.turns = [
            Rotation.from_euler("YXZ", [way.get("az", az), -way.get("el", 0), way.get("roll", 0)], degrees=True)
            for way, az in zip(each("orientations", {}), outwards, strict=True)
        ]
        coupling = np.array(array["coupling"]) @ [1, 1j] if "coupling" in array else np.eye(count)
        self.feed = np.sqrt(each("efficiencies", 1))[:, None] * coupling
        self.feed[:, array.get("failed", [])] = 0

    def field(self, weights, directions):
        total = 0
        for place, pattern, turn, drive in zip(
            self.places, self.patterns, self.turns, self.feed @ weights, strict=True
        ):
            x, _, z = (directions @ turn.as_matrix()).T
            if pattern["kind"] == "cosine":
                drive = drive * np.sqrt(z.clip(0) ** pattern.get("exponent", 1))
            elif pattern["kind"] == "dipole":
                half = np.pi * pattern.get("length_wl", 0.5)
                drive = drive * (np.cos(half * x) - np.cos(half)) / np.sin(np.arccos(x.clip(-1, 1))).clip(1e-9)
            total = total + drive * np.exp(2j * np.pi * (directions @ place))
        return total

    def mean_power(self, weights, rings=150):
        polar = (np.arange(rings) + 0.5) * np.pi / rings
        directions = oracle.around(np.array([0.36, 0.48, 0.8]), polar, 2 * rings)
        power = abs(self.field(weights, directions)).reshape(-1, rings) ** 2
        return np.average(power.mean(axis=0), weights=np.sin(polar))

    def score(self, beam, weights):
        """The gain and the excess over the sidelobe mask."""
        weights = np.asarray(weights) @ [1, 1j]

        def power_db(region):
            directions = oracle.cover({"positions_wl": self.places}, region)
            return 20 * np.log10(abs(self.field(weights, directions)) + 1e-150)

        floor_db = min(power_db(region).min() for region in beam["main"])
        excesses_db = [power_db(side).max() - floor_db - side["level_db"] for side in beam.get("sidelobes", ())]
        return floor_db - 10 * np.log10(self.mean_power(weights)), max([0, *excesses_db])


def leaky_coupling(count, seed=1):
    """A coupling matrix that is not symmetric, so that a transpose shows."""
    random = np.random.default_rng(seed)
    falling = 0.12 / (1 + abs(np.subtract.outer(np.arange(count), np.arange(count))))
    matrix = np.eye(count) + falling * np.exp(2j * np.pi * random.random((count, count)))
    return np.stack([matrix.real, matrix.imag], axis=-1).tolist()


ARC = {
    "geometry": "arc",
    "elements": 16,
    "span_deg": 80,
    "element": "cosine",
    "efficiencies": np.linspace(0.6, 1, 16).tolist(),
    "coupling": leaky_coupling(16),
    "failed": [2],
}
MIXED = {
    "geometry": "circular",
    "elements": 5,
    "radius_wl": 0.8,
    "element": [
        "isotropic",
        "cosine",
        {"kind": "cosine", "exponent": 3},
        "dipole",
        {"kind": "dipole", "length_wl": 1.3},
    ],
    "orientations": [{}, {"az": 40, "el": -15}, {"el": 30}, {"az": -20, "el": 25, "roll": 35}, {"az": 10, "roll": 100}],
    "efficiencies": [1, 0.5, 0.8, 0.3, 0.9],
}
PANEL = {
    "geometry": "triangular",
    "elements": [11, 10],
    "spacing_wl": [0.55, 0.45],
    "element": {"kind": "cosine", "exponent": 2.5},
    "efficiencies": np.linspace(0.5, 1, 110).tolist(),
    "failed": [0, 47],
}
DIPOLES = {"geometry": "rectangular", "elements": [3, 6], "element": "dipole", "orientations": {"roll": 30}}
ARRAYS = {"arc": ARC, "mixed": MIXED, "panel": PANEL, "dipoles": DIPOLES}


def predicted_power_db(config, phase_codes, attenuator_codes, az_deg, el_deg):
    """The product's own prediction, to be held against the physics."""
    return PhasedArray(config).reading_db(phase_codes, attenuator_codes, unit_vectors(az_deg, el_deg))
