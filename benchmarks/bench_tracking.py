"""Tracking on 16 x 16 elements: what the adaptive width gains, and whether a daemon holds 1,000 updates a second."""

import math
import time
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from beamctl.array.phased_array import PhasedArray
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.platform import Severity, Vehicle
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import Role
from beamctl.synthesis.steer import Steering
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.synthesis.warm_up import warm_up
from beamctl.tracking.adaptive_width import AdaptiveWidthTracker
from beamctl.tracking.beams import TrackingBeams
from beamctl.tracking.frames import Mount
from beamctl.tracking.motion import Motion
from beamctl.tracking.targets import build_target
from benchmarks.table import Table, duration
from tests.support import oracle

ARRAY = {"geometry": "rectangular", "elements": [16, 16], "element": "cosine"}
PARTS = {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5}
TARGET = TargetConfig(satellite_lon_deg=-15)
ENVELOPE = [[14, -15], [40, -25]]

#: The vehicle, its motion and its sensor's rate.
RUNS: list[tuple[Vehicle, Severity, float]] = [
    ("car", "rough", 0.5),
    ("car", "rough", 1),
    ("car", "rough", 2),
    ("aircraft", "rough", 0.5),
    ("car", "rough", 4),
    ("ship", "rough", 0.5),
    ("ship", "rough", 1),
    ("car", "moderate", 0.5),
    ("ship", "moderate", 0.5),
    ("aircraft", "moderate", 0.5),
    ("car", "calm", 1),
    ("ship", "calm", 1),
    ("aircraft", "calm", 1),
]
ROLES: tuple[Role, ...] = "transmit", "receive"
TICK_HZ, SETTLING_S, NOISE_DEG = 10, 60, 0.01
#: The error interlock mutes both beams at the same ticks, which would hide how they differ at their worst.
MAX_ERROR_DEG = 180
MAX_LOSS_DB = 0.3
#: Where a pencil's worst moments are this far under its median, widening must win.
ROUGH_LOSS_DB = 6

RATE_HZ, MAX_MISSED = 1000, 0.01


def run(quick: bool) -> Iterator[Table]:
    yield _widths(quick)
    yield _rates(quick)


def _config(**tracking: Any) -> Config:
    return Config.model_validate({"array": ARRAY, "hardware": PARTS, "tracking": tracking})


class _DelayedSolver:
    """Each answer arrives on the simulated clock as long after its request as the solve really took."""

    def __init__(self, config: Config) -> None:
        self._synthesiser, self._now_s = Synthesiser(PhasedArray(config)), 0.0
        self._pending: tuple[float, Callable[[], None]] | None = None

    def solve(self, beam: Beam, done: Callable[[dict[str, Any]], None], _failed: object) -> None:
        result = self._synthesiser.solve(beam)
        self._pending = self._now_s + result.solve_ms / 1000, lambda: done(result.model_dump())

    def advance(self, now_s: float) -> None:
        self._now_s = now_s
        if self._pending and self._pending[0] <= now_s:
            (_, deliver), self._pending = self._pending, None
            deliver()


class _Levels(NamedTuple):
    lowest_db: float
    median_db: float
    muted: float

    @classmethod
    def of(cls, powers: Any) -> "_Levels":
        lowest, median = np.percentile(powers, [1, 50], method="lower")
        lowest_db, median_db = (10 * math.log10(it) if it else -math.inf for it in (lowest, median))
        return cls(lowest_db, median_db, float(np.mean(powers == 0)))

    def __str__(self) -> str:
        return f"{self.lowest_db:.1f} / {self.median_db:.1f}"


def _widths(quick: bool) -> Table:
    columns = "Motion", "Sensor", "Level", "Muted", "Pencil", "Adaptive", "Gained at the 1st percentile"
    table = Table("tracking width", *columns, "In the worst run", "Target")
    warm_up()
    power = _power_matrix()
    for (vehicle, severity, sensor_hz), role in product(RUNS, ROLES):
        motions = [Motion(vehicle, severity, seed) for seed in range(1 if quick else 3)]
        runs = [_powers(motions, sensor_hz, role, width, power) for width in ("pencil", "adaptive")]
        pencil, adaptive = (_Levels.of(np.concatenate(each)) for each in runs)
        gained_db = adaptive.lowest_db - pencil.lowest_db
        worst_db = min(
            _Levels.of(wide).lowest_db - _Levels.of(plain).lowest_db for plain, wide in zip(*runs, strict=True)
        )
        target, met = f"loses at most {MAX_LOSS_DB} dB", min(gained_db, worst_db) >= -MAX_LOSS_DB
        if severity == "calm":
            target, met = f"{target}, at the median too", met and pencil.median_db - adaptive.median_db <= MAX_LOSS_DB
        elif pencil.median_db - pencil.lowest_db >= ROUGH_LOSS_DB:
            target, met = f"gains, and no run {target.replace('at most', 'over')}", met and gained_db > 0
        level = "Directivity, dBi" if role == "receive" else "EIRP, dB"
        cells = (
            level,
            f"{adaptive.muted:.2%}",
            pencil,
            adaptive,
            f"{gained_db:+z.1f} dB",
            f"{worst_db:+z.1f} dB",
            target,
        )
        table.add(f"{vehicle}, {severity}", f"{sensor_hz:g} Hz", *cells, met=met)
    return table


