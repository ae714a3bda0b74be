"""Measured nulls against the simulator's physics, with no daemon."""

import functools

import numpy as np
import pytest

from beamctl.array.description import describe
from beamctl.array.phased_array import PhasedArray
from beamctl.calibration.nulling import deepen
from beamctl.errors import MeasurementError
from beamctl.models.adjustment import AdjustmentJob, NullingPlan
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl_drivers import Codes
from beamctl_drivers.simulated_array import SimOptions, SimulatedArray

SIX_BITS = {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5, "max_drr": 10}
PENCIL = {"main": [{"az": 10}]}
WIDE = {"main": [{"az": [0, 20]}], "sidelobes": [{"az": [-90, -8], "level_db": -22}], "max_drr": 4, "effort": "fast"}


class Bench:
    """A beam with computed nulls on 32 elements, to be deepened on arrays with 5 degrees and 0.5 dB of error."""

    def __init__(self, nulls, beam=PENCIL, levels=(), hardware=SIX_BITS, level_db=-50):
        self.config = Config(array={"geometry": "linear", "elements": 32, "spacing_wl": 0.5}, hardware=hardware)
        self.array, beam = PhasedArray(self.config), Beam(**beam)
        synthesiser = Synthesiser(self.array)
        self.main_deg = np.unique(np.linspace(*beam.main[0].span_deg, 41))
        self.job = AdjustmentJob(
            adjustment={"nulls": [{"az": az, "level_db": level_db} for az in nulls], "levels": levels},
            **synthesiser.solve(beam).model_dump(include={"phase_codes", "attenuator_codes"}),
            beam=beam,
            az=10,
            el=0,
            new_nulls=len(nulls),
            measured=True,
        )
        self.plan = NullingPlan(*synthesiser.adjust(self.job)["plan"])
        self.computed = self.plan.phase_codes, self.plan.attenuator_codes

    def meter(self, seed, **faults):
        options = SimOptions(seed=seed, phase_error_deg=5.0, gain_error_db=0.5, **faults)
        simulated = SimulatedArray(describe(self.config), options)

        def read(codes, az_deg, el_deg=0):
            simulated.codes = Codes(*map(list, codes))
            read.count += 1
            return simulated.measure(az_deg, el_deg)

        read.count = 0
        return read

    def deepen(self, read):
        return deepen(self.array, self.job.adjustment, self.plan, read)

    def truth(self, seed, codes):
        """The mainlobe's lowest power, and each null from that."""
        read = self.meter(seed)
        main_db = min(read(codes, az) for az in self.main_deg)
        return main_db, [read(codes, null.az) - main_db for null in self.job.adjustment.nulls]


@functools.cache
def one_null():
    return Bench([-33])


def test_fifty_db_within_sixteen_readings():
    bench, met = one_null(), 0
    for seed in range(30):
        found = bench.deepen(read := bench.meter(seed))
        main_db, depths_db = bench.truth(seed, found.codes)
        assert found.readings == read.count
        assert found.depths_db == pytest.approx(depths_db, abs=1e-6)
        assert main_db == pytest.approx(bench.truth(seed, bench.computed)[0], abs=0.3)
        met += depths_db[0] <= -50 and found.readings <= 16 and not found.shortfall
    assert met >= 29


@pytest.mark.parametrize(
    ("options", "max_drr"),
    [
        ({"nulls": [-33, 41, 58]}, 10),
        ({"nulls": [44], "beam": WIDE, "level_db": -45}, 4),
        ({"nulls": [-33], "hardware": {"phase_bits": 6, "attenuator_bits": 0}}, 1),
    ],
)
def test_several_nulls_wide_beams_and_phase_alone(options, max_drr):
    bench = Bench(**options)
    for seed in range(3):
        found = bench.deepen(bench.meter(seed))
        main_db, depths_db = bench.truth(seed, found.codes)
        assert max(depths_db) <= options.get("level_db", -50) + 0.1
        assert found.depths_db == pytest.approx(depths_db, abs=0.5)
        assert main_db == pytest.approx(bench.truth(seed, bench.computed)[0], abs=0.5)
        assert 10 ** (0.5 * np.ptp(found.codes.attenuator) / 20) <= max_drr + 1e-9


def test_levels_stay_where_the_model_put_them():
    bench = Bench([-33], levels=[{"az": 40, "level_db": -20}])
    for seed in range(3):
        found = bench.deepen(bench.meter(seed))
        perfect = SimulatedArray(describe(bench.config), SimOptions())
        perfect.codes = Codes(*map(list, found.codes))
        assert perfect.measure(40, 0) - perfect.measure(10, 0) == pytest.approx(-20, abs=0.1)
        assert found.depths_db[0] <= -50


def test_noise_is_named_and_no_lucky_reading_counts():
    bench = one_null()
    for seed in range(10):
        floor_db = bench.truth(seed, bench.computed)[0] - 42
        found = bench.deepen(bench.meter(seed, noise_db=floor_db))
        assert "noise floor" in found.shortfall
        assert -48 < found.depths_db[0] < -33


def test_a_steady_floor_is_named():
    bench = one_null()
    for seed in range(5):
        read, floor_db = bench.meter(seed), bench.truth(seed, bench.computed)[0] - 45
        found = bench.deepen(
            lambda *at, read=read, db=floor_db: 10 * np.log10(10 ** (read(*at) / 10) + 10 ** (db / 10))
        )
        assert "noise floor" in found.shortfall
        assert found.depths_db[0] == pytest.approx(-45, abs=1.5)


def test_coarse_parts_are_named():
    bench = Bench([-33], hardware={"phase_bits": 3, "attenuator_bits": 0}, level_db=-90)
    assert "too coarse" in bench.deepen(bench.meter(1)).shortfall


def test_a_fixed_source_serves_for_one_null():
    bench = one_null()
    for seed in range(5):
        read = bench.meter(seed)
        found = bench.deepen(lambda codes, *_, read=read: read(codes, -33) - 71)
        _, depths_db = bench.truth(seed, found.codes)
        assert depths_db[0] <= -50
        assert found.depths_db == pytest.approx(depths_db, abs=1)
        assert "mainlobe was not read" in found.warnings[0]


def test_a_meter_that_cannot_read_the_nulls_is_refused():
    with pytest.raises(MeasurementError, match="do not follow"):
        one_null().deepen(lambda *_: -80.0)
    bench = Bench([-33, 41])
    read = bench.meter(1)
    with pytest.raises(MeasurementError, match="cannot tell directions apart"):
        bench.deepen(lambda codes, *_: read(codes, -33))
