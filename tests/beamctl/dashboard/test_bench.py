"""Nulls, calibration, sweeps and exports from the page, on an array with errors that the daemon is not told."""

import csv
import io
import re
import zipfile

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect
from scipy.io import loadmat

from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.dashboard import bench
from beamctl.export.writers import FORMATS
from daemons import CONFIG, eventually, frozen
from dashboards import dashboard_of, expect_condition, expect_drawn, fill, trace_top

PENCIL = {"main": [{"az": -20}], "effort": "fast"}
ACTIONS = "null", "calibrate", "sweep", "export"


@pytest.fixture(scope="module")
def daemon():
    with spawn(CONFIG | {"driver": {"kind": "sim", "seed": 3, "phase_error_deg": 5, "gain_error_db": 0.5}}) as daemon:
        yield daemon


@pytest.fixture
def applied(page, dashboard, client):
    applied = client.beam(PENCIL)
    page.goto(dashboard.origin)
    expect_drawn(page, applied.sequence)
    return applied


def numbers_in(page, selector):
    return [float(text) for text in re.findall(r"-?\d+(?:\.\d+)?", page.inner_text(selector))]


def downloaded(page, button):
    with page.expect_download() as caught:
        page.press(button, "Enter")
    return caught.value.suggested_filename, caught.value.path().read_bytes()


def errand_of(dashboard):
    children = psutil.Process(dashboard.process.pid).children
    return eventually(lambda: [it for it in children() if "beamctl.dashboard.errands" in it.cmdline()])[0]


def test_the_level_shows_under_the_pointer(page, applied):
    page.hover("#first-cut", position={"x": trace_top(page)["x"] + 20, "y": 150})
    az, _, level_dbi = numbers_in(page, "#level")
    offset = np.sin(np.radians(az)) - np.sin(np.radians(-20))
    assert level_dbi == pytest.approx(
        10 * np.log10(abs(np.exp(1j * np.pi * offset * np.arange(16)).sum()) ** 2 / 16), abs=0.5
    )
    assert -19 < az < -14


def test_a_measured_null_is_as_deep_on_the_air_as_the_page_says(page, applied, client):
    fill(page, "null", az=25, level_db=-45)
    page.check("#measured")
    page.press("#null [name=az]", "Enter")
    expect(page.locator("#null-outcome")).to_contain_text("dB measured in")
    on_air_db = client.measure(25).power_db - client.measure(-20).power_db
    assert on_air_db < -44
    assert numbers_in(page, "#null-outcome")[2] == pytest.approx(on_air_db, abs=1)


def test_a_click_the_keys_and_the_form_place_nulls(page, applied, client):
    page.check("#null-tool")
    page.click("#first-cut", position={"x": 0.75 * page.locator("#first-cut").bounding_box()["width"], "y": 150})
    expect_drawn(page, applied.sequence + 1)
    (clicked,) = client.state().adjustment.nulls
    assert (clicked.az, client.state().az) == (pytest.approx(44, abs=2), -20)

    page.keyboard.press("Shift+ArrowRight")
    expect(page.locator("#level")).to_contain_text(f"az {clicked.az + 5:.1f}°")
    page.keyboard.press("Enter")
    expect_drawn(page, applied.sequence + 2)

    fill(page, "null", az=10, level_db=-35)
    page.press("#null [name=az]", "Enter")
    expect(page.locator("#null-outcome")).to_contain_text(re.compile("az 10.0°.*modelled, for -35 asked"))
    assert [it.az for it in client.state().adjustment.nulls] == pytest.approx([10, clicked.az + 5, clicked.az])


def test_bad_fields_are_named_and_change_nothing(page, applied, client):
    for form, field, typed, message in (
        ("null", "az", "", "az: is required"),
        ("null", "az", "<b>", "az: '<b>' is not a number"),
        ("sweep", "step", "0", "step: should be above 0"),
        ("sweep", "step", "1e-9", "step: gives more than 3,601 readings"),
        ("calibrate", "readings_per_element", "2", "readings_per_element: should be"),
        ("calibrate", "source_el", "91", "source_el: should be from -90 to 90"),
    ):
        fill(page, form, **{field: typed})
        page.keyboard.press("Enter")
        expect(page.locator(f"#{form}-outcome")).to_contain_text(message)
        expect(page.locator(f"#{form} [name={field}]")).to_have_attribute("aria-invalid", "true")
    assert client.state().sequence == applied.sequence


