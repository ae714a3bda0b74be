import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from beamctl.array.phased_array import PhasedArray
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.files.documents import load_config
from beamctl.synthesis.steer import Steering
from beamctl_drivers import ArrayDescription, Codes, DriverError
from beamctl_drivers.adar1000 import Adar1000Driver, Adar1000Options
from beamctl_drivers.conformance import Bench, DriverConformance
from daemons import eventually
from iiod import Iiod, needs_libiio

EXAMPLE = Path(__file__).parents[2] / "deploy/examples/phaser/phaser.toml"
POSITIONS = [[0.5 * n, 0, 0] for n in range(8)]
GAINS = [[0.98**code for code in range(256)]]
ARRAY = ArrayDescription(positions_wl=POSITIONS, phase_bits=7, attenuator_bits=8, attenuator_states=GAINS)
CODES = Codes([0, 1, 17, 40, 64, 90, 126, 127], [0, 3, 20, 64, 127, 128, 200, 255])
# The board's element numbers, from 1, on each chip's channels.
BOARD = {"BEAM0": [7, 8, 5, 6], "BEAM1": [3, 4, 1, 2]}
TRANSMITTER = {"preset": None, "mode": "tx", "chips": list(BOARD), "channel_map": [6, 7, 4, 5, 2, 3, 0, 1]}


@pytest.fixture
def board():
    needs_libiio()
    with Iiod(["BEAM1", "BEAM0"]).running() as board:
        yield board


@pytest.fixture
def build(board, stack):
    def build(array=ARRAY, **options):
        options = Adar1000Options(**{"uri": board.uri, "preset": "phaser"} | options)
        return stack.enter_context(closing(Adar1000Driver(array, options)))

    return build


def outputs(board, mode="rx"):
    found = {
        element: board.chips[label].output(channel, mode)
        for label, elements in BOARD.items()
        for channel, element in enumerate(elements)
    }
    return [found[element] for element in range(1, 9)]


def held(board, mode="rx"):
    if not any(found := outputs(board, mode)):
        return Codes([], [], muted=True)
    return Codes([deg / 2.8125 for deg, _, _ in found], [127 - gain + 128 * step for _, gain, step in found])


def driving(driver):
    driver.open()
    driver.apply(CODES)
    return driver


class TestConformance(DriverConformance):
    @pytest.fixture
    def bench(self, board, build):
        return Bench(array=ARRAY, driver=build(), held=lambda: held(board), outage=board.switched_off)


def test_codes_become_degrees_gains_and_the_step_attenuator(board, build):
    driving(build(phase_sign=-1))
    degrees, gains, steps = zip(*outputs(board), strict=True)
    assert degrees == (0, 357.1875, 312.1875, 247.5, 180, 106.875, 5.625, 2.8125)
    assert gains == (127, 124, 107, 63, 0, 127, 55, 0)
    assert steps == (False,) * 5 + (True,) * 3


def test_fewer_bits_use_a_coarser_grid_at_full_gain(board, build):
    driver = build(ArrayDescription(positions_wl=POSITIONS, phase_bits=3))
    driver.open()
    driver.apply(Codes(range(8), []))
    assert outputs(board) == [(45 * n, 127, False) for n in range(8)]


@pytest.mark.parametrize("mode", ["rx", "tx"])
def test_no_amplifier_bias_is_touched_and_power_comes_after_the_latch(board, build, mode):
    driving(build(preset=None, mode=mode, chips=["BEAM0", "BEAM1"], channel_map=[6, 7, 4, 5, 2, 3, 0, 1]))
    assert held(board, mode) == CODES
    assert not [name for name, _ in board.written if "bias" in name or name == "reset"]
    assert board.written[-10:] == [(f"{mode}_load_spi", "1")] * 2 + [("powerdown", "0")] * 8


def test_opening_and_polling_write_nothing(board, build):
    driver = build()
    driver.open()
    assert driver.poll()
    assert board.written == []


def test_a_refused_latch_is_no_acknowledgement(board, build):
    driver = driving(build())
    board.refused.add("rx_load_spi")
    with pytest.raises(DriverError, match="did not confirm latch_rx_settings"):
        driver.apply(Codes([5] * 8, [5] * 8))
    assert held(board) == CODES


def test_a_connection_that_timed_out_is_never_used_again(board, build):
    driver = driving(build(timeout_s=0.4))
    with board.stalled():
        with pytest.raises(DriverError, match="did not confirm"):
            driver.poll()
        with pytest.raises(DriverError, match=r"did not answer within 0\.4 s"):
            driver.open()
    with pytest.raises(DriverError, match="is not open"):
        driver.poll()
    assert driving(driver).poll()
    assert held(board) == CODES
    driver.close()
    eventually(lambda: not board.sessions)


