import threading
from contextlib import contextmanager

import pytest

from beamctl_drivers import ArrayDescription, Codes, Driver, DriverError
from beamctl_drivers.conformance import Bench, DriverConformance
from beamctl_drivers.serial import SerialDriver, SerialOptions
from beamctl_drivers.sim import SimDriver

ARRAY = ArrayDescription(
    positions_wl=[(0, n / 2, 0) for n in range(5)], phase_bits=6, attenuator_bits=5, attenuator_step_db=0.5
)


class TestSim(DriverConformance):
    @pytest.fixture
    def bench(self):
        driver = SimDriver(ARRAY, SimDriver.Options())
        return Bench(array=ARRAY, driver=driver, held=lambda: driver._simulated.codes, deadline_s=30)


class TestSerial(DriverConformance):
    @pytest.fixture
    def bench(self, emulate):
        wiring = {"channel_map": (2, 0, 1, 4, 3), "phase_sign": -1}
        emulator = emulate(ARRAY, **wiring)

        @contextmanager
        def unplugged():
            emulator.unplug()
            yield
            emulator.plug_in()

        driver = SerialDriver(ARRAY, SerialOptions(port=str(emulator.link), **wiring))
        return Bench(array=ARRAY, driver=driver, held=lambda: emulator.codes, outage=unplugged, deadline_s=30)


class Sound(Driver):
    """A driver that is its own device. Each subclass has one fault."""

    def __init__(self):
        self.held, self.reachable = Codes([0] * 5, [0] * 5, True), True
        self.pending, self.released = self.held, threading.Event()

    def open(self):
        if not self.reachable:
            self.lost()

    def apply(self, codes):
        if self.reachable:
            self.held = self.written(codes)
        else:
            self.lost()

    def close(self):
        pass

    def written(self, codes):
        return codes

    def lost(self):
        raise DriverError("no answer; check the cable")

    @contextmanager
    def outage(self):
        self.reachable = False
        yield
        self.reachable = True


class OffByOne(Sound):
    def written(self, codes):
        return codes._replace(phase=[*codes.phase[1:], codes.phase[0]])


class NoLatch(Sound):
    def written(self, codes):
        latched, self.pending = self.pending, codes
        return latched._replace(muted=codes.muted)


class Clamps(Sound):
    def written(self, codes):
        return codes._replace(attenuator=[min(code, 30) for code in codes.attenuator])


class IgnoresMute(Sound):
    def written(self, codes):
        return codes._replace(muted=False)


class UnmutesOnOpen(Sound):
    def open(self):
        super().open()
        self.held = self.held._replace(muted=False)


class CloseRaises(Sound):
    def close(self):
        raise OSError("already closed")


class Hangs(Sound):
    def lost(self):
        self.released.wait()


class SwallowsErrors(Sound):
    def lost(self):
        pass


class LeaksErrors(Sound):
    def lost(self):
        raise TimeoutError("timed out")


class TrustsItsCache(Sound):
    def apply(self, codes):
        if codes != self.pending:
            self.pending = codes
            super().apply(codes)


def failures(driver_type):
    found = {}
    for name in (name for name in vars(DriverConformance) if name.startswith("test_")):
        driver = driver_type()
        deadline_s = 0.3 if driver_type is Hangs else 30
        bench = Bench(
            array=ARRAY, driver=driver, held=lambda d=driver: d.held, outage=driver.outage, deadline_s=deadline_s
        )
        try:
            getattr(DriverConformance(), name)(bench)
        except pytest.skip.Exception:
            pass
        except Exception as error:
            found[name] = str(error)
        driver.released.set()
    return found


def test_a_sound_driver_passes():
    assert failures(Sound) == {}


@pytest.mark.parametrize(
    ("driver_type", "test", "words"),
    [
        (OffByOne, "its_own_element", "element 0 holds phase code 0, but 1 was"),
        (NoLatch, "replaces_the_last", "holds phase code 0"),
        (Clamps, "both_ends", "attenuator code 30, but 31 was"),
        (IgnoresMute, "mute_holds", "muted is False"),
        (UnmutesOnOpen, "never_unmutes", "`open` unmuted"),
        (CloseRaises, "close_never_raises", "already closed"),
        (Hangs, "a_lost_device", "`apply` did not return within 0.3 s"),
        (SwallowsErrors, "a_lost_device", "`apply` should raise DriverError"),
        (LeaksErrors, "a_lost_device", "timed out"),
        (TrustsItsCache, "a_lost_device", "was acknowledged"),
    ],
)
def test_each_fault_is_caught_and_named(driver_type, test, words):
    [message] = [message for name, message in failures(driver_type).items() if test in name]
    assert words in message
