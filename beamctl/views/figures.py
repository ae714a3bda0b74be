"""A design's figures in words, for a plot's heading and for a notebook."""

from beamctl.models.config import Config
from beamctl.models.result import Metrics
from beamctl.synthesis.design import Design
from beamctl.views import words
from beamctl.views.spread import errors_in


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
        return f"Mask NOT met, {words.miss(metrics, design.result.violations)}: directivity {figures}"
    return f"{'Mask met' if design.beam.has_mask else 'No mask'}: directivity {figures}"


def conditions(design: Design) -> list[str]:
    """The EIRP, and how the beam stands to its objective, its band and its tolerance."""
    beam, metrics, phrases = design.beam, design.metrics, []
    if eirp := words.eirp(metrics):
        phrases.append(f"EIRP {eirp}")
    if beam.objective == "sidelobes" and metrics.sidelobe_margin_db is not None:
        phrases.append(f"sidelobe margin {metrics.sidelobe_margin_db:z.2f} dB")
    if metrics.squint_deg is not None:
        phrases.append(f"squint {metrics.squint_deg:.2f}°")
    if metrics.mask_probability is not None and (errors := errors_in(design)):
        rms = f"{errors.phase_deg:.2g}° and {errors.gain_db:.2g} dB rms"
        phrases.append(f"holds on {words.percent(metrics.mask_probability)} of arrays with {rms}")
    return phrases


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
