"""Pencils that need no solve, for tracking to fall back on under a mask.

A solved beam may put lobes where no direction sees them, and steering brings those into view. A taper has none.
"""

import math

import numpy as np
from scipy.special import i0

from beamctl.models.config import Config
from beamctl.synthesis.steering import SteerableBeam, Steering

#: Kaiser's parameter, from the highest gain to the lowest sidelobes: about -19, -24, -30 and -37 dB.
BETAS = (2.0, 3.0, 4.0, 5.0)


def tapers(config: Config, steering: Steering, max_drr: float | None) -> list[SteerableBeam]:
    """Those that the attenuators can make within the limits on the amplitudes' spread."""
    model, channels = steering.model, steering.channels
    limit = min(max_drr or math.inf, (config.hardware and config.hardware.max_drr) or math.inf)
    # The window spans the aperture, which reaches a little beyond the outer elements.
    places = (model.positions_wl - model.middle_wl)[model.working, :2] / (model.extent_wl[:2] / 2 + 0.25)
    phase_spread = np.abs(channels.phase).max() / np.abs(channels.phase).min()
    beams: dict[tuple[int, ...], SteerableBeam] = {}
    for beta in BETAS:
        amplitudes = i0(beta * np.sqrt(1 - places**2)).prod(axis=1)
        beam = steering.tapered(np.maximum(amplitudes, amplitudes.max() / limit * 1.1))
        codes = beam.codes(0, 0)[1]
        made = np.abs(channels.attenuator[channels.table, codes])[model.working]
        if made.min() < made.max() <= limit * made.min() / phase_spread:
            beams.setdefault(tuple(codes), beam)
    return list(beams.values())
