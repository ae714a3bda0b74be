"""The driver contract as pytest tests. Subclass `DriverConformance`, and give it a fixture named `bench`.

The tests unmute the device with arbitrary codes, and mute it as they end.
"""

import math
import random
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import TypeVar

import pytest

from beamctl_drivers.contract import (
    ArrayDescription,
    Codes,
    Driver,
    DriverError,
    Pollable,
    PowerMeter,
    UnsupportedError,
)

__all__ = ["Bench", "DriverConformance"]

RECONNECT_S = 0.05

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Bench:
    """A driver and its device. A test that needs a hook which is left out skips."""

    array: ArrayDescription
    #: Built for `array`, and not yet opened.
    driver: Driver
    #: What the device's outputs really are, in element order, found without the driver's help.
    held: Callable[[], Codes] | None = None
    #: Gives a context within which the device cannot be reached.
    outage: Callable[[], AbstractContextManager[object]] | None = None
    #: The longest that any call may take.
    deadline_s: float = 2.0


class DriverConformance:
    """What the daemon relies on. Each test gets a new `bench`."""

    @pytest.fixture(autouse=True)
    def _left_muted_and_closed(self, bench: Bench) -> Iterator[None]:
        yield
        driver = bench.driver
        for step in (driver.close, driver.open, lambda: driver.apply(_muted(bench)), driver.close):
            with suppress(Exception):  # The tests report these faults.
                _call(bench, step)

    def test_close_never_raises(self, bench: Bench) -> None:
        driver = bench.driver
        for step in (driver.close, driver.open, driver.close, driver.close):
            _call(bench, step)

    def test_it_opens_again_after_closing(self, bench: Bench) -> None:
        for seed in range(3):
            _call(bench, bench.driver.open)
            _apply(bench, _scattered(bench, seed))
            _call(bench, bench.driver.close)

    def test_opening_never_unmutes(self, bench: Bench) -> None:
        held = _hook(bench.held, "held")
        _call(bench, bench.driver.open)
        _apply(bench, _muted(bench))
        _call(bench, bench.driver.close)
        _call(bench, bench.driver.open)
        assert held().muted, "`open` unmuted the device"

    def test_each_code_reaches_its_own_element(self, bench: Bench) -> None:
        """Each state shows one bit of every element's number, so no two elements get the same series."""
        _hook(bench.held, "held")
        _call(bench, bench.driver.open)
        array = bench.array
        for bit in range(array.elements.bit_length()):
            marks = [(element + 1) >> bit & 1 for element in range(array.elements)]
            _apply(bench, Codes(marks, [(1 - mark) % 2**array.attenuator_bits for mark in marks]))

    def test_every_bit_and_both_ends_of_the_range_arrive(self, bench: Bench) -> None:
        _hook(bench.held, "held")
        _call(bench, bench.driver.open)
        array = bench.array
        for code in (0, -1, *(1 << bit for bit in range(max(array.phase_bits, array.attenuator_bits)))):
            phase, attenuator = code % 2**array.phase_bits, code % 2**array.attenuator_bits
            _apply(bench, Codes([phase] * array.elements, [attenuator] * array.elements))

    def test_each_state_replaces_the_last(self, bench: Bench) -> None:
        _call(bench, bench.driver.open)
        for seed in (0, 1, 1, 2, 0, 3):
            _apply(bench, _scattered(bench, seed))

    def test_mute_holds_whatever_the_codes_and_can_be_undone(self, bench: Bench) -> None:
        _call(bench, bench.driver.open)
        for seed, muted in ((0, False), (0, True), (0, False), (1, True), (2, True), (2, False)):
            _apply(bench, _scattered(bench, seed)._replace(muted=muted))

    def test_a_poll_confirms_the_state_and_changes_nothing(self, bench: Bench) -> None:
        if not isinstance(driver := bench.driver, Pollable):
            pytest.skip("the driver has no `poll`")
        _call(bench, bench.driver.open)
        for codes in (_scattered(bench, 0), _muted(bench)):
            _apply(bench, codes)
            assert _call(bench, driver.poll) is True, "`poll` should give True while the device holds the last state"
            _check_held(bench, codes)

    def test_a_reading_is_finite_and_changes_nothing(self, bench: Bench) -> None:
        if not isinstance(driver := bench.driver, PowerMeter):
            pytest.skip("the driver has no `measure`")
        _call(bench, bench.driver.open)
        for codes in (_scattered(bench, 0), _muted(bench)):
            _apply(bench, codes)
            with suppress(UnsupportedError):
                assert math.isfinite(_call(bench, driver.measure, 20.0, 0.0)), "`measure` should give a finite number"
            _check_held(bench, codes)

    def test_an_absent_device_fails_to_open_and_is_found_later(self, bench: Bench) -> None:
        with _hook(bench.outage, "outage")():
            _fails(bench, bench.driver.open)
        _recover(bench)

    def test_a_lost_device_acknowledges_nothing_and_is_found_again(self, bench: Bench) -> None:
        outage = _hook(bench.outage, "outage")
        _call(bench, bench.driver.open)
        _apply(bench, _scattered(bench, 0))
        with outage():
            _fails(bench, bench.driver.apply, _scattered(bench, 1))
        _recover(bench)

    def test_a_poll_finds_that_the_device_is_lost(self, bench: Bench) -> None:
        if not isinstance(driver := bench.driver, Pollable):
            pytest.skip("the driver has no `poll`")
        outage = _hook(bench.outage, "outage")
        _call(bench, bench.driver.open)
        _apply(bench, _scattered(bench, 0))
        with outage():
            _fails(bench, driver.poll)
        _recover(bench)


