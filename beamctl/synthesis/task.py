"""One request on one array, and the coarse problem that solvers take. The dense check later adds what that misses."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamctl.mask.check import DenseCheck, Scan
from beamctl.mask.samples import MAX_MATRIX_ENTRIES, Samples, refuse_past
from beamctl.mask.verdict import Verdict
from beamctl.models.beam import Beam
from beamctl.synthesis.objective import Objective
from beamctl_solvers.arrays import Complexes, Integers, Reals
from beamctl_solvers.channels import Codes
from beamctl_solvers.fields import FieldMap
from beamctl_solvers.problem import Deadline, Problem, StopReason
from beamctl_solvers.spectrum import MIN_SIZE, Spectrum

LINE_SAMPLES_PER_LOBE = 4
#: Dips between the samples of a mainlobe cost gain one for one, and would hide which start is best.
MAIN_SAMPLES_PER_LOBE = 10
AREA_STRIDE = 2
FFT_SAMPLES_PER_LOBE = 4
NO_MATRIX = np.zeros((0, 0), np.complex128)


@dataclass(frozen=True)
class Task:
    beam: Beam
    check: DenseCheck
    objective: Objective
    #: The tightest of the request's limit, the hardware's and the attenuator's range.
    max_drr: float
    deadline: Deadline
    #: Seeded alike for every request, so that the same request gives the same answer.
    random: np.random.Generator
    #: The limit for codes, if not `max_drr`: measured parts spread the amplitudes of even a phase-only design.
    max_code_drr: float | None = None


class Found(NamedTuple):
    """Where a stage ended: its weights, inside the dense check's verdict on them, and why it stopped."""

    verdict: Verdict
    stop_reason: StopReason
    codes: Codes | None = None
    #: What the codes were made from.
    continuous: Complexes | None = None
    solver: str = "lagrangian"
    warnings: tuple[str, ...] = ()


def coarse_problem(task: Task, *, dense: bool = False) -> Problem:
    """Through the FFT where the layout is a lattice, unless a matrix is asked for."""
    check, objective = task.check, task.objective
    fields, samples = as_spectrum(check) if check.model.lattice and not dense else as_matrix(check)
    return Problem(
        fields,
        check.bounds(samples),
        task.max_drr,
        check.model.element_power,
        objective.error_variance,
        task.deadline,
        objective.max_superdirectivity,
        objective.goal(),
        check.noise(samples),
    )


def rows_for(check: DenseCheck, samples: Samples) -> Complexes:
    _refuse_rows(check, samples.size)
    return check.rows(samples)


def _refuse_rows(check: DenseCheck, count: float) -> None:
    refuse_past(count * len(check.model.positions_wl), MAX_MATRIX_ENTRIES, "matrix entries")


def as_matrix(check: DenseCheck) -> tuple[FieldMap, Samples]:
    if check.areas:
        _refuse_rows(check, 0.8 * check.areas.size / AREA_STRIDE**2)
    samples = check.coarse_samples(LINE_SAMPLES_PER_LOBE, MAIN_SAMPLES_PER_LOBE, AREA_STRIDE)
    fields = FieldMap(rows_for(check, samples), check.model.power_matrix, power_is_identity=check.model.is_orthonormal)
    return fields, samples


