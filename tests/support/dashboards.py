"""A dashboard as a real process, and a browser to look at it with."""

import contextlib
import http.client
import json
import re
import subprocess
import sys
from typing import NamedTuple

from playwright.sync_api import expect

from daemons import PATIENCE_S

MARKUP = '<img src="x" onerror="alert(1)">'
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--disable-gpu",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class Dashboard(NamedTuple):
    process: subprocess.Popen
    port: int
    endpoint: str

    @property
    def origin(self):
        return f"http://127.0.0.1:{self.port}"

    def request(self, method, path, body=None, **headers):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)) as link:
            link.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
            response = link.getresponse()
            return response, response.read()

    def post(self, name, body=b""):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        return json.loads(self.request("POST", f"/api/{name}", body, Origin=self.origin)[1])


@contextlib.contextmanager
def served(*arguments):
    """Runs a beamctl command until it prints its page's address. It must end with nothing to complain of."""
    command = [sys.executable, "-m", "beamctl", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, process_group=0, **pipes) as process:
        try:
            found = next(
                filter(None, (re.search(r"of (\S+) is at http://127.0.0.1:(\d+)/", it) for it in process.stdout))
            )
            yield Dashboard(process, int(found[2]), found[1])
        finally:
            process.terminate()
            complaints = process.communicate(timeout=PATIENCE_S)[1]
            print(complaints, file=sys.stderr)
        assert not re.search("Traceback|Error|Warning", complaints)


def dashboard_of(endpoint, *options, port=0):
    return served("dashboard", "--connect", endpoint, "--port", port, *options)


def expect_condition(page, title):
    expect(page.locator("#condition")).to_have_text(title)


def expect_drawn(page, sequence):
    expect(page.locator("#caption")).to_have_text(f"modelled from the codes of sequence {sequence}")


def expect_no_pattern(page, title):
    expect(page.locator("#notice-title")).to_have_text(title)
    expect(page.locator("#notice")).to_be_visible()
    assert trace_top(page) is None
    assert not re.search(r"\d", "".join(figures(page)))


def figures(page, row="live"):
    return page.locator(f"#{row}-figures td").all_inner_texts()


def trace_top(page, colour=(11, 98, 196)):
    """The highest pixel of a trace in the first cut, or None if there is no such trace."""
    script = """(canvas, colour) => {
        const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        for (let at = 20 * width; 4 * at < data.length; at++) {
            const matches = colour.every((part, index) => Math.abs(data[4 * at + index] - part) < 8);
            if (matches && data[4 * at + 3] > 200) return { x: at % width, y: Math.floor(at / width) };
        }
        return null;
    }"""
    return page.locator("#first-cut").evaluate(script, list(colour))


def fill(page, form, **fields):
    for name, value in fields.items():
        page.locator(f"#{form} [name={name}]").fill(str(value))
