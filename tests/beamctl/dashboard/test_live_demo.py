import os
import re
import signal

import psutil
import pytest
from playwright.sync_api import expect

from daemons import PATIENCE_S, eventually, is_gone
from dashboards import expect_condition, expect_drawn, expect_no_pattern, figures, served

pytestmark = pytest.mark.slow


def interrupt(demo):
    """As a terminal's Ctrl-C does. No process may be left."""
    family = psutil.Process(demo.process.pid).children(recursive=True)
    assert len(family) >= 3  # the daemon, its solver and the painter
    os.killpg(demo.process.pid, signal.SIGINT)
    assert demo.process.wait(PATIENCE_S) == 0
    eventually(lambda: all(map(is_gone, family)))


def test_the_demo_opens_on_a_beam_that_meets_its_mask(page):
    with served("demo", "--web") as demo:
        page.goto(demo.origin)
        expect_drawn(page, 2)
        assert figures(page)[1] == "met"
        page.close()
        interrupt(demo)


def test_the_satcom_demo_locks_and_searches_again_after_a_mute(page):
    page.expected_errors = ("WebSocket",)
    with served("demo", "satcom", "--web", "--vehicle", "ship") as demo:
        page.goto(demo.origin)
        expect_condition(page, "Locked")
        facts = r"receiving.*locked, level \d+\.\d dB.*15 W.*Skew.*Learnt biasheading \d.*Sample to ack"
        expect(page.locator("#tracking")).to_contain_text(re.compile(facts))
        expect(page.locator("#events")).to_contain_text("Signal: locked")
        expect(page.locator("#live-figures")).to_contain_text(re.compile(r"2\d\.\d\d dBi"))
        assert "EIRP" not in page.inner_text("#conditions")
        expect(page.locator("#summary")).not_to_have_text(page.locator("#summary").inner_text())
        page.click("#mute")
        expect_no_pattern(page, "Muted")
        page.click("#track")
        expect_condition(page, "Searching")
        expect(page.locator("#tracking")).to_contain_text("inhibited: no_lock")
        interrupt(demo)
        expect_no_pattern(page, "Dashboard offline")
