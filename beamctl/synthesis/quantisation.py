"""From continuous weights to the best codes: round, then anneal against the mask, with the dense check as referee."""

import math

import numpy as np

from beamctl.errors import InvalidRequestError
from beamctl.synthesis.check import Verdict
from beamctl.synthesis.mask import TOLERANCE_DB
from beamctl.synthesis.task import Design, Task
from beamctl.synthesis.watchlist import Watchlist, power_of_array
from beamctl_solvers.annealing import SWEEP, Moves, Stage, Walk, anneal
from beamctl_solvers.arrays import Complexes
from beamctl_solvers.channels import Channels, Codes
from beamctl_solvers.problem import StopReason
from beamctl_solvers.states import States, Window

#: Codes this close to the mask are compared by gain alone.
AIM_DB = 0.8 * TOLERANCE_DB
#: The same at the watched directions, between which a peak may rise further.
ALLOWANCE_DB = 0.4 * TOLERANCE_DB
ROUNDINGS = 12
T = dict(
    hot=0.2,
    cold=0.02,
    up=1.1,
    down=0.98,
    local=1.02,
    gain=3.0,
    stages=10,
    sweeps=30,
    rounds=1,
    more=5,
    both=0.2,
    keep=0.5,
    grow=1.5,
)


def quantise(task: Task, channels: Channels, design: Design) -> tuple[Codes, Design]:
    """The codes of highest gain that meet the mask or, failing that, those that exceed it least."""
    search = _Search(task, States(channels), design.verdict)
    reason = search.run()
    if design.stop_reason is StopReason.DEADLINE:
        reason = StopReason.DEADLINE
    return search.states.codes(search.ranks), Design(search.verdict, design.solver, reason)


class _Search:
    def __init__(self, task: Task, states: States, ideal: Verdict) -> None:
        self.task, self.states, self.ideal = task, states, ideal
        self.watchlist = Watchlist(task.check, ideal)
        self.power = power_of_array(task.check.model, task.error_variance)
        self.ranks, window = self._rounded(ideal.weights)
        self.verdict = task.check(states.ranked.weights(self.ranks))
        self.moves = self._moves(window)
        self.watchlist.add(self.verdict)

    def run(self) -> StopReason:
        for number in range(T["rounds"] + T["more"]):
            if self.task.deadline.passed:
                return StopReason.DEADLINE
            if number >= T["rounds"] and self.verdict.excess_db <= AIM_DB:
                return StopReason.CONVERGED
            self._round(int(T["sweeps"] * T["grow"] ** number))
        return StopReason.MAX_ITERATIONS

    def _round(self, sweeps):
        ranked = self.states.ranked
        scale = 10 ** (self.verdict.gain_dbi / 10)
        walk = Walk(
            _copy(self.ranks), np.array([0.02 / ranked.table.size, T["gain"] * scale]), _copy(self.ranks), np.zeros(2)
        )
        allowance = 10 ** (ALLOWANCE_DB / 10)
        self.watchlist.relax(T["keep"])
        for acceptance in np.geomspace(T["hot"], T["cold"], T["stages"]):
            if self.task.deadline.passed:
                return
            land = self.watchlist.around(ranked.weights(walk.ranks))
            w = self.verdict.weights
            level = land.levels(w)[0]
            walk.record[:] = (
                allowance if self.verdict.excess_db <= AIM_DB else 10 ** (self.verdict.excess_db / 10),
                (self.task.check.model.mean_power(w) + self.power.loading * np.vdot(w, w).real) / level * (1 - 1e-5),
            )
            before = walk.record.copy()
            stage = Stage(
                sweeps, acceptance, int(self.task.random.integers(1 << 62)), allowance, T["up"], T["down"], T["local"]
            )
            anneal(land, self.power, self.moves, stage, walk)
            if (walk.record != before).any():
                verdict = self.task.check(ranked.weights(walk.best))
                self.watchlist.add(verdict)
                if _standing(verdict) < _standing(self.verdict):
                    self.ranks, self.verdict = _copy(walk.best), verdict
            if T.get("v"):
                print(
                    f"{acceptance:.3f} T={walk.controls[0]:.2g} g={walk.controls[1] / scale:.2g} M={land.limit.size} {self.verdict.gain_dbi:.3f} {self.verdict.excess_db:.3f}",
                    10 * np.log10(walk.record),
                )

    def _rounded(self, weights: Complexes) -> tuple[Codes, Window]:
        states, task = self.states, self.task
        weights = weights / max(np.abs(weights).max(), 1e-300)
        tops = states.tops(ROUNDINGS)
        found = []
        for top in np.resize(tops, ROUNDINGS):
            window = states.window(top, task.max_drr)
            turn = np.exp(task.random.random() * min(states.attenuator_step, 0.3) + 2j * np.pi * task.random.random())
            if (ranks := states.nearest(weights * top * turn, window)) is not None:
                level, levels = self.watchlist.land.levels(states.ranked.weights(ranks))
                land = self.watchlist.land
                found.append(
                    (
                        np.maximum(land.slope * (levels - land.limit), 0).sum()
                        + task.check.model.mean_power(states.ranked.weights(ranks))
                        / level
                        * 10 ** (self.ideal.gain_dbi / 10),
                        ranks,
                        window,
                    )
                )
        if not found:
            raise InvalidRequestError(f"max_drr: the channels' states differ by more than {task.max_drr:g}; raise it")
        return min(found, key=lambda it: it[0])[1:]

    def _moves(self, window: Window) -> Moves:
        ranked, random = self.states.ranked, self.task.random
        low = np.full(ranked.table.size, window.low)
        amplitudes = np.abs(self.verdict.weights)
        strongest = amplitudes.argmax()
        full = self.states.full[ranked.table[strongest]]
        low[strongest] = max(window.low, 0.99 * amplitudes[strongest] * full.min() / full.max())
        size = 1024
        coarse = max(self.states.phase_step, self.states.attenuator_step)

        def steps(step, most):
            reach = min(max(min(coarse, 0.5) / max(step, 1e-9), 1.0) * 2.3, most + 1)
            return (reach ** random.random(size)).astype(np.int64) * np.resize([1, -1], size)

        p = steps(self.states.phase_step, ranked.phase.shape[1] // 2)
        a = random.permutation(steps(self.states.attenuator_step, ranked.attenuator.shape[1]))
        kind = random.random(size) if ranked.attenuator.shape[1] > 1 and self.task.max_drr > 1 else np.zeros(size)
        edge = (1 - T["both"]) / 2
        return Moves(ranked, low, window.high, Codes(p * (kind < 1 - edge), a * (kind > edge)))


def _standing(verdict: Verdict) -> tuple[float, float]:
    return max(verdict.excess_db, AIM_DB), -verdict.gain_dbi


def _copy(ranks: Codes) -> Codes:
    return Codes(ranks.phase.copy(), ranks.attenuator.copy())