@pytest.mark.parametrize(
    ("where", "name", "value"),
    [
        ((), "beam_mem_enable", 1),
        (("INPUT", "voltage2"), "hardwaregain", 9),
        (("INPUT", "voltage3"), "powerdown", 1),
        (("INPUT", "voltage2"), "phase", 357.1875),  # one state from what was sent
    ],
)
def test_a_poll_finds_another_programs_change(board, build, where, name, value):
    driver = driving(build())
    board.chips["BEAM1"].write(where, name, value)
    with pytest.raises(DriverError, match="does not hold what was sent"):
        driver.poll()
    driver.apply(CODES)
    assert held(board) == CODES


def test_every_state_reads_back_as_an_older_kernel_prints_it(board, build):
    board.formats["hardwaregain"] = lambda code: f"{-code / 1000:.6f} dB"
    board.formats["phase"] = lambda deg: f"{int(deg)}.{round(deg % 1 * 10_000) * 10_000:06d}"  # 14.0625 as 14.625
    driver = driving(build())
    for first in range(0, 128, 8):
        driver.apply(Codes(range(first, first + 8), range(first, first + 8)))
        assert driver.poll()
    board.chips["BEAM0"].write(("INPUT", "voltage0"), "hardwaregain", 2)
    with pytest.raises(DriverError, match="channel 0 has another gain"):
        driver.poll()


@pytest.mark.parametrize("was_muted", [False, True])
def test_a_chip_that_restarts_under_a_live_connection_is_set_up_again(board, build, was_muted):
    driver = driving(build())
    driver.apply(CODES._replace(muted=was_muted))
    board.chips["BEAM1"].boot()
    driver.apply(CODES)
    assert held(board) == CODES


def bias_codes(board, name):
    return [board.chips[label].pending["OUTPUT", f"voltage{n}"][name] for label in BOARD for n in range(4)]


def power_cut(board, driver):
    with board.switched_off():
        driver.close()
    driver.open()


def chip_restart(board, driver):
    board.chips["BEAM1"].boot()


@pytest.mark.parametrize("event", [power_cut, chip_restart])
def test_a_configured_bias_is_back_before_the_transmitter_is(board, build, event):
    pa_bias = {"on_v": [-1.0, -1.1, -1.2, -1.3, -1.4, -1.5, -1.6, -1.7], "off_v": -4.8}
    driver = driving(build(**TRANSMITTER, pa_bias=pa_bias, lna_bias={"on_v": -0.8, "off_v": -2}))
    event(board, driver)
    board.written.clear()
    driver.apply(CODES)
    assert held(board, "tx") == CODES
    # 255 steps to -4.8 V
    assert bias_codes(board, "pa_bias_on") == [53, 58, 64, 69, 74, 80, 85, 90]
    assert bias_codes(board, "pa_bias_off") == [255] * 8
    wanted = {"lna_bias_on": 42, "lna_bias_off": 106, "bias_enable": 1, "bias_ctrl": 1, "bias_mem_enable": 0}
    assert wanted.items() <= board.chips["BEAM1"].pending[()].items()
    last_bias = max(place for place, (name, _) in enumerate(board.written) if "bias" in name)
    assert last_bias < board.written.index(("tr_spi", "1")) < board.written.index(("powerdown", "0"))

    assert driver.poll()
    board.chips["BEAM1"].write(("OUTPUT", "voltage1"), "pa_bias_on", 20)
    with pytest.raises(DriverError, match=r"channel 5 has pa_bias_on at -0\.38 V, not -1\.51 V"):
        driver.poll()


@pytest.mark.parametrize("event", [power_cut, chip_restart])
@pytest.mark.parametrize(
    ("mode", "where", "name"),
    [("tx", ("OUTPUT", "voltage2"), "pa_bias_on"), ("rx", (), "lna_bias_on"), ("rx", (), "bias_current_rx")],
)
def test_a_bias_that_the_user_set_and_the_chip_lost_keeps_the_array_muted(board, build, event, mode, where, name):
    chip = board.chips["BEAM1"]
    chip.write(where, name, 60)
    driver = driving(build(**TRANSMITTER | {"mode": mode}))
    event(board, driver)
    board.written.clear()
    for _ in range(2):
        with pytest.raises(DriverError, match=r"kept muted, as .* has lost its"):
            driver.apply(CODES)
        driver.apply(CODES._replace(muted=True))
        assert driver.poll()
    assert held(board, mode).muted
    assert not {("powerdown", "0"), (f"{mode}_en", "1")} & set(board.written)
    chip.write(where, name, 61)
    driver.apply(CODES)
    assert held(board, mode) == CODES


def test_a_bias_lost_while_muted_is_found_before_power_returns(board, build, caplog):
    board.chips["BEAM0"].write(("OUTPUT", "voltage0"), "pa_bias_on", 60)
    driver = driving(build(**TRANSMITTER))
    driver.apply(CODES._replace(muted=True))
    board.chips["BEAM0"].write(("OUTPUT", "voltage0"), "pa_bias_on", 0)
    with pytest.raises(DriverError, match="channel 0 has lost its pa_bias_on"):
        driver.apply(CODES)
    assert held(board, "tx").muted
    assert caplog.text.count("driver.pa_bias is not set") == 1


