"""The radii that a tracking beam may have, and which of them an error estimate calls for."""

import math
from bisect import bisect_left

from beamctl.models.envelope import TrackingBeamConfig

#: Inside this share of the angle to its first null, nothing beats a pencil's lowest gain.
PENCIL_SUFFICES_LOBES = 0.55
RUNG_RATIO = 1.25
#: The share of the error estimate that a beam's cone covers. A turn about the line of sight moves nothing, and the
#: gain falls gently outside the cone, whereas all that is spent on width is lost at every tick.
COVERED_SHARE = 0.75
#: The beam narrows only once the error is this far inside the narrower rung.
NARROW_AT = 0.85


class Ladder:
    """Rung 0 is the pencil. The beam widens at once, and narrows with hysteresis."""

    def __init__(self, settings: TrackingBeamConfig, aperture_wl: float) -> None:
        self.radii_deg = [0.0]
        #: The largest error that each rung but the last serves.
        self._serves_deg: list[float] = []
        self._rung = 0
        if not isinstance(settings.width, str):
            self.radii_deg.append(settings.width)
            self._serves_deg.append(-math.inf)
        elif settings.width == "adaptive":
            radius_deg = math.degrees(PENCIL_SUFFICES_LOBES / aperture_wl)
            widest_deg = min(settings.max_radius_deg, settings.envelope[0][0] if settings.envelope else math.inf)
            while radius_deg * RUNG_RATIO < widest_deg:
                self._serves_deg.append(radius_deg / COVERED_SHARE)
                radius_deg *= RUNG_RATIO
                self.radii_deg.append(radius_deg)

    def rung(self, error_deg: float) -> int:
        least, most = bisect_left(self._serves_deg, error_deg), bisect_left(self._serves_deg, error_deg / NARROW_AT)
        self._rung = min(max(self._rung, least), most)
        return self._rung
