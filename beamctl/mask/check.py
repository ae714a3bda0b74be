"""The dense check: the only source of reported figures. It also says how solvers are to see each sample."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from beamctl.array.directions import angles_deg, unit_vectors
from beamctl.array.model import ArrayModel
from beamctl.mask.areas import Areas
from beamctl.mask.band import Tuned, Tuning, frequencies
from beamctl.mask.charts import MIRROR
from beamctl.mask.lines import Cusps, Lines
from beamctl.mask.mask import TOLERANCE_DB, Mask
from beamctl.mask.readouts import Readouts, read_out, squint_deg
from beamctl.mask.samples import Samples
from beamctl.mask.verdict import Verdict
from beamctl.models.beam import Beam
from beamctl.models.region import Sidelobe
from beamctl_solvers.arrays import Bounds, Complexes, Flags, Reals
from beamctl_solvers.channels import Codes

#: Powers are held above this, so that a true null gives a finite figure.
MIN_POWER = 1e-30
#: Weights that are smaller than this, rms, are scaled up to be scored.
FAINT = 1e-4
#: A frequency is watched from when it is this much worse than those watched so far.
UNSEEN_DB = 0.01
NEPERS_PER_DB = math.log(10) / 20
#: Ripple is a difference of two levels, and both are uncertain.
RIPPLE_NOISE = math.sqrt(2)


class Scan:
    """The search for a pattern's extremes at one frequency."""

    def __init__(self, tuned: Tuned, mask: Mask) -> None:
        self.tuned, self.model, self._mask = tuned, tuned.model, mask
        self.areas = Areas(self.model, mask) if mask.areas else None
        self.lines = Lines(self.model, mask)
        self._cusps = Cusps(self.model, mask) if len(self.model.elements.edges) else None

    def coarse_samples(self, per_lobe: float, per_main_lobe: float | None, area_stride: int) -> Samples:
        """So many to a lobe along lines, and every `area_stride`-th of the dense grid's each way in areas."""
        samples = self.lines.samples.picked(self.lines.thinned(per_lobe, per_main_lobe))
        return Samples.joined(samples, self.areas.thinned(area_stride)) if self.areas else samples

    def extremes(self, weights: Complexes, room: float) -> tuple[Samples, Reals]:
        """With the power at each, over its shape's. Peaks in areas are left out if well under `room` of their limit."""
        mask, field = self._mask, self.model.field_of(weights)
        found = [self.lines.extremes(weights, field)]
        if self._cusps:
            found.append(self._cusps.extremes(weights, field))
        extremes, power = self._together(found)
        if self.areas:
            # The mainlobe's lowest point may be inside a cone, and lower than on its edge: then more peaks matter.
            edge_power = power[mask.is_main[extremes.parts]].min()
            inner, inner_power = self._together([self.areas.extremes(weights, field, room**2 * edge_power)])
            lowest = inner_power[mask.is_main[inner.parts]].min(initial=edge_power)
            if lowest < 0.8 * edge_power:
                inner, inner_power = self._together([self.areas.extremes(weights, field, room**2 * lowest)])
            extremes, power = Samples.joined(extremes, inner), np.concatenate([power, inner_power])
        return extremes, power

    def _together(self, found: list[tuple[Samples, Reals]]) -> tuple[Samples, Reals]:
        samples, power = found[0]
        if len(found) > 1:
            samples, power = Samples.joined(*(it for it, _ in found)), np.concatenate([it for _, it in found])
        if self._mask.is_shaped:
            power = power / self._mask.shape(samples.parts, samples.directions) ** 2
        return samples, power


