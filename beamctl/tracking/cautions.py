"""What users must be told of tracking's inputs and its line, in the same words wherever they are told."""

from collections.abc import Mapping

from beamctl.models.platform import PlatformConfig
from beamctl.tracking.mavlink import OTHER_COMPONENT, OTHER_VEHICLE
from beamctl.tracking.pose import Sample
from beamctl.tracking.tally import IGNORED, REFUSED

#: A mute that may take longer than this is warned of.
MAX_MUTE_S = 0.1
#: What to add to a reason for refusing input.
REMEDIES = {
    "magnetic heading with no variation": "; set tracking.platform.variation_deg",
    **dict.fromkeys(
        ("simulated fix", "manual fix", "simulated heading", "manual heading"),
        "; to use it, set tracking.platform.accept_simulated",
    ),
    OTHER_VEHICLE: "; tracking.platform.mavlink_system says which to follow",
    OTHER_COMPONENT: "; tracking.platform.mavlink_component says which to follow",
}


class Heard:
    """What kinds of thing the sensors have said."""

    def __init__(self, config: PlatformConfig) -> None:
        self._is_attitude_fixed = config.heading_deg is not None
        self._is_vehicle_chosen = config.mavlink_system is not None
        self.position = self.heading = self.tilt = self._is_tilt_invalid = False

    def add(self, sample: Sample) -> None:
        self.position |= sample.fix is not None
        self.heading |= sample.gives_heading
        if sample.is_tilt_invalid:
            self._is_tilt_invalid = True
        elif sample.gives_tilt:
            self.tilt, self._is_tilt_invalid = True, False

    def warnings(self, counters: Mapping[str, int]) -> list[str]:
        """`counters` are the sources' counts of sentences taken and dropped."""
        found = [] if self._is_attitude_fixed else self._attitude_warnings()
        for prefix, lead in (IGNORED, "these sentences are ignored"), (REFUSED, "sentences are refused as"):
            if names := sorted(key.removeprefix(prefix) for key in counters if key.startswith(prefix)):
                found.append(f"{lead}: {', '.join(names)}")
        if REFUSED + OTHER_VEHICLE in counters and not self._is_vehicle_chosen:
            found.append("several vehicles are heard, and the first is followed; set tracking.platform.mavlink_system")
        return found

    def _attitude_warnings(self) -> list[str]:
        if self._is_tilt_invalid:
            return ["the sensor declares its roll and pitch invalid, so the attitude is unknown"]
        if self.heading and not self.tilt:
            return ["only a compass is heard, so the platform is taken as level; error_deg leaves out roll and pitch"]
        if self.tilt and not self.heading:
            return ["roll and pitch are heard, but no true heading, so the attitude is unknown"]
        return []


def line_warnings(mute_s: float) -> list[str]:
    if mute_s <= MAX_MUTE_S:
        return []
    return [
        f"on this line a mute may take over {1000 * MAX_MUTE_S:.0f} ms, and codes are held while the platform turns; "
        "raise driver.baud_rate, or use a faster link"
    ]
