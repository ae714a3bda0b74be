"""One request on one array, and the coarse problem that solvers take. The dense check later adds what that misses."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamctl.array.layout import Lattice
from beamctl.mask.check import DenseCheck, Verdict
from beamctl.mask.samples import MAX_MATRIX_ENTRIES, Samples, refuse_past
from beamctl.models.beam import Beam
from beamctl.synthesis.objective import Objective
from beamctl_solvers.arrays import Bounds, Complexes, Integers
from beamctl_solvers.channels import Codes
from beamctl_solvers.fields import FieldMap, Spectrum
from beamctl_solvers.problem import Deadline, Problem, StopReason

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
    model = task.check.model
    fields, bounds = as_spectrum(task.check, model.lattice) if model.lattice and not dense else as_matrix(task.check)
    variance, limit = task.objective.error_variance, task.objective.max_superdirectivity
    return Problem(fields, bounds, task.max_drr, model.element_power, variance, task.deadline, limit)


def rows_for(check: DenseCheck, samples: Samples) -> Complexes:
    _refuse_rows(check, samples.size)
    return check.model.responses(samples.directions)


def _refuse_rows(check: DenseCheck, count: float) -> None:
    refuse_past(count * len(check.model.positions_wl), MAX_MATRIX_ENTRIES, "matrix entries")


def as_matrix(check: DenseCheck) -> tuple[FieldMap, Bounds]:
    if check.areas:
        _refuse_rows(check, 0.8 * check.areas.size / AREA_STRIDE**2)
    samples = check.coarse_samples(LINE_SAMPLES_PER_LOBE, MAIN_SAMPLES_PER_LOBE, AREA_STRIDE)
    fields = FieldMap(rows_for(check, samples), check.model.power_matrix, power_is_identity=check.model.is_orthonormal)
    return fields, check.mask.bounds(samples)


def as_spectrum(check: DenseCheck, lattice: Lattice) -> tuple[FieldMap, Bounds]:
    """The FFT's bins serve for areas, and on a line of elements for cuts; the rest stay rows of a matrix."""
    model, lines = check.model, check.lines
    is_line = lattice.shape[1] == 1 and not check.areas
    oversampling = FFT_SAMPLES_PER_LOBE if is_line or check.areas else 2
    sizes = [1 << math.ceil(math.log2(oversampling * size)) if size > 1 else 1 for size in lattice.shape]
    if check.areas:
        sizes = [max(size, 16) for size in sizes]
    bins_per_cosine = sizes * lattice.pitch_wl

    kept = lines.thinned(LINE_SAMPLES_PER_LOBE, MAIN_SAMPLES_PER_LOBE)
    if is_line:
        on_bins, bins = _cut_bins(check, bins_per_cosine[0])
        long = np.bincount(on_bins.parts, minlength=len(check.mask.parts)) > 4 * FFT_SAMPLES_PER_LOBE
        kept &= lines.ends | ~long[lines.samples.parts]
    elif check.areas:
        # The bins come close enough to the horizon, whose long arc would otherwise be most of the matrix.
        kept &= lines.ends | (lines.samples.directions[:, 2] > 1e-9)
        _refuse_rows(check, int(kept.sum()))
        ticks = [np.arange(-int(reach), int(reach) + 1) for reach in bins_per_cosine]
        bins = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 2)
        cosines = bins / bins_per_cosine
        depth = 1 - np.sum(cosines**2, axis=1)
        on_bins, index = check.areas.members(np.column_stack([cosines, np.sign(depth) * np.sqrt(np.abs(depth))]))
        bins = bins[index]
    else:
        on_bins, bins = Samples.none(), np.zeros((0, 2), np.int64)

    pattern = np.abs(model.elements.pattern(on_bins.directions)[:, 0])
    spectrum = Spectrum.of(lattice.places, model.ports.gains, model.power_density(*sizes), bins, pattern)
    on_rows = lines.samples.picked(kept)
    bounds = check.mask.bounds(Samples.joined(on_bins, on_rows))
    return FieldMap(rows_for(check, on_rows), NO_MATRIX, spectrum), bounds


def _cut_bins(check: DenseCheck, bins_per_cosine: float) -> tuple[Samples, Integers]:
    """For elements along x, the directions on each cut that fall on a bin."""
    parts, bins = [], []
    for number, region in enumerate(part.region for part in check.mask.parts):
        cos_el, sin_el = math.cos(math.radians(region.el)), math.sin(math.radians(region.el))
        low, high = (cos_el * math.sin(math.radians(az)) * bins_per_cosine for az in region.span_deg)
        inside = np.arange(math.floor(low) + 1, math.ceil(high))
        u = inside / bins_per_cosine
        directions = np.column_stack([u, np.full(u.size, sin_el), np.sqrt(np.maximum(cos_el**2 - u**2, 0))])
        parts.append(Samples(directions, np.full(u.size, number)))
        bins.append(np.column_stack([inside, np.zeros_like(inside)]))
    return Samples.joined(*parts), np.concatenate(bins)
