import pytest
from playwright.sync_api import expect, sync_playwright

from beamctl.client import Client
from beamctl.daemon.process import spawn
from daemons import CONFIG, PATIENCE_S, WIDE
from dashboards import MARKUP, OFFLINE, dashboard_of
from tools import needs


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=needs("chromium"), args=OFFLINE)


@pytest.fixture
def page(browser):
    """Whatever the test does, the page must log no error, and ask for nothing beyond loopback."""
    errors, urls = [], []
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        context.set_default_timeout(PATIENCE_S * 1000)
        page = context.new_page()
        page.expected_errors = ()
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("websocket", lambda socket: urls.append(socket.url))
        context.on("request", lambda request: urls.append(request.url))
        yield page
    assert [error for error in errors if not any(part in error for part in page.expected_errors)] == []
    assert urls
    assert all(url.startswith(("http://127.0.0.1:", "ws://127.0.0.1:")) for url in urls)


@pytest.fixture(scope="module")
def daemon():
    with spawn(CONFIG | {"beams": {"wide": WIDE, MARKUP: WIDE}}) as daemon:
        yield daemon


@pytest.fixture
def client(daemon):
    with Client(daemon.endpoint) as client:
        yield client


@pytest.fixture(scope="module")
def dashboard(daemon):
    with dashboard_of(daemon.endpoint) as dashboard:
        yield dashboard
