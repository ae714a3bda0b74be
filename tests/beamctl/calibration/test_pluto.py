"""The `pluto` meter, through the real pyadi-iio and libiio, against the stand-in for the Phaser."""

import logging
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.errors import InvalidRequestError, MeasurementError
from beamctl.meters.registry import build_meter
from beamctl.meters.spectrum import Spectrum
from beamctl.models.calibration import MeterConfig
from beamctl_drivers import ArrayDescription, Codes
from beamctl_drivers.adar1000 import Adar1000Driver, Adar1000Options
from daemons import eventually
from iiod import needs_libiio
from phaser import Phaser

ARRAY = ArrayDescription(
    positions_wl=[[0.5 * n, 0, 0] for n in range(8)],
    phase_bits=7,
    attenuator_bits=8,
    attenuator_states=[[0.98**code for code in range(256)]],
)
UNIFORM = Codes([0] * 8, [0] * 8)
HALVES_CANCEL = Codes([0] * 4 + [64] * 4, [0] * 8)
PAIRS_CANCEL = Codes([0, 64] * 4, [0] * 8)
ONE_ELEMENT = Codes([0] * 8, [0] + [127] * 7)


@pytest.fixture
def phaser():
    needs_libiio()
    with Phaser().running() as phaser:
        yield phaser


@pytest.fixture
def apply(phaser):
    with closing(Adar1000Driver(ARRAY, Adar1000Options(uri=phaser.board.uri, preset="phaser"))) as driver:
        driver.open()
        driver.apply(UNIFORM)
        yield driver.apply


@pytest.fixture
def meter(phaser, apply):
    with closing(meter_for(phaser)) as meter:
        yield meter


def meter_for(phaser, **options):
    table = {"kind": "pluto", "uri": phaser.pluto.uri, "board_uri": phaser.board.uri, "timeout_s": 30}
    return build_meter(MeterConfig(**table | options))


def dbfs(elements):
    """So many elements in phase, at 100 counts each and 6 dB of gain."""
    return pytest.approx(20 * np.log10(elements * 100 / 2048) + 6, abs=0.03)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(st.floats(2e6, 4e6), st.floats(-2.5, 2.5))
def test_a_tone_reads_true_between_bins_and_the_receivers_add_as_fields(offset_hz, between_rad):
    tone = 0.25 * np.exp(2j * np.pi * offset_hz / 30e6 * np.arange(4096))
    spectrum = Spectrum(np.array([tone, tone * np.exp(1j * between_rad)]), 30e6)
    peak_hz = spectrum.tone_near(offset_hz + 200e3, 300e3)
    assert peak_hz == pytest.approx(offset_hz, abs=2 * 30e6 / 4096)
    assert spectrum.level_dbfs(peak_hz) == pytest.approx(20 * np.log10(0.5 * np.cos(between_rad / 2)), abs=0.015)


def test_each_reading_is_of_the_codes_that_are_held(phaser, apply, meter):
    assert meter.read(0, 0) == dbfs(8)
    apply(ONE_ELEMENT)
    assert meter.read(0, 0) == dbfs(1)
    apply(Codes([0] * 4 + [32] * 4, [0] * 8))
    assert meter.read(0, 0) == dbfs(abs(4 + 4j))
    assert [tone["raw"] for tone in phaser.tones] == ["0"] * 8
    assert [float(each["hardwaregain"]) for each in phaser.transmitters] == [-88, -88]
    meter.close()
    eventually(lambda: not phaser.pluto.sessions)


def test_a_null_is_a_reading_and_no_fault(apply, meter, caplog):
    for codes in [HALVES_CANCEL] * 4 + [PAIRS_CANCEL] * 2 + [HALVES_CANCEL, PAIRS_CANCEL]:
        apply(codes)
        assert meter.read(0, 0) < -65
    apply(UNIFORM)
    assert meter.read(0, 0) == dbfs(8)
    assert not caplog.records


def test_a_muted_array_reads_as_noise_with_no_search(phaser, apply, meter, caplog):
    apply(UNIFORM._replace(muted=True))
    assert max(meter.read(0, 0) for _ in range(4)) < -65
    assert (phaser.synthesiser.tunings, caplog.records) == (1, [])