def _power_matrix() -> Any:
    """The oracle's quadrature, done once for all weights. Cosine elements radiate nothing behind."""
    nodes, shares = np.polynomial.legendre.leggauss(60)
    directions = oracle.around(np.array([0.0, 0, 1]), np.arccos((nodes + 1) / 2), 120)
    rows = np.exp(2j * np.pi * directions @ oracle.positions(ARRAY).T)
    return rows.conj().T @ (rows * (directions[:, 2] * np.tile(shares, 120) / 480)[:, None])


def _powers(motions: list[Motion], sensor_hz: float, role: Role, width: str, power: Any) -> list[Any]:
    config = _config(role=role, beam={"width": width}, interlocks={"max_error_deg": MAX_ERROR_DEG})
    return [np.array(list(_powers_at_ticks(config, motion, sensor_hz, power))) for motion in motions]


def _powers_at_ticks(config: Config, motion: Motion, sensor_hz: float, power: Any) -> Iterator[float]:
    """The true EIRP, or a receiver's directivity, towards the satellite at each tick; 0 while muted."""
    assert config.tracking
    target, mount, solver = build_target(TARGET), Mount.from_config(config.tracking.mount), _DelayedSolver(config)
    tracker, steering = AdaptiveWidthTracker(config.tracking, target), Steering(PhasedArray(config))
    tracker.serve(steering.model.positions_wl)
    beams = TrackingBeams(config.tracking.beam, steering, solver.solve, config.tracking.role)
    samples, places = 0, oracle.positions(ARRAY)
    for now_s in ((np.arange(4 * SETTLING_S * TICK_HZ) + 0.5) / TICK_HZ).tolist():
        while samples / sensor_hz <= now_s:
            tracker.add(motion.sample(samples / sensor_hz, NOISE_DEG))
            samples += 1
        solver.advance(now_s)
        codes = tracker.tick(now_s, 0.0, 0.0, beams.codes).codes
        if now_s < SETTLING_S:
            continue
        if codes is None:
            yield 0.0
            continue
        truth = mount.to_array(motion.attitude(now_s), target.direction_ned(motion.fix(now_s), 0.0))
        weights = 10 ** (-np.array(codes.attenuator) / 40) * np.exp(2j * np.pi * np.array(codes.phase) / 64)
        field = np.exp(2j * np.pi * places @ truth) @ weights
        reference = np.vdot(weights, power @ weights).real if config.tracking.role == "receive" else 1.0
        yield abs(field) ** 2 * truth[2] / reference


def _rates(quick: bool) -> Table:
    columns = "Mask", "Ticks a second", "Missed ticks", "Acknowledged a second", "Muted"
    table = Table("tracking rate", *columns, "Sample to acknowledgement: median", "99th percentile", "Target")
    source = {"simulated": "car", "motion": "rough", "rate_hz": 100}
    for envelope in None, ENVELOPE:
        config = _config(rate_hz=RATE_HZ, platform={"sources": [source]}, beam={"envelope": envelope})
        with spawn(config) as daemon, Client(daemon.endpoint) as client:
            client.track(TARGET)
            time.sleep(2)
            first, began_s, muted = client.state().tracking, time.monotonic(), []
            for _ in range(50 if quick else 200):
                time.sleep(0.1)
                last = client.state().tracking
                assert last
                muted.append(last.reason is not None)
            took_s = time.monotonic() - began_s
        assert first
        assert last
        assert last.sample_to_ack_ms
        ticks, missed = last.ticks - first.ticks, last.missed_ticks - first.missed_ticks
        table.add(
            "Envelope" if envelope else "None",
            f"{ticks / took_s:.0f}",
            f"{missed} of {ticks + missed:,}",
            f"{(last.updates - first.updates) / took_s:.0f}",
            f"{np.mean(muted):.0%}",
            duration(last.sample_to_ack_ms.median / 1000),
            duration(last.sample_to_ack_ms.p99 / 1000),
            f"at most {MAX_MISSED:.0%} missed, never muted",
            met=missed <= MAX_MISSED * (ticks + missed) and not any(muted),
        )
    return table