def as_spectrum(check: DenseCheck) -> tuple[FieldMap, Samples]:
    """The FFT's bins serve for areas, and on a line of elements for cuts; the rest stay rows of a matrix.

    One FFT serves a whole band, as a bin is another direction at each frequency.
    """
    model, lattice = check.model, check.model.lattice
    assert lattice
    is_line = lattice.shape[1] == 1 and not check.areas
    oversampling = FFT_SAMPLES_PER_LOBE if is_line or check.areas else 2
    sizes = [1 << math.ceil(math.log2(oversampling * size)) if size > 1 else 1 for size in lattice.shape]
    sizes = [max(sizes[0], MIN_SIZE**2), 1] if is_line else [max(size, MIN_SIZE) for size in sizes]

    binned, bins, patterns, rows = [], [], [], []
    for frequency in check.watched:
        scan, ratio = check.scan(frequency), check.frequencies[frequency] / check.frequencies[0]
        on_bins, places, on_rows = _split(check, scan, sizes * lattice.pitch_wl * ratio, is_line=is_line)
        if check.is_inside_band(frequency):
            is_short = np.bincount(on_bins.parts, minlength=len(check.mask.parts)) <= 4 * FFT_SAMPLES_PER_LOBE
            on_rows = on_rows.picked((check.mask.is_main | is_short)[on_rows.parts])
        binned.append(on_bins.at(frequency))
        bins.append(places)
        patterns.append(np.abs(scan.model.elements.pattern(on_bins.directions)[:, 0]) * check.factors(binned[-1]))
        rows.append(on_rows.at(frequency))
    rows.append(check.squinted_points())
    density = model.power_density(*sizes)
    spectrum = Spectrum(lattice.places, model.ports.gains, density, np.concatenate(bins), np.concatenate(patterns))
    return FieldMap(rows_for(check, Samples.joined(*rows)), NO_MATRIX, spectrum), Samples.joined(*binned, *rows)


def _split(
    check: DenseCheck, scan: Scan, bins_per_cosine: Reals, *, is_line: bool
) -> tuple[Samples, Integers, Samples]:
    """The samples that fall on bins, those bins, and the samples that need rows."""
    lines = scan.lines
    kept = lines.thinned(LINE_SAMPLES_PER_LOBE, MAIN_SAMPLES_PER_LOBE)
    if is_line:
        on_bins, bins = _cut_bins(check, bins_per_cosine[0])
        long = np.bincount(on_bins.parts, minlength=len(check.mask.parts)) > 4 * FFT_SAMPLES_PER_LOBE
        kept &= lines.ends | ~long[lines.samples.parts]
    elif scan.areas:
        # The bins come close enough to the horizon, whose long arc would otherwise be most of the matrix.
        kept &= lines.ends | (np.abs(lines.samples.directions[:, 2]) > 1e-9)
        _refuse_rows(check, int(kept.sum()))
        ticks = [np.arange(-int(reach), int(reach) + 1) for reach in bins_per_cosine]
        bins = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 2)
        cosines = bins / bins_per_cosine
        depth = 1 - np.sum(cosines**2, axis=1)
        bins, cosines, depth = bins[depth >= 0], cosines[depth >= 0], depth[depth >= 0]
        on_bins, index = scan.areas.members(np.column_stack([cosines, np.sqrt(depth)]))
        bins = bins[index]
    else:
        on_bins, bins = Samples.none(), np.zeros((0, 2), np.int64)
    return on_bins, bins, lines.samples.picked(kept)


def _cut_bins(check: DenseCheck, bins_per_cosine: float) -> tuple[Samples, Integers]:
    """For elements along x, the directions on each cut that fall on a bin. A cut that goes behind has none."""
    parts, bins = [], []
    for number, region in enumerate(part.region for part in check.mask.parts):
        cos_el, sin_el = math.cos(math.radians(region.el)), math.sin(math.radians(region.el))
        low, high = (cos_el * math.sin(math.radians(az)) * bins_per_cosine for az in region.span_deg)
        is_in_front = max(map(abs, region.span_deg)) <= 90
        inside = np.arange(math.floor(low) + 1, math.ceil(high)) if is_in_front else np.zeros(0, np.int64)
        u = inside / bins_per_cosine
        directions = np.column_stack([u, np.full(u.size, sin_el), np.sqrt(np.maximum(cos_el**2 - u**2, 0))])
        parts.append(Samples(directions, np.full(u.size, number)))
        bins.append(np.column_stack([inside, np.zeros_like(inside)]))
    return Samples.joined(*parts), np.concatenate(bins)