@pytest.mark.parametrize("source_hz", [10.0e9, 10.6963e9])
def test_a_source_is_found_under_stronger_spurs_and_named(phaser, apply, meter, caplog, source_hz):
    phaser.source_hz = source_hz
    phaser.spurs |= {-7e6: 400.0, -3e6: 300.0}  # The second is where the tone is expected.
    apply(ONE_ELEMENT)
    assert meter.read(0, 0) == dbfs(1)
    assert meter.tone_hz == pytest.approx(source_hz, abs=20e3)
    assert f"set array.frequency_hz and meter.signal_hz to {source_hz / 1e9:.4f}e9" in caplog.text


def test_a_source_is_followed_as_it_drifts_and_jumps(phaser, meter):
    meter.read(0, 0)
    phaser.drift_hz, tunings = -100e3, phaser.synthesiser.tunings
    for _ in range(20):  # further than 0 Hz was
        assert meter.read(0, 0) == dbfs(8)
    assert phaser.synthesiser.tunings - tunings <= 4
    phaser.drift_hz = 0
    for jump_hz in 320e3, -3e6, 12e6:
        phaser.source_hz += jump_hz
        assert meter.read(0, 0) == dbfs(8)


def test_no_tone_is_an_error_at_first_and_later_a_warning(phaser, apply, caplog):
    with closing(meter_for(phaser, search_hz=[10.5e9, 10.6e9])) as meter:
        phaser.element_counts = 0
        with pytest.raises(MeasurementError, match=r"hears no tone from 10\.5 to 10\.6 GHz; switch the source on"):
            meter.read(0, 0)
        phaser.element_counts = 100
        assert meter.read(0, 0) == dbfs(8)
        phaser.element_counts = 0
        assert max(meter.read(0, 0) for _ in range(4)) < -65
        assert [record.levelno for record in caplog.records] == [logging.WARNING]
        assert "no tone in 3 readings" in caplog.text


def test_clipping_is_found_in_each_receiver_though_their_sum_is_nothing(phaser, apply, meter):
    phaser.element_counts = 300
    apply(HALVES_CANCEL)
    with pytest.raises(MeasurementError, match=r"clipping .* lower meter\.gain_db"):
        meter.read(0, 0)
    phaser.element_counts = 200  # Their sum is past full scale, and neither is.
    apply(UNIFORM)
    assert meter.read(0, 0) == dbfs(16)


def test_the_radio_is_set_up_again_after_a_fault(phaser, meter):
    meter.read(0, 0)
    phaser.receivers[1]["gain_control_mode"] = "slow_attack"
    with pytest.raises(MeasurementError, match="does not hold a fixed gain of 6 dB"):
        meter.read(0, 0)
    assert meter.read(0, 0) == dbfs(8)
    with phaser.pluto.switched_off():
        for cause in "failed the meter", "cannot connect":
            with pytest.raises(MeasurementError, match=cause):
                meter.read(0, 0)
    phaser.converter.is_busy = True
    with pytest.raises(MeasurementError, match="stop any other program"):
        meter.read(0, 0)
    phaser.converter.is_busy = False
    assert meter.read(0, 0) == dbfs(8)


def test_the_wrong_parts_are_named_and_left_alone(phaser):
    with Phaser(receivers=1).running() as stock:
        for options, message in (
            ({"uri": stock.pluto.uri}, "has one receiver.*mode 2r2t"),
            ({"uri": phaser.board.uri}, "is not a Pluto"),
            ({"board_uri": phaser.pluto.uri}, "has no adf4159"),
        ):
            with pytest.raises(MeasurementError, match=message):
                meter_for(phaser, **options).read(0, 0)
    assert stock.pluto.written == phaser.pluto.written == phaser.board.written == []


def test_bad_options_are_named(phaser):
    for key, value in ("uri", "ip:"), ("gain_db", 72), ("signal_hz", 10.525), ("search_hz", [10.7e9, 10e9]):
        with pytest.raises(InvalidRequestError, match=rf"meter\.{key}"):
            meter_for(phaser, **{key: value})
