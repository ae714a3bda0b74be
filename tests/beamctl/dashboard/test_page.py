"""The page in a browser, on a daemon that stays up."""

import re

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

import oracle
from daemons import CONFIG, WIDE, eventually, frozen, peak_az, solver_of
from dashboards import MARKUP, expect_condition, expect_drawn, expect_no_pattern, figures, fill, trace_top

PREVIEW_COLOUR, DARK_LIVE_COLOUR = (181, 90, 0), (98, 173, 255)


@pytest.fixture
def applied(page, dashboard, client):
    applied = client.beam(WIDE)
    page.goto(dashboard.origin)
    expect_drawn(page, applied.sequence)
    return applied


def directivity_dbi(state, az_deg):
    """In closed form: half a wavelength apart, isotropic elements radiate the sum of their powers."""
    weights = 10 ** (-0.5 * np.array(state.attenuator_codes) / 20) * np.exp(
        2j * np.pi * np.array(state.phase_codes) / 64
    )
    field = np.exp(2j * np.pi * oracle.towards(az_deg) @ oracle.positions(CONFIG["array"]).T) @ weights
    return 10 * np.log10(abs(field) ** 2 / (abs(weights) ** 2).sum())


def test_the_figures_and_codes_are_those_that_the_device_holds(page, applied, client):
    gain, mask, *_ = figures(page)
    assert float(gain.split()[0]) == pytest.approx(directivity_dbi(applied, np.linspace(10, 30, 2001)).min(), abs=0.01)
    assert mask == "met"
    assert float(figures(page)[-1].split()[0]) == pytest.approx(applied.metrics.sidelobe_level_db, abs=0.01)
    page.click("#code-list summary")
    expect(page.locator("#code-numbers")).to_contain_text(" ".join(map(str, applied.phase_codes)))
    expect(page.locator("#health")).to_contain_text(re.compile(r"sim, acknowledging.*median \d"))

    # So far out, a grating lobe rises at the other horizon.
    steered = client.steer(65)
    expect_drawn(page, steered.sequence)
    gain, mask, excess, *_ = figures(page)
    assert mask == "not met"
    far_side_dbi = directivity_dbi(steered, np.linspace(-90, 0, 9001)).max()
    assert float(excess.split()[0]) == pytest.approx(far_side_dbi - float(gain.split()[0]) + 18, abs=0.02)
    expect(page.locator("#violations")).to_contain_text("sidelobes[0]")
    expect(page.locator("#events")).to_contain_text(f"at az 65.0, el 0.0, sequence {steered.sequence}")


def test_a_click_a_key_and_the_form_steer(page, dashboard, client):
    client.beam({"main": [{"az": 0}]})
    sequence = client.steer(-35).sequence
    page.goto(dashboard.origin)
    expect_drawn(page, sequence)
    top = trace_top(page)
    fill(page, "steer", az=20)
    page.press("#steer [name=az]", "Enter")
    expect_drawn(page, sequence + 1)
    assert peak_az(client) == 20

    # Where the peak was drawn is where a click takes it back to.
    page.click("#first-cut", position=top)
    expect_drawn(page, sequence + 2)
    clicked_az = client.state().az
    assert clicked_az == pytest.approx(-35, abs=1.5)
    page.keyboard.press("Shift+ArrowRight")
    expect_drawn(page, sequence + 3)
    assert client.state().az == pytest.approx(clicked_az + 5)


def test_only_a_button_that_says_so_unmutes(page, applied, client, dashboard):
    muted = client.mute()
    expect_condition(page, "Muted")
    box = page.locator("#first-cut").bounding_box()
    page.mouse.click(box["x"] + 0.7 * box["width"], box["y"] + 0.1 * box["height"])
    expect(page.locator("#steer-outcome")).to_have_text("Press Unmute and steer to go there.")
    assert client.state().sequence == muted.sequence
    chosen_az = float(page.input_value("#steer [name=az]"))
    page.click("#steer button")
    expect_drawn(page, muted.sequence + 1)
    assert client.state().az == chosen_az > 20


def test_a_tap_moves_nothing(browser, applied, client, dashboard):
    with browser.new_context(viewport={"width": 390, "height": 800}, has_touch=True, is_mobile=True) as phone:
        page = phone.new_page()
        page.goto(dashboard.origin)
        expect_drawn(page, applied.sequence)
        page.tap("#first-cut")
        expect(page.locator("#steer-outcome")).to_have_text("Press Steer to go there.")
    assert client.state().sequence == applied.sequence


def test_an_order_that_crosses_another_clients_mute_is_refused(page, applied, client):
    page.route("**/api/steer", lambda route: client.mute() and route.continue_())
    page.expected_errors = ("status of 4",)
    page.click("#first-cut")
    expect(page.locator("#steer-outcome")).to_contain_text("mute")
    assert client.state().muted


def test_a_preview_changes_nothing_until_it_is_applied(page, applied, client):
    fill(page, "editor", az=-30, sidelobes=-18)
    page.click("#preview")
    expect(page.locator("#preview-figures")).to_contain_text("not applied")
    expect(page.locator("#preview-figures")).to_be_visible()
    assert trace_top(page, PREVIEW_COLOUR)["x"] < trace_top(page)["x"]
    assert client.state().sequence == applied.sequence
    promised = figures(page, "preview")

    page.click("#apply")
    expect_drawn(page, applied.sequence + 1)
    expect(page.locator("#preview-figures")).to_be_hidden()
    assert figures(page) == promised
    assert peak_az(client) == -30


