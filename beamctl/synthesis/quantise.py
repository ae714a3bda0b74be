"""From continuous weights to the best codes: round, then anneal against the mask, with the dense check as referee."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamctl.mask.check import DenseCheck, Verdict
from beamctl.mask.mask import TOLERANCE_DB
from beamctl.mask.samples import Samples
from beamctl.synthesis.given import no_states_within
from beamctl.synthesis.task import Found, Task
from beamctl_solvers.annealing import Stage, Walk, anneal
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.channels import Channels, Codes
from beamctl_solvers.landscape import Landscape
from beamctl_solvers.moves import Moves
from beamctl_solvers.problem import Deadline, StopReason
from beamctl_solvers.states import States, Window

#: Codes this close to the mask are compared by gain alone.
AIM_DB = 0.8 * TOLERANCE_DB
#: A smaller rise in gain is not worth a dense check.
MIN_PROGRESS_DB = 0.003
#: When the continuous design misses the mask by more than this, one round is all that it gets.
HOPELESS_DB = 1.0
ROUNDINGS = 12
#: Steps of this many turns spread the common phases evenly, over the circle and over any one phase step.
GOLDEN_TURN = (math.sqrt(5) - 1) / 2
#: The excess allowed at watched directions. A peak between them may rise further.
ALLOWANCE_DB = 0.4 * TOLERANCE_DB
LINE_SAMPLES_PER_LOBE = 8
AREA_STRIDE = 2
#: The most entries, directions by channels, that are watched: 32 MiB.
MAX_ENTRIES = 1 << 22
BLOCK_ENTRIES = 1 << 19
#: Roughly what an entry costs to set up and to anneal over once. A near deadline has fewer directions watched.
ENTRY_S = 2e-7
MIN_HURRIED = 512


class Cooling(NamedTuple):
    #: The share of moves accepted at the start and at the end of a round.
    hot: float
    cold: float
    #: How fast broken limits stiffen.
    stiffening: float


GENTLE = Cooling(0.05, 0.008, 1.02)
#: Once a round has failed to meet the mask.
FIRM = Cooling(0.05, 0.008, 1.08)
#: The same for phases with a gap, whose best codes lie far from the continuous design.
ROAMING = Cooling(0.15, 0.01, 1.08)
TRIAL_STAGES = 3
#: Each round is this much longer than the last, up to this many channels. Larger arrays gain little from it.
ROUND_GROWTH, SMALL_ARRAY = 1.5, 128


class Budget(NamedTuple):
    #: The stages of the first round.
    stages: int
    #: The most rounds that end with the mask met, and the most in all.
    rounds_if_met: int
    rounds: int
    #: The search ends this close to the continuous design's gain; after a whole round, at four times this.
    close_db: float


BUDGETS = {"fast": Budget(4, 1, 2, 0.1), "normal": Budget(10, 2, 6, 0.025), "thorough": Budget(16, 4, 8, 0.005)}


def quantise(task: Task, channels: Channels, ideal: Found) -> Found:
    """The codes of highest gain that meet the mask or, failing that, those that exceed it least."""
    states = States(channels)
    search = _Search(task, states, ideal.verdict)
    reason = search.run()
    if ideal.stop_reason is StopReason.DEADLINE:
        reason = StopReason.DEADLINE
    return Found(search.verdict, reason, states.codes(search.best.ranks), ideal.verdict.weights, ideal.solver)


class WatchedLimits:
    """The directions that the search watches: those near their limit, and those that the dense check adds."""

    def __init__(self, check: DenseCheck, ideal: Verdict, deadline: Deadline) -> None:
        self._check = check
        self._capacity = max(MAX_ENTRIES // ideal.weights.size, 2048)
        samples = Samples.joined(ideal.extremes, check.coarse_samples(LINE_SAMPLES_PER_LOBE, None, AREA_STRIDE))
        watched = min(self._capacity, samples.size)
        while watched > MIN_HURRIED and deadline.comes_within(watched * ideal.weights.size * ENTRY_S):
            watched = self._capacity = watched // 2
        self.land = self._landscape(self._most_urgent(samples, ideal.weights))

    def add(self, verdict: Verdict) -> None:
        """Watches the extremes that are worse than anything seen at the directions watched so far."""
        level, levels = self.land.levels(verdict.weights)
        seen_db = np.sign(self.land.slope) * 10 * np.log10(np.maximum(levels, 1e-30) / self.land.limit)
        true_level = self._check.model.mean_power(verdict.weights) * 10 ** (verdict.gain_dbi / 10)
        dip_db = 10 * math.log10(level / max(true_level, 1e-30))
        dips = self._check.mask.is_main[verdict.extremes.parts] & (verdict.levels_db < dip_db - 0.005)
        index = np.flatnonzero(dips | (verdict.excesses_db > seen_db.max(initial=ALLOWANCE_DB) + 0.005))
        urgency = np.where(dips, np.inf, verdict.excesses_db)[index]
        if index.size:
            missed = verdict.extremes.picked(index[np.argsort(-urgency)[: self._capacity // 4]])
            self.land = self.land.joined(self._landscape(missed))

    def soften(self) -> None:
        """Forgets most of what an earlier walk learnt about which limits are hard."""
        self.land = self.land.softened(0.3)

    def around(self, weights: Complexes) -> Landscape:
        """The landscape, with the limits that these weights come nearest to first."""
        self.land = self.land.by_urgency(weights, self._capacity)
        return self.land

    def _most_urgent(self, samples: Samples, weights: Complexes) -> Samples:
        if samples.size <= self._capacity:
            return samples
        bounds = self._check.mask.bounds(samples)
        amplitude = np.abs(self._check.model.field(samples.directions, weights))
        amplitude /= max(amplitude[bounds.main].min(), 1e-150)
        room = np.minimum(bounds.upper - amplitude, np.where(bounds.lower > 0, amplitude - bounds.lower, np.inf))
        room[np.where(bounds.main, amplitude, np.inf).argmin()] = -np.inf
        return samples.picked(np.argsort(room)[: self._capacity])

    def _landscape(self, samples: Samples) -> Landscape:
        model, mask, count = self._check.model, self._check.mask, samples.size
        blocks = np.array_split(np.arange(count), math.ceil(count * len(model.positions_wl) / BLOCK_ENTRIES))
        parts = (samples.picked(block) for block in blocks)
        return Landscape.joined(*(Landscape.of(model.responses(p.directions), mask.bounds(p)) for p in parts))


class _Choice(NamedTuple):
    ranks: Codes
    window: Window


class _Search:
    def __init__(self, task: Task, states: States, ideal: Verdict) -> None:
        self._task, self._states, self._ideal = task, states, ideal
        self._budget = BUDGETS[task.beam.effort]
        objective = task.objective
        self._max_superdirectivity = 1.25 * max(
            objective.max_superdirectivity, objective.superdirectivity(ideal.weights)
        )
        self._power = objective.cost_for_codes(ideal)
        self._roundings = self._rounded()
        self.best = self._roundings[0]
        self.verdict = task.check(states.ranked.weights(self.best.ranks))

    @cached_property
    def _watched(self) -> WatchedLimits:
        """Built on first use: there may be no time for more than rounding."""
        return WatchedLimits(self._task.check, self._ideal, self._task.deadline)

    def run(self) -> StopReason:
        if not self._task.check.weights_matter:
            return StopReason.CONVERGED
        if self._task.deadline.passed:
            return StopReason.DEADLINE
        self._watched.add(self.verdict)
        growth = ROUND_GROWTH if self.verdict.weights.size <= SMALL_ARRAY else 1
        firm, rounds_met = ROAMING if self._states.has_gap else FIRM, 0
        for number in range(self._budget.rounds):
            # Rounds take turns to begin afresh and to go on from the best.
            fresh = self._roundings[number // 2 % len(self._roundings)]
            start = self.best if number % 2 or rounds_met == 1 else fresh
            cooling = firm if number and not self.verdict.mask_met else GENTLE
            reason = self._round(start, cooling, round(self._budget.stages * growth**number))
            if number == 0 and self._states.has_gap and self._ideal.excess_db <= HOPELESS_DB:
                reason = reason or self._try_other_roundings()
            if reason:
                return reason
            rounds_met += self.verdict.mask_met
            if self._is_within(4 * self._budget.close_db) or rounds_met == self._budget.rounds_if_met:
                return StopReason.CONVERGED
            if self._ideal.excess_db > (TOLERANCE_DB if number + 1 >= self._budget.rounds_if_met else HOPELESS_DB):
                break
            # A round seldom does more than halve the excess.
            if self.verdict.excess_db > TOLERANCE_DB * 2 ** (self._budget.rounds - number):
                break
        return StopReason.MAX_ITERATIONS

    def _try_other_roundings(self) -> StopReason | None:
        """A short round from each other rounding. With a gap in the phases, roundings say little of where they lead."""
        count = self._budget.stages * SMALL_ARRAY // max(self.verdict.weights.size, SMALL_ARRAY)
        for start in self._roundings[1 : count + 2]:
            if self._is_within(4 * self._budget.close_db):
                break
            if reason := self._round(start, ROAMING, TRIAL_STAGES):
                return reason
        return None

    def _round(self, start: _Choice, cooling: Cooling, stages: int) -> StopReason | None:
        """One cooling. Gives a reason if the whole search is to stop."""
        task, ranked = self._task, self._states.ranked
        moves = Moves.around(self._states, start.ranks, start.window, task.random)
        walk = Walk.starting(start.ranks)
        gain = 10 ** (self.verdict.gain_dbi / 10)
        sweeps = math.ceil(160 / math.sqrt(ranked.table.size))
        self._watched.soften()
        for acceptance in np.geomspace(cooling.hot, cooling.cold, stages):
            if task.deadline.passed:
                return StopReason.DEADLINE
            land = self._watched.around(ranked.weights(walk.ranks))
            seed = int(task.random.integers(1 << 62))
            walk.record[:] = self._record()
            stage = Stage(sweeps, acceptance, cooling.stiffening, gain, 10 ** (ALLOWANCE_DB / 10), seed)
            if anneal(land, self._power, moves, stage, walk):
                self._judge(_Choice(walk.best.copy(), start.window))
            if self._is_within(self._budget.close_db):
                return StopReason.CONVERGED
        return None

    def _judge(self, choice: _Choice) -> None:
        verdict = self._task.check(self._states.ranked.weights(choice.ranks))
        self._watched.add(verdict)
        is_robust = self._task.objective.superdirectivity(verdict.weights) <= self._max_superdirectivity
        if is_robust and self._standing(verdict) < self._standing(self.verdict):
            self.best, self.verdict = choice, verdict

    def _record(self) -> tuple[float, float]:
        """What a walk has to beat, in its own terms."""
        weights, excess_db = self.verdict.weights, self.verdict.excess_db
        loaded = 1 + self._power.loading * np.vdot(weights, weights).real / self._task.check.model.mean_power(weights)
        return (
            10 ** ((ALLOWANCE_DB if excess_db <= AIM_DB else excess_db - MIN_PROGRESS_DB) / 10),
            float(loaded) * 10 ** (-(self.verdict.gain_dbi + MIN_PROGRESS_DB) / 10),
        )

    def _is_within(self, loss_db: float) -> bool:
        value_db = self._task.objective.value_db
        return self.verdict.excess_db <= AIM_DB and value_db(self.verdict) >= value_db(self._ideal) - loss_db

    def _rounded(self) -> list[_Choice]:
        """Roundings at several common phases and gains, the most promising first."""
        states, task = self._states, self._task
        weights = self._ideal.weights / max(np.abs(self._ideal.weights).max(), 1e-300)
        found: list[_Choice] = []
        turns, max_drr = task.random.random(), task.max_code_drr or task.max_drr
        for top in states.tops(ROUNDINGS):
            if found and (task.deadline.passed or len(found) == ROUNDINGS):
                break
            window = states.window(top, max_drr)
            # The gain only ever rises from `top`, so that the strongest channel takes the least loss.
            turns += GOLDEN_TURN
            common = np.exp(task.random.random() * min(states.attenuator_step, 0.3) + 2j * np.pi * turns)
            if ranks := states.nearest(weights * top * common, window):
                found.append(_Choice(ranks, window))
        if not found:
            raise no_states_within(max_drr)
        return found if task.deadline.passed else sorted(found, key=self._cost)

    def _cost(self, choice: _Choice) -> float:
        weights, land = self._states.ranked.weights(choice.ranks), self._watched.land
        level, levels = land.levels(weights)
        loss = self._task.check.model.mean_power(weights) / level * 10 ** (self._ideal.gain_dbi / 10)
        return loss + float(np.maximum(land.slope * (levels - land.limit), 0).sum())

    def _standing(self, verdict: Verdict) -> tuple[float, float]:
        """Lower is better."""
        return max(verdict.excess_db, AIM_DB), -self._task.objective.value_db(verdict)
