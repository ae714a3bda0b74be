"""Small steps of a few codes that move the field in chosen directions by chosen amounts."""

import numpy as np

from beamctl_solvers.arrays import Complexes, Integers, Reals
from beamctl_solvers.channels import Channels, Codes

#: The rms share by which a channel's true gain is taken to differ from the model's: 5 degrees and 0.5 dB.
CHANNEL_ERROR = 0.1
#: Steps in the order of phases and in the order of amplitudes.
STEPS = np.array([(phase, level) for phase in (-2, -1, 0, 1, 2) for level in (-1, 0, 1) if phase or level])
MAX_PAIRED, MAX_MOVES, RESTARTS = 256, 400, 12
#: In squared tolerances: a cost that is low enough, and a saving that is not worth a move.
GOOD_COST, LEAST_SAVING = 0.1, 1e-3
SLACK = 1e-12


class Nudger:
    """No amplitude rises past the strongest of `start`, or falls further under it than the DRR limit allows."""

    def __init__(self, channels: Channels, start: Codes, max_drr: float) -> None:
        self._channels, self._random = channels, np.random.default_rng(0)
        top = float(np.abs(channels.weights(start)).max())
        self._low, self._high = top / max_drr * (1 - SLACK), top * (1 + SLACK)
        self._phases = np.argsort(np.angle(channels.phase), axis=1)
        self._levels = np.argsort(np.abs(channels.attenuator), axis=1)
        self._phase_ranks, self._level_ranks = np.argsort(self._phases, axis=1), np.argsort(self._levels, axis=1)

    def typical_step(self, codes: Codes) -> float:
        """The rms change of a weight by its smallest step. 0 if no code can move."""
        ports, _, changes = self._moves(codes)
        least = np.full(codes.phase.size, np.inf)
        np.minimum.at(least, ports, np.abs(changes))
        return float(np.sqrt(np.mean(least[np.isfinite(least)] ** 2))) if ports.size else 0.0

    def nudged(self, codes: Codes, rows: Complexes, targets: Reals) -> Codes:
        """Codes near these for which `(rows @ weights).real` is near the targets. Each row is over its tolerance.

        A channel makes a change only as truly as its gain is known, so each change costs the error that it may add.
        """
        origin = self._channels.weights(codes)
        doubt = CHANNEL_ERROR**2 / 2 * np.sum(np.abs(rows) ** 2, axis=0)
        cost, best = self._descend(codes.copy(), rows, targets, origin, doubt)
        for _ in range(RESTARTS):
            ports, moved, _ = self._moves(best)
            if cost <= GOOD_COST or not ports.size:
                break
            shaken, picks = best.copy(), self._random.integers(ports.size, size=3)
            for pick in picks:
                shaken.phase[ports[pick]], shaken.attenuator[ports[pick]] = moved.phase[pick], moved.attenuator[pick]
            cost, best = min((cost, best), self._descend(shaken, rows, targets, origin, doubt), key=lambda it: it[0])
        return best

    def _descend(
        self, codes: Codes, rows: Complexes, targets: Reals, origin: Complexes, doubt: Reals
    ) -> tuple[float, Codes]:
        """The best single move while one helps, and otherwise the best pair."""
        for _ in range(MAX_MOVES):
            weights = self._channels.weights(codes)
            misses, drift = (rows @ weights).real - targets, weights - origin
            ports, moved, changes = self._moves(codes)
            effects = (rows[:, ports] * changes).real
            rises = 2 * misses @ effects + np.sum(effects**2, axis=0)
            rises += doubt[ports] * (np.abs(drift[ports] + changes) ** 2 - np.abs(drift[ports]) ** 2)
            if not (picks := self._best_moves(ports, effects, rises)):
                break
            for pick in picks:
                codes.phase[ports[pick]], codes.attenuator[ports[pick]] = moved.phase[pick], moved.attenuator[pick]
        weights = self._channels.weights(codes)
        return float(np.sum(((rows @ weights).real - targets) ** 2) + doubt @ np.abs(weights - origin) ** 2), codes

    def _best_moves(self, ports: Integers, effects: Reals, rises: Reals) -> list[int]:
        if not ports.size:
            return []
        if rises.min() < -LEAST_SAVING:
            return [int(rises.argmin())]
        some = self._random.permutation(ports.size)[:MAX_PAIRED]
        paired = rises[some] + rises[some, None] + 2 * effects[:, some].T @ effects[:, some]
        paired[ports[some] == ports[some, None]] = np.inf
        pair = np.unravel_index(paired.argmin(), paired.shape)
        return [int(some[each]) for each in pair] if paired[pair] < -LEAST_SAVING else []

    def _moves(self, codes: Codes) -> tuple[Integers, Codes, Complexes]:
        """Every step that is allowed: its port, that port's new codes, and the change in its weight."""
        channels, table = self._channels, self._channels.table[:, None]
        phase_ranks = self._phase_ranks[table, codes.phase[:, None]] + STEPS[:, 0]
        level_ranks = self._level_ranks[table, codes.attenuator[:, None]] + STEPS[:, 1]
        exists = (level_ranks >= 0) & (level_ranks < self._levels.shape[1])
        phase = self._phases[table, phase_ranks % self._phases.shape[1]]
        attenuator = self._levels[table, level_ranks * exists]
        weights = channels.phase[table, phase] * channels.attenuator[table, attenuator]
        changes = weights - channels.weights(codes)[:, None]
        allowed = exists & (changes != 0) & (np.abs(weights) >= self._low) & (np.abs(weights) <= self._high)
        return np.nonzero(allowed)[0], Codes(phase[allowed], attenuator[allowed]), changes[allowed]