def _call(bench: Bench, method: Callable[..., T], *arguments: object) -> T:
    """Call on another thread, as the daemon does. A daemon thread, so that a hung driver cannot hang pytest."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(method(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    assert wait([outcome], bench.deadline_s).done, f"`{method.__name__}` did not return within {bench.deadline_s:g} s"
    return outcome.result()


def _fails(bench: Bench, method: Callable[..., object], *arguments: object) -> None:
    try:
        _call(bench, method, *arguments)
    except DriverError as error:
        failure = error
    else:
        raise AssertionError(f"`{method.__name__}` should raise DriverError while the device cannot be reached")
    assert not isinstance(failure, UnsupportedError), "UnsupportedError says that the state is still known"
    assert str(failure), "a DriverError should give the cause and the fix"
    _call(bench, bench.driver.close)


def _recover(bench: Bench) -> None:
    deadline = time.monotonic() + bench.deadline_s
    while True:
        try:
            _call(bench, bench.driver.open)
            break
        except DriverError:
            if time.monotonic() > deadline:
                raise
            _call(bench, bench.driver.close)
            time.sleep(RECONNECT_S)
    # The state that failed comes first: a driver that skips unchanged codes must not believe that it arrived.
    for seed in (1, 0):
        _apply(bench, _scattered(bench, seed))


def _apply(bench: Bench, codes: Codes) -> None:
    sent = Codes(list(codes.phase), list(codes.attenuator), codes.muted)
    _call(bench, bench.driver.apply, sent)
    assert sent == codes, "`apply` changed the codes that it was given"
    _check_held(bench, codes)


def _check_held(bench: Bench, codes: Codes) -> None:
    if bench.held is None:
        return
    held = bench.held()
    assert held.muted == codes.muted, f"muted is {held.muted}, but {codes.muted} was acknowledged"
    if codes.muted:  # The safe state's codes are the device's own business.
        return
    for name in ("phase", "attenuator") if bench.array.attenuator_bits else ("phase",):
        for element, (found, sent) in enumerate(zip(getattr(held, name), getattr(codes, name), strict=True)):
            assert found == sent, f"element {element} holds {name} code {found}, but {sent} was acknowledged"


def _scattered(bench: Bench, seed: int) -> Codes:
    draw, array = random.Random(seed).getrandbits, bench.array
    elements = range(array.elements)
    return Codes([draw(array.phase_bits) for _ in elements], [draw(array.attenuator_bits) for _ in elements])


def _muted(bench: Bench) -> Codes:
    return _scattered(bench, 0)._replace(muted=True)


def _hook(hook: T | None, name: str) -> T:
    if hook is None:
        pytest.skip(f"the bench has no `{name}`")
    return hook
