"""A design's figures in words, for a plot's heading and for a notebook."""

from beamctl.models.config import Config
from beamctl.models.result import Metrics
from beamctl.synthesis.design import Design


def hardware_of(config: Config) -> str:
    array, hardware = config.array, config.hardware
    size = " \N{MULTIPLICATION SIGN} ".join(map(str, array.elements)) if isinstance(array.elements, tuple) else None
    elements = f"{size or f'{array.count:,}'} elements"
    elements += f" on {array.channel_count:,} channels" if array.subarrays else ""
    if hardware is None:
        return f"{elements}, continuous weights"
    attenuators = f"{hardware.attenuator_bits}-bit attenuators" if hardware.attenuator_bits else "no attenuators"
    return f"{elements}, {hardware.phase_bits}-bit phase, {attenuators}"


def headline(design: Design) -> str:
    """With no mask there is no verdict."""
    metrics = design.metrics
    figures = f"{metrics.gain_dbi:.2f} dBi, ripple {metrics.ripple_db:.2f} dB, DRR {metrics.drr:.2f}"
    if not design.result.mask_met:
        return f"Mask NOT met, by {metrics.mask_excess_db:.2f} dB: gain {figures}"
    return f"{'Mask met' if design.beam.has_mask else 'No mask'}: gain {figures}"


def read_outs(metrics: Metrics) -> list[str]:
    """The peak, the beamwidths and the highest sidelobe, of those that the pattern has."""
    peak = [
        f"{name} {deg:z.2f}°" for name, deg in (("az", metrics.peak_az), ("el", metrics.peak_el)) if deg is not None
    ]
    widths_deg = ("az", metrics.beamwidth_az_deg), ("el", metrics.beamwidth_el_deg)
    widths = [f"{deg:.2f}° in {name}" for name, deg in widths_deg if deg is not None]
    sidelobe = [] if metrics.sidelobe_level_db is None else [f"{metrics.sidelobe_level_db:z.2f} dB"]
    named = {"peak at": peak, "beamwidth": widths, "highest sidelobe": sidelobe}
    return [f"{name} {', '.join(values)}" for name, values in named.items() if values]
