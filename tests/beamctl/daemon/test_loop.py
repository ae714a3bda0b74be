import contextlib
import threading

from beamctl.daemon.loop import Loop


def test_a_timer_keeps_ticking_after_its_callback_fails(caplog):
    ticks = []

    def tick():
        ticks.append(None)
        raise RuntimeError("a bug")

    with contextlib.closing(Loop()) as loop:
        loop.every(0.001, tick)
        loop.run_until(lambda: len(ticks) >= 3)
    assert "a bug" in caplog.text


def test_a_cancelled_timer_never_ticks_again():
    ticks = []
    with contextlib.closing(Loop()) as loop:
        loop.every(0.001, lambda: (ticks.append("kept"), cancel()))
        cancel = loop.every(0.001, lambda: ticks.append("cancelled"))
        loop.run_until(lambda: len(ticks) >= 3)
    assert set(ticks) == {"kept"}


def test_posted_callbacks_run_in_order_on_the_loops_thread():
    seen = []

    def post_many():
        for index in range(2000):
            loop.post(lambda index=index: seen.append((index, threading.get_ident())))

    with contextlib.closing(Loop()) as loop:
        poster = threading.Thread(target=post_many)
        poster.start()
        loop.run_until(lambda: len(seen) == 2000)
        poster.join()
    assert seen == [(index, threading.get_ident()) for index in range(2000)]