class DenseCheck:
    """Scores any weights against one beam's mask on one array. `tuning` gives that array across a band.

    A call scans only the `watched` frequencies, at first the carrier and the band's edges. `reviewed` scans them all.
    """

    def __init__(self, model: ArrayModel, beam: Beam, tuning: Tuning | None = None) -> None:
        self.mask = Mask(beam, on_line=model.is_line)
        self.frequencies = frequencies(beam.band if tuning else None, model)
        self._tuning = tuning if tuning and beam.band else lambda _: Tuned(model)
        self._scans: dict[int, Scan] = {}
        self.watched = list(range(min(3, len(self.frequencies))))
        first = self.scan(0)
        self.model, self.lines, self.areas = first.model, first.lines, first.areas
        #: A margin for errors: the room that every upper limit must have, over the rms field of the weights alone.
        self.noise_margin = 0.0
        #: Solvers hold the mainlobe at 1 or more at every frequency, and their limits are from that 1. So for each
        #: frequency: a factor on its fields, and how far above 1 its own lowest point is taken to be.
        self.scales, self.headrooms = np.ones(len(self.frequencies)), np.ones(len(self.frequencies))

    def scan(self, frequency: int) -> Scan:
        if frequency not in self._scans:
            self._scans[frequency] = Scan(self._tuning(self.frequencies[frequency]), self.mask)
        return self._scans[frequency]

    def with_noise_margin(self, margin: float) -> "DenseCheck":
        """It shares all else with this one."""
        other = copy.copy(self)
        other.noise_margin = margin
        return other

    @cached_property
    def main_directions(self) -> Reals:
        """The samples of the mainlobe's points, cuts and edges."""
        samples = self.lines.samples
        return samples.picked(self.mask.is_main[samples.parts]).directions

    @cached_property
    def weights_matter(self) -> bool:
        """False if only one element works, or none radiates into the mainlobe."""
        strongest = (np.abs(self.model.responses(each[None])).max() for each in self.main_directions)
        return self.model.ports.size > 1 and any(field**2 > MIN_POWER for field in strongest)

    def coarse_samples(self, per_lobe: float, per_main_lobe: float | None, area_stride: int) -> Samples:
        """Inside a band, long regions see the lobes that they see at its edges, so only the others are sampled."""
        found = []
        for frequency in self.watched:
            samples = self.scan(frequency).coarse_samples(per_lobe, per_main_lobe, area_stride)
            if self.is_inside_band(frequency):
                is_short = np.bincount(samples.parts, minlength=len(self.mask.parts)) <= 2 * per_lobe + 7
                samples = samples.picked((self.mask.is_main | is_short)[samples.parts])
            found.append(samples.at(frequency))
        return Samples.joined(*found, self.squinted_points()) if len(found) > 1 else found[0]

    def squinted_points(self) -> Samples:
        """The mainlobe's points at the frequencies not watched, where a pattern could otherwise dip unseen."""
        lines = self.lines.samples
        points = lines.picked(
            np.array([it.role == "main" and it.region.is_point for it in self.mask.parts])[lines.parts]
        )
        others = (each for each in range(len(self.frequencies)) if each not in self.watched)
        return Samples.joined(Samples.none(), *map(points.at, others))

    def is_inside_band(self, frequency: int) -> bool:
        return min(self.frequencies) < self.frequencies[frequency] < max(self.frequencies)

    def rows(self, samples: Samples, weights: Complexes | None = None, codes: Codes | None = None) -> Complexes:
        """Each port's response. With codes, it includes what their states do off the carrier beyond these weights."""
        if samples.frequencies is None and self._scans[0].tuned.channels is None:
            rows = self.model.responses(samples.directions)
        else:
            rows = np.empty((samples.size, self.model.ports.size), np.complex128)
            for scan, which in self._by_frequency(samples):
                rows[which] = scan.model.responses(samples.directions[which])
                if weights is not None and codes is not None and scan.tuned.channels is not None:
                    rows[which] *= scan.tuned.weights(weights, codes) / weights
        return rows * self.factors(samples)[:, None] if self.mask.is_shaped or len(self.frequencies) > 1 else rows

    def factors(self, samples: Samples) -> Reals:
        """From a field to what solvers see of it."""
        return self.scales[samples.frequency_numbers] / self.mask.shape(samples.parts, samples.directions)

    def bounds(self, samples: Samples) -> Bounds:
        lower, upper, main = self.mask.bounds(samples)
        if len(self.frequencies) == 1:
            return Bounds(lower, upper, main)
        headrooms = self.headrooms[samples.frequency_numbers]
        return Bounds(np.where(main, lower, lower * headrooms), upper * headrooms, main)

    def noise(self, samples: Samples) -> Reals | None:
        """The room to leave under each upper limit, over the weights' norm."""
        return self._unscaled_noise(samples) * self.scales[samples.frequency_numbers] if self.noise_margin else None

    def amplitudes(self, verdict: Verdict) -> Reals:
        """At its extremes, as solvers see them."""
        frequency = 0 if verdict.extremes.frequencies is None else verdict.extremes.frequencies
        return np.asarray(
            self.scales[frequency] * np.exp((verdict.levels_db + verdict.lowest_db[frequency]) * NEPERS_PER_DB)
        )

    def __call__(self, weights: Complexes, codes: Codes | None = None) -> Verdict:
        return self._verdict(weights, codes, self.watched)

    def reviewed(self, verdict: Verdict, codes: Codes | None = None) -> Verdict:
        """Over the whole band. The worst frequency for each figure is watched from now on, if it matters."""
        if math.inf not in verdict.lowest_db.tolist():
            return verdict
        whole = self._verdict(verdict.weights, codes, range(len(self.frequencies)))
        worst_db = np.full(len(self.frequencies), -np.inf)
        np.maximum.at(worst_db, whole.extremes.frequency_numbers, whole.excesses_db)
        lowers = self.mask.beam.objective == "sidelobes"
        seen_db = verdict.excesses_db.max() if lowers else verdict.excess_db
        rising = np.argsort(self.frequencies)
        in_order = np.concatenate([[-np.inf], worst_db[rising], [-np.inf]])
        is_peak = (in_order[1:-1] >= in_order[:-2]) & (in_order[1:-1] >= in_order[2:])
        unseen = set(rising[is_peak & (in_order[1:-1] > seen_db + UNSEEN_DB)].tolist())
        for now, before in (whole.gains_dbi, verdict.gains_dbi), (whole.lowest_db, verdict.lowest_db):
            unseen |= {int(now.argmin())} if now.min() < before.min() - UNSEEN_DB else set()
        self.watched += sorted(unseen - set(self.watched))
        return whole

    def completed(self, verdict: Verdict, codes: Codes | None = None) -> Verdict:
        """Over the whole band, with the read-outs, and with the highest sidelobe held to any level over the gap."""
        if verdict.readouts is not None:
            return verdict
        verdict, found = self.reviewed(verdict, codes), list[Readouts]()
        for frequency in self.watched[:3]:
            scan = self.scan(frequency)
            weights = scan.tuned.weights(verdict.weights, codes)
            largest = max(np.abs(weights).max(), 1e-300)
            if (readouts := read_out(scan.model, weights / largest, self.main_directions)) is None:
                return verdict
            found.append(readouts)
            verdict = self._with_lobe_in_the_gap(verdict, readouts, frequency, weights)
        readouts = found[0]
        if len(found) > 1:
            ratios = [each / self.frequencies[0] for each in self.frequencies[1:3]]
            by_phase = None if self.mask.is_pencil or not self.model.is_flat else self.mask.beam.centre_deg
            readouts = readouts.worst_of(found[1:])._replace(squint_deg=squint_deg(found, ratios, by_phase))
        return replace(verdict, readouts=readouts)

    def _with_lobe_in_the_gap(self, verdict: Verdict, found: Readouts, frequency: int, weights: Complexes) -> Verdict:
        parts, model, lobe = self.mask.parts, self.scan(frequency).model, found.highest_sidelobe
        covering = [n for n, part in enumerate(parts) if isinstance(part.region, Sidelobe) and part.region.covers_gap]
        # Cuts say nothing of lobes off their plane, so only a line's own cut has a gap to cover.
        if not (covering and (self.areas or (model.is_line and not parts[0].region.el))):
            return verdict
        if not (self.areas or model.is_separable):
            on_cut = read_out(model, weights, self.main_directions, on_cut=True)
            lobe = on_cut.highest_sidelobe if on_cut else None
        if lobe is None:
            return verdict
        direction = unit_vectors(lobe.az_deg, lobe.el_deg)
        if not np.isnan(self.mask.limits_db(direction)[0][0]):
            return verdict
        number = max(covering, key=lambda each: parts[each].level_db)
        level_db = 20 * np.log10(max(abs(model.field(direction, weights)[0]), 1e-300)) - verdict.lowest_db[frequency]
        return replace(
            verdict,
            extremes=Samples.joined(verdict.extremes, Samples(direction, np.array([number])).at(frequency)),
            levels_db=np.append(verdict.levels_db, level_db),
            excesses_db=np.append(verdict.excesses_db, level_db - parts[number].level_db),
        )

    def _by_frequency(self, samples: Samples) -> Iterator[tuple[Scan, Flags]]:
        numbers = samples.frequency_numbers
        return ((self.scan(each), numbers == each) for each in np.unique(numbers).tolist())

    def _unscaled_noise(self, samples: Samples) -> Reals:
        rms = np.empty(samples.size)
        for scan, which in self._by_frequency(samples):
            model, directions = scan.model, samples.directions[which]
            if model.ports.feed is None:
                patterns = np.abs(model.elements.pattern(directions)) ** 2
                rms[which] = np.sqrt(patterns.mean(axis=1) * np.mean(np.abs(model.ports.gains) ** 2))
            else:
                rms[which] = np.sqrt(np.mean(np.abs(model.responses(directions)) ** 2, axis=1))
        # An exact level has no room to give.
        shares = np.where(self.mask.is_main, RIPPLE_NOISE, self.mask.is_sidelobe)[samples.parts]
        return np.asarray(self.noise_margin * shares * rms / self.mask.shape(samples.parts, samples.directions))

    def _verdict(self, weights: Complexes, codes: Codes | None, scanned: list[int] | range) -> Verdict:
        # No figure depends on the weights' scale, which a descent on a hopeless mask can shrink under MIN_POWER.
        rms = math.sqrt(np.vdot(weights, weights).real / weights.size)
        scale = 1.0 if rms > FAINT else float(np.abs(weights).max()) or 1.0
        lowest_db, gains_dbi = np.full((2, len(self.frequencies)), np.inf)
        found, levels, realised = [], [], []
        for frequency in scanned:
            scan = self.scan(frequency)
            applied = scan.tuned.weights(weights, codes) / scale
            extremes, power = scan.extremes(applied, 0.4 if self.noise_margin else 1.0)
            power_db = 10 * np.log10(np.maximum(power, MIN_POWER))
            floor_db = float(power_db[self.mask.is_main[extremes.parts]].min())
            lowest_db[frequency] = floor_db + 20 * math.log10(scale)
            gains_dbi[frequency] = floor_db - 10 * math.log10(max(scan.model.mean_power(applied), MIN_POWER))
            if incident := scan.model.incident_power(applied):
                realised.append(floor_db - 10 * math.log10(incident))
            found.append(extremes.at(frequency))
            levels.append(power_db - floor_db)
        extremes, levels_db = (
            (Samples.joined(*found), np.concatenate(levels)) if len(found) > 1 else (found[0], levels[0])
        )

        heights_db = levels_db
        if self.noise_margin:
            noise = self._unscaled_noise(extremes) * np.linalg.norm(weights)
            heights_db = 20 * np.log10(
                10 ** (levels_db / 20) + noise / 10 ** (lowest_db[extremes.frequency_numbers] / 20)
            )
        excesses_db = heights_db - self.mask.upper_db(extremes)
        if self.mask.beam.levels:
            excesses_db = np.where(self.mask.is_exact[extremes.parts], np.abs(excesses_db), excesses_db)
        return Verdict(
            self.mask, weights, lowest_db, gains_dbi, extremes, levels_db, excesses_db, min(realised, default=None)
        )


def mirror_warnings(model: ArrayModel, mask: Mask) -> list[str]:
    """Says why a mask cannot be met, if it holds down the mainlobe's image in an array that is alike both ways."""
    if not (model.is_flat and mask.beam.reaches_behind):
        return []
    main = np.vstack([unit_vectors(np.linspace(*it.span_deg, 9), it.el) for it in mask.beam.main])
    held = main[mask.limits_db(main * MIRROR)[0] < -TOLERANCE_DB][:1]
    if not held.size:
        return []
    lobe, image = model.responses(np.vstack([held, held * MIRROR]))
    if not (lobe.any() and np.allclose(np.abs(lobe), np.abs(image))):
        return []
    az, el = angles_deg(held[0] * MIRROR)
    return [
        f"this flat array radiates alike on both sides, so no weights remove the mainlobe's mirror image at az "
        f"{az:z.1f}, el {el:z.1f}; leave that out of the mask, or use elements that face one way"
    ]
