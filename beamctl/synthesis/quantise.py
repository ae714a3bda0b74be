"""From continuous weights to the best codes: round, then anneal against the mask, with the dense check as referee.

Roundings at several common phases and gains are ranked against the mask. A round is one cooling of the annealer. The
best codes of each stage get the dense check, and the directions that it finds worse are watched from then on. A
deadline is looked at between stages, so one rounding and its check always run.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamctl.mask.mask import TOLERANCE_DB
from beamctl.mask.verdict import Verdict
from beamctl.synthesis.given import no_states_within
from beamctl.synthesis.task import Found, Task
from beamctl.synthesis.watched import ALLOWANCE_DB, WatchedLimits
from beamctl_solvers.annealing import Stage, Walk, anneal
from beamctl_solvers.channels import Channels, Codes
from beamctl_solvers.moves import Moves
from beamctl_solvers.problem import Goal, StopReason
from beamctl_solvers.states import GOLDEN_TURN, States, Window

#: Codes this close to the mask are compared by gain alone.
AIM_DB = 0.8 * TOLERANCE_DB
#: A smaller rise in gain is not worth a dense check.
MIN_PROGRESS_DB = 0.003
#: When the continuous design misses the mask by more than this, one round is all that it gets.
HOPELESS_DB = 1.0
ROUNDINGS, BAND_TRIES = 12, 4
#: With even states in steps this fine, in radians or nepers, a walk soon forgets which rounding it began from.
FINE_STEP, FINE_ROUNDINGS = 0.1, 4
#: Of the gain in a walk's cost, at its start.
GAIN_WEIGHT = 8.0
#: When sidelobes are lowered, the walk aims this far under the best so far, and gain counts for little.
LOWERING_STEP_DB, LOWERING_GAIN_WEIGHT = 0.7, 0.3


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
#: For the lowest sidelobes, whose best codes lie far from the continuous design too. They get twice the rounds.
LOWERING = Cooling(0.12, 0.02, 1.02)
TRIAL_STAGES = 3
#: In its cooler half, a round that has gained nothing for so many stages has stalled.
STALLED_STAGES = 3
#: Each round is this much longer than the last, up to this many channels. Larger arrays gain little from it.
ROUND_GROWTH, SMALL_ARRAY = 1.5, 128


class Budget(NamedTuple):
    #: The stages of the first round.
    stages: int
    #: The most rounds that end with the mask met, and the most in all.
    rounds_if_met: int
    rounds: int
    #: The search ends this close to the continuous design's gain; after a whole or stalled round, at four times this.
    close_db: float


BUDGETS = {"fast": Budget(4, 1, 2, 0.1), "normal": Budget(10, 2, 6, 0.025), "thorough": Budget(16, 4, 8, 0.005)}


def quantise(task: Task, channels: Channels, ideal: Found) -> Found:
    """The best codes that meet the mask or, failing that, those that exceed it least."""
    states = States(channels)
    search = _Search(task, states, ideal.verdict)
    reason = search.run()
    search.keep_plain_rounding_if_better()
    for _ in range(BAND_TRIES - 1):
        if not search.finds_worse_frequencies():
            break
        reason = search.run()
    if ideal.stop_reason is StopReason.DEADLINE:
        reason = StopReason.DEADLINE
    return Found(search.verdict, reason, states.codes(search.best.ranks), ideal.verdict.weights, ideal.solver)


class _Choice(NamedTuple):
    ranks: Codes
    window: Window


class _Aim(NamedTuple):
    """The objective as a walk has it, whose power includes the errors', and the best codes' record against it."""

    goal: Goal
    cost: float
    #: Of the worst level to its limit, and the same among the limits that are not being lowered.
    ratio: float
    firm: float


class _Search:
    def __init__(self, task: Task, states: States, ideal: Verdict) -> None:
        self._task, self._states, self._ideal = task, states, ideal
        self._budget, self._cooling = BUDGETS[task.beam.effort], GENTLE
        if task.objective.name == "sidelobes":
            self._budget, self._cooling = self._budget._replace(rounds_if_met=2 * self._budget.rounds_if_met), LOWERING
        objective = task.objective
        self._max_superdirectivity = 1.25 * max(
            objective.max_superdirectivity, objective.superdirectivity(ideal.weights)
        )
        self._power = objective.power_for_codes(ideal)
        self._unranked = self._rounded()
        self._roundings = self._unranked if task.deadline.passed else sorted(self._unranked, key=self._cost)
        self.best = self._roundings[0]
        self.verdict = self._checked(self.best)

    @cached_property
    def _watched(self) -> WatchedLimits:
        """Built on first use: there may be no time for more than rounding."""
        ranks = self._unranked[0].ranks
        start = self._states.ranked.weights(ranks), self._states.codes(ranks)
        watched = WatchedLimits(self._task.check, self._ideal, self._task.deadline, *start)
        if self._task.objective.name == "sidelobes":
            watched.lower_to(self._ideal.sidelobe_margin_db)
        return watched

    def keep_plain_rounding_if_better(self) -> None:
        """Walks weigh every limit that is broken, so on a hopeless mask they can end worse at the worst one."""
        if self._roundings[0] is not self._unranked[0] and not self._is_met(self.verdict):
            self._judge(self._unranked[0])

    def finds_worse_frequencies(self) -> bool:
        """Reviews the best codes over the whole band, and says whether the search should go on."""
        check, watched = self._task.check, len(self._task.check.watched)
        self.verdict = check.reviewed(self.verdict, self._states.codes(self.best.ranks))
        if len(check.watched) == watched or self._task.objective.excess_db(self.verdict) <= AIM_DB:
            return False
        del self._watched
        return True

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
            cooling = firm if number and not self._is_met(self.verdict) else self._cooling
            reason = self._round(start, cooling, round(self._budget.stages * growth**number))
            if number == 0 and self._states.has_gap and self._task.objective.excess_db(self._ideal) <= HOPELESS_DB:
                reason = reason or self._try_other_roundings()
            if reason:
                return reason
            rounds_met += self._is_met(self.verdict)
            if self._is_within(4 * self._budget.close_db) or rounds_met == self._budget.rounds_if_met:
                return StopReason.CONVERGED
            if self._task.objective.excess_db(self._ideal) > (
                TOLERANCE_DB if number + 1 >= self._budget.rounds_if_met else HOPELESS_DB
            ):
                break
            # A round seldom does more than halve the excess.
            if self._task.objective.excess_db(self.verdict) > TOLERANCE_DB * 2 ** (self._budget.rounds - number):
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
        lowers = task.objective.name == "sidelobes"
        walk = Walk.starting(start.ranks, ranked.weights(start.ranks), LOWERING_GAIN_WEIGHT if lowers else GAIN_WEIGHT)
        sweeps, allowance = math.ceil(160 / math.sqrt(ranked.table.size)), 10 ** (ALLOWANCE_DB / 10)
        self._watched.soften()
        aim, improved_at = self._aim(), 0
        for number in range(stages):
            if task.deadline.passed:
                return StopReason.DEADLINE
            if lowers:
                self._watched.lower_to(self.verdict.sidelobe_margin_db + LOWERING_STEP_DB)
            land, count = self._watched.around(walk.weights, self._states.coarser_step)
            acceptance = cooling.hot * (cooling.cold / cooling.hot) ** (number / max(stages - 1, 1))
            walk.record[:] = aim.ratio, aim.cost * 10 ** (-MIN_PROGRESS_DB / 10)
            seed = int(task.random.integers(1 << 62))
            stage = Stage(sweeps, acceptance, cooling.stiffening, 1 / aim.cost, allowance, seed, aim.goal, aim.firm)
            has_record = anneal(land, count, self._power, moves, stage, walk)
            if has_record and self._judge(_Choice(walk.best.copy(), start.window)):
                aim, improved_at = self._aim(), number
            has_stalled = number >= stages // 2 and number - improved_at >= STALLED_STAGES
            if self._is_within(self._budget.close_db * (4 if has_stalled else 1)):
                return StopReason.CONVERGED
        return None

    def _checked(self, choice: _Choice) -> Verdict:
        return self._task.check(self._states.ranked.weights(choice.ranks), self._states.codes(choice.ranks))

    def _judge(self, choice: _Choice) -> bool:
        """Whether it is the new best."""
        verdict = self._checked(choice)
        self._watched.add(verdict)
        is_better = self._standing(verdict) < self._standing(self.verdict)
        if not (is_better and self._task.objective.superdirectivity(verdict.weights) <= self._max_superdirectivity):
            return False
        self.best, self.verdict = choice, verdict
        return True

    def _aim(self) -> _Aim:
        check, verdict, objective = self._task.check, self.verdict, self._task.objective
        level = max(float(check.amplitudes(verdict)[check.mask.is_main[verdict.extremes.parts]].min()) ** 2, 1e-30)
        power = (
            check.model.mean_power(verdict.weights)
            + self._power.loading * np.vdot(verdict.weights, verdict.weights).real
        )
        goal = Goal(0.0, 1.0) if objective.name == "eirp" else Goal(lowers_limits=objective.name == "sidelobes")
        if (max_power := objective.goal().max_power) < math.inf:
            goal = goal._replace(max_power=float(max_power * power / level * 10 ** (verdict.gain_dbi / 10)))
        firm_db = max(ALLOWANCE_DB, verdict.firm_excess_db - MIN_PROGRESS_DB) if goal.lowers_limits else 0
        cost = float(goal.power_share * power + goal.peak_share) / level
        return _Aim(goal, cost, self._ratio_to_beat(), 10 ** (firm_db / 10))

    def _ratio_to_beat(self) -> float:
        objective = self._task.objective
        excess_db = objective.excess_db(self.verdict)
        if objective.name == "sidelobes":  # Codes that keep the other limits beat any that do not.
            return float(10 ** ((LOWERING_STEP_DB - MIN_PROGRESS_DB + (0 if excess_db <= AIM_DB else 10)) / 10))
        return float(10 ** ((ALLOWANCE_DB if excess_db <= AIM_DB else min(excess_db, 100) - MIN_PROGRESS_DB) / 10))

    def _is_met(self, verdict: Verdict) -> bool:
        return self._task.objective.excess_db(verdict) <= TOLERANCE_DB

    def _is_within(self, loss_db: float) -> bool:
        objective = self._task.objective
        is_near = objective.value_db(self.verdict) >= objective.value_db(self._ideal) - loss_db
        return is_near and objective.excess_db(self.verdict) <= AIM_DB

    def _rounded(self) -> list[_Choice]:
        """Roundings at several common phases and gains."""
        states, task = self._states, self._task
        weights = self._ideal.weights / max(np.abs(self._ideal.weights).max(), 1e-300)
        found: list[_Choice] = []
        turns, max_drr = task.random.random(), task.max_code_drr or task.max_drr
        is_fine = states.coarser_step < FINE_STEP and not (states.has_gap or states.has_uneven_loss)
        count = FINE_ROUNDINGS if is_fine else ROUNDINGS
        for top in states.tops(count):
            if found and (task.deadline.passed or len(found) == count):
                break
            window = states.window(top, max_drr)
            # The gain only ever rises from `top`, so that the strongest channel takes the least loss.
            turns += GOLDEN_TURN
            common = np.exp(task.random.random() * min(states.attenuator_step, 0.3) + 2j * np.pi * turns)
            if ranks := states.nearest(weights * top * common, window):
                found.append(_Choice(ranks, window))
        if not found:
            raise no_states_within(max_drr)
        return found

    def _cost(self, choice: _Choice) -> float:
        weights, land = self._states.ranked.weights(choice.ranks), self._watched.land
        level, levels = land.levels(weights)
        if self._task.objective.name == "eirp":
            loss = 10 ** (self._ideal.eirp_db / 10) * float(self._states.full.max()) ** 2 / level
        else:
            loss = self._task.check.model.mean_power(weights) / level * 10 ** (self._ideal.gain_dbi / 10)
        return loss + float(np.maximum(land.slope * (levels - land.limit), 0).sum())

    def _standing(self, verdict: Verdict) -> tuple[float, float]:
        """Lower is better. For EIRP the field itself counts: loss in the strongest channel's state is loss too."""
        objective = self._task.objective
        value_db = float(verdict.lowest_db.min()) if objective.name == "eirp" else objective.value_db(verdict)
        return max(objective.excess_db(verdict), AIM_DB), -value_db