def test_a_calibration_shows_progress_and_can_be_cancelled_by_keyboard(page, applied, client):
    fill(page, "calibrate", readings_per_element=1024)
    page.keyboard.press("Enter")
    expect(page.locator("#run-count")).to_have_text(re.compile(r"Reading \d+ of 16\d\d\d"))
    expect(page.locator("#cancel")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#calibrate-outcome")).to_contain_text("a mute cancelled the calibration")
    expect(page.locator("#calibrate-outcome")).to_be_focused()
    assert (client.state().muted, client.calibration()) == (True, None)

    fill(page, "calibrate", readings_per_element="", source_az=10)
    page.get_by_text("Unmute and calibrate").click()
    expect(page.locator("#calibrate-outcome")).to_contain_text("Every later beam is corrected")
    expect(page.locator("#health")).to_contain_text(client.calibration().id)
    expect(page.locator("#calibrate-outcome")).to_contain_text(client.calibration().id)
    assert client.calibration().source_az_deg == 10


def test_a_sweep_is_drawn_read_and_exported(page, applied, client):
    fill(page, "calibrate", source_az=12)
    fill(page, "sweep", **{"from": -30, "to": 40, "step": 2})
    page.keyboard.press("Enter")
    expect(page.locator("#sweep-outcome")).to_have_text("Took 36 readings, plotted under the pattern.")
    assert client.state().muted
    name, content = downloaded(page, "#save-sweep")
    rows = {float(row["steer_az_deg"]): row for row in csv.DictReader(io.StringIO(content.decode()))}
    assert (name, max(rows, key=lambda az: float(rows[az]["measured_db"]))) == ("sweep.csv", 12)
    client.steer(-10)
    assert float(rows[-10]["measured_db"]) == pytest.approx(client.measure(12).power_db, abs=0.01)

    for key in "ArrowRight", "Shift+ArrowRight":
        page.press("#sweep-plot", key)
    levels_db = [
        float(rows[-10][f"{trace}_db"]) - float(rows[12]["predicted_db"]) for trace in ("measured", "predicted")
    ]
    assert numbers_in(page, "#sweep-level") == pytest.approx([-10, *levels_db], abs=0.06)


def test_a_mute_waits_for_no_sweep_and_one_that_is_starting_does_not_undo_it(page, applied, client, dashboard):
    page.click("#sweep-button")
    with frozen(errand_of(dashboard)):
        expect(page.locator("#hindrance")).to_contain_text("A sweep has the array")
        page.keyboard.press("Escape")
        expect_condition(page, "Muted")
        sequence = client.state().sequence
    expect(page.locator("#sweep-outcome")).to_contain_text(re.compile("did not finish.*muted"))
    assert client.state().muted
    assert client.state().sequence <= sequence + 1  # It may mute again.


def test_a_sweep_whose_process_dies_ends_muted(page, applied, client, dashboard):
    page.click("#sweep-button")
    errand_of(dashboard).kill()
    expect(page.locator("#sweep-outcome")).to_contain_text("ended early")
    assert client.state().muted


def test_exports_hold_the_codes_on_the_device(page, applied, client, dashboard):
    assert bench.EXPORT_FORMATS == FORMATS
    name, content = downloaded(page, "#export button")
    stem = f"beam-{applied.sequence}"
    archive = zipfile.ZipFile(io.BytesIO(content))
    assert (name, archive.namelist()) == (f"{stem}.zip", [f"{stem}{it}.csv" for it in ("", ".pattern", ".notes")])
    rows = csv.DictReader(io.StringIO(archive.read(f"{stem}.csv").decode()))
    assert [int(row["phase_codes"]) for row in rows] == applied.phase_codes

    page.select_option("#export select", "mat")
    with page.expect_download() as caught:
        page.click("#export button")
        with frozen(errand_of(dashboard)):
            page.click("#mute")
            expect_condition(page, "Muted")
    assert loadmat(caught.value.path())["phase_codes"].ravel().tolist() == applied.phase_codes
    expect(page.locator("#export button")).to_be_disabled()


def test_a_lease_another_origin_and_a_stale_page_stop_each_action(page, applied, client, dashboard):
    for name in ACTIONS:
        assert dashboard.request("POST", f"/api/{name}", b"{}", Origin="http://127.0.0.1:1")[0].status == 403
        assert dashboard.post(name, {"array": "another", "stamp": 0})["error"]["code"] == "expired"
    with client.lease(60, holder="a script"):
        for form in ACTIONS[:3]:
            expect(page.locator(f"#{form} button")).to_be_disabled()
        expect(page.locator("#export button")).to_be_enabled()
        fill(page, "null", az=30)
        for form in ACTIONS[:3]:  # As from a page that has yet to hear of the lease.
            page.locator(f"#{form}").dispatch_event("submit")
            expect(page.locator(f"#{form}-outcome")).to_contain_text("a script")
        assert client.state().sequence == applied.sequence


@pytest.mark.slow
def test_each_code_of_a_large_panel_can_be_read(page):
    panel = CONFIG | {"array": {"geometry": "rectangular", "elements": [64, 64], "spacing_wl": 0.5}, "beams": {}}
    with spawn(panel) as daemon, Client(daemon.endpoint) as client, dashboard_of(daemon.endpoint) as dashboard:
        steered = client.steer(7, -3)
        codes = steered.phase_codes
        page.goto(dashboard.origin)
        expect(page.locator("#codes-caption")).to_contain_text("sequence")
        for width in 390, 1280:
            page.set_viewport_size({"width": width, "height": 800})
            eventually(lambda: page.locator("#phase-codes").bounding_box()["height"] >= 4 * 64)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.hover("#phase-codes", position={"x": 100, "y": 60})
        element, x, y, phase, _ = map(int, numbers_in(page, "#code-readout"))
        assert (element, phase) == (64 * y + x, codes[element])
        assert x < 32 < y
        page.press("#codes", "ArrowDown")
        expect(page.locator("#code-readout")).to_contain_text(f"(x {x}, y {y - 1}): phase {codes[element - 64]},")

        expect_drawn(page, steered.sequence)
        page.check("#null-tool")
        fill(page, "null", az=6.2, el=-3.1)  # A step from here is on neither cut, and beside the peak of 38 dBi.
        page.press("#plots", "ArrowRight")
        expect(page.locator("#level")).to_have_text(re.compile(r"az 7.2°, el -3.1°: about 3[678] dBi"))
        page.goto("about:blank")