@pytest.mark.parametrize(("phase_sign", "step_deg"), [(1, -88.5), (-1, 88.5)])
def test_the_makers_azimuth_is_the_mirror_of_the_default(board, build, phase_sign, step_deg):
    """At +30 degrees, 14 mm and 10.525 GHz, the maker's examples add 88.5 degrees from each element to the next."""
    driver = build(phase_sign=phase_sign)
    driver.open()
    driver.apply(Codes(*Steering(PhasedArray(load_config(EXAMPLE))).pencil().codes(30, 0)))
    degrees = np.unwrap([deg for deg, _, _ in outputs(board)], period=360)
    assert np.diff(degrees).mean() == pytest.approx(step_deg, abs=0.5)


def test_a_wrong_label_names_the_right_ones(build):
    with pytest.raises(DriverError, match=r"no chip labelled 'BEAM2' \(it has BEAM., BEAM.\)"):
        build(chips=["BEAM0", "BEAM2"]).open()


@pytest.mark.parametrize("uri", ["", " ", "ip:", "ip::30431", "ip:[]:30431", "usb:", "phaser", "xml:board.xml"])
def test_a_uri_must_name_one_device(uri):
    with pytest.raises(ValueError, match="should name one device"):
        Adar1000Options(uri=uri)


@pytest.mark.parametrize(
    ("hardware", "options", "message"),
    [
        ({"phase_bits": 8}, {}, "7 phase bits"),
        ({"phase_bits": 7, "attenuator_bits": 6, "attenuator_step_db": 0.5}, {}, "not equal steps in dB"),
        ({"phase_bits": 7}, {"chips": ["BEAM0"]}, "4 channels, but the array has 8"),
        ({"phase_bits": 7}, {"chips": ["BEAM0", "beam0"]}, "appears twice"),
        ({"phase_bits": 7}, {"mode": "tx"}, "only as it receives"),
        ({"phase_bits": 7}, {"pa_bias": {"on_v": -1, "off_v": -2}}, "take no bias"),
        ({"phase_bits": 7}, TRANSMITTER | {"pa_bias": {"on_v": 1.5, "off_v": -2}}, "less than or equal to 0"),
        ({"phase_bits": 7}, TRANSMITTER | {"pa_bias": {"on_v": -2, "off_v": -1}}, "off_v is above on_v"),
        ({"phase_bits": 7}, TRANSMITTER | {"lna_bias": {"on_v": [-1] * 8, "off_v": -2}}, "one for each chip"),
    ],
)
def test_what_the_chips_cannot_do_is_refused(build, hardware, options, message):
    with pytest.raises(ValueError, match=message):
        build(ArrayDescription(positions_wl=POSITIONS, **hardware), **options)


@pytest.mark.parametrize(
    ("failure", "fix"),
    [("ModuleNotFoundError('iio')", '".[adar1000]"'), ("AttributeError('undefined symbol')", "'pylibiio<1'")],
)
def test_a_missing_or_mismatched_library_names_the_fix(tmp_path, failure, fix):
    (tmp_path / "iio.py").write_text(f"raise {failure}")
    script = "from beamctl_drivers.iio_link import IioLink; IioLink('ip:127.0.0.1', [], 1)"
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert fix in run.stderr.splitlines()[-1]


def test_the_example_makes_its_beam_through_a_daemon_and_again_after_a_power_cut(board):
    config = load_config(EXAMPLE).model_dump(exclude_none=True)
    config["driver"]["uri"] = board.uri
    del config["meter"]
    with spawn(config) as daemon, Client(daemon.endpoint) as client:
        result = client.beam("right")
        latched = outputs(board)
        assert len(set(latched)) == 8
        weights = np.array([(gain / 127) ** 0.68 * np.exp(1j * np.radians(deg)) for deg, gain, _ in latched])
        ratios = weights / np.array([complex(*pair) for pair in result.weights])
        assert ratios == pytest.approx(ratios[0], rel=2e-4)

        az = np.arange(-899, 900) / 10
        turns = np.outer(np.sin(np.radians(az)), np.arange(8) * 0.014 * 10.525e9 / 299_792_458)
        level_db = 10 * np.log10(abs(np.exp(2j * np.pi * turns) @ weights) ** 2 * np.cos(np.radians(az)))
        assert az[level_db.argmax()] == pytest.approx(20, abs=2)
        assert level_db[(az <= -2) | (az >= 45)].max() - level_db[az == 20] <= -19.9

        with board.switched_off():
            eventually(lambda: client.state().phase_codes is None)
        eventually(lambda: outputs(board) == latched)
        client.mute()
        assert held(board).muted