def test_errors_name_the_field_and_change_nothing(page, applied, client):
    outcome = page.locator("#editor-outcome")
    fill(page, "editor", width=500)
    page.click("#apply")
    expect(outcome).to_have_text("width: should be from 0 to 180, not 500")
    expect(page.locator("#editor [name=width]")).to_have_attribute("aria-invalid", "true")
    fill(page, "editor", width=40, gap=0.2, sidelobes=-60)
    page.select_option("[name=effort]", "fast")
    page.click("#apply")
    expect(outcome).to_contain_text("the closest beam misses sidelobes")

    page.check("[value=text]")
    expect(page.locator("textarea")).to_have_value(re.compile(r"main = \[\{ az = \[-20, 20\] \}\]"))
    page.fill("textarea", "main = [{ az = 0 }]\nsidelobe = []")
    page.click("#preview")
    expect(outcome).to_have_text("sidelobe: unknown key; did you mean 'sidelobes'?")
    fill(page, "steer", az=181)
    page.click("#steer button")
    expect(page.locator("#steer-outcome")).to_contain_text("az: should be less than or equal to 180")
    assert client.state().sequence == applied.sequence


def test_markup_in_names_stays_text_and_a_lease_stops_all_but_mute(page, applied, client):
    page.check("[value=text]")
    page.select_option("#load", label=f"Named: {MARKUP}")
    expect(page.locator("textarea")).to_have_value(re.compile(r"az = \[10, 30\]"))
    with client.lease(60, holder=MARKUP):
        expect(page.locator("#health")).to_contain_text(f"held by {MARKUP}")
        expect(page.locator("#hindrance")).to_contain_text(f"Leased to {MARKUP}")
        expect(page.locator("#apply")).to_be_disabled()
        page.click("#first-cut")
        assert client.state().sequence == applied.sequence
        page.keyboard.press("Escape")
        expect_no_pattern(page, "Muted")
    assert page.locator("img").count() == 0


@pytest.mark.parametrize("button", ["#preview", "#apply"])
def test_mute_waits_for_no_solve_and_no_drawing_and_stays(page, applied, client, daemon, dashboard, button):
    (painter,) = psutil.Process(dashboard.process.pid).children()
    with frozen(solver_of(daemon)), frozen(painter):
        client.steer(-10)
        # The last picture is of other codes, and no new one can come.
        expect_no_pattern(page, "Drawing")
        with page.expect_request("**/api/*"):
            page.click(button)
        page.click("#mute")
        expect_no_pattern(page, "Muted")
    expect(page.locator("#editor-outcome")).to_contain_text(re.compile("Not applied|send it again"))
    assert client.state().muted


def test_a_short_mute_is_listed_and_a_rush_of_steers_is_owned_up_to(page, applied, client):
    lines = page.locator("#events li span")
    client.mute()
    sequence = client.steer(12).sequence
    expect(lines.first).to_have_text(f"Beam at az 12.0, el 0.0, sequence {sequence}")
    assert lines.all_inner_texts()[1:3] == ["Unmuted", "Muted: request"]

    # Commands go unseen only once the dashboard has left the events alone.
    def rush():
        for az in range(50):
            client.steer(az)
        return "unseen: a short mute or fault" in page.inner_text("#events")

    eventually(rush)


def test_the_keyboard_keeps_its_place_and_the_plots_follow_dark_mode(page, applied):
    page.focus("#preview")
    page.keyboard.press("Enter")
    expect(page.locator("#preview-figures")).to_be_visible()
    expect(page.locator("#preview")).to_be_focused()
    top = trace_top(page)
    page.emulate_media(color_scheme="dark")
    assert eventually(lambda: trace_top(page, DARK_LIVE_COLOUR))["x"] == pytest.approx(top["x"], abs=5)


def test_a_painter_that_dies_is_replaced(page, applied, client, dashboard):
    (painter,) = psutil.Process(dashboard.process.pid).children()
    eventually(lambda: painter.nice() > 0)
    painter.kill()
    expect_drawn(page, client.steer(5).sequence)


def test_mute_is_in_view_at_any_size_and_scroll(page, applied):
    for width, height in (1920, 1080), (700, 300), (320, 480), (180, 120):
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("scrollTo(1e4, 1e4)")
        expect(page.locator("#mute")).to_be_in_viewport(ratio=1)
        assert width < 320 or page.evaluate("document.documentElement.scrollWidth") <= width
    page.click("#mute")
    expect_condition(page, "Muted")


def test_pages_past_the_limit_are_told_and_get_in_when_one_closes(page, applied):
    open_eight = """() => new Promise((refused) => {
        window.others = Array.from({ length: 8 }, () => new WebSocket(`ws://${location.host}/live`));
        for (const other of others) other.onclose = (event) => refused(event.reason);
    })"""
    assert page.evaluate(open_eight) == "8 pages are open already; close one"
    late = page.context.new_page()
    late.goto(page.url)
    expect(late.locator("#notice")).to_contain_text("close one")
    page.close()
    expect_drawn(late, applied.sequence)


def test_a_tolerance_and_a_band_are_designed_for_and_a_steer_is_not_simulated(page, applied, client):
    fill(page, "editor", az=-30, sidelobes=-18, phase_error_deg=1, band="4%")
    page.click("#apply")
    expect_drawn(page, applied.sequence + 1)
    assert (client.state().beam.band, client.state().beam.tolerance.phase_error_deg) == ((0.98, 1.02), 1)
    expect(page.locator("#conditions")).to_contain_text(re.compile(r"squint 0\.\d+°; holds on [\d.]+% of arrays"))

    expect_drawn(page, client.steer(10).sequence)
    expect(page.locator("#beam-warnings")).to_contain_text("perfect array")
    expect(page.locator("#conditions")).not_to_contain_text("holds on")
    expect(page.locator("#spread-key")).to_be_visible()
