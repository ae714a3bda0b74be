"""The code in docs/writing-a-driver.md, run as it stands."""

import json
import re
import socketserver
import sys
import threading
import tomllib
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import pytest

from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl_drivers import Codes

PAGE = (Path(__file__).parents[2] / "docs/writing-a-driver.md").read_text()
DRIVER, PROJECT, CONFIGURATION, TEST = re.findall(r"```\w+\n(.*?)```", PAGE, re.DOTALL)


class Session(socketserver.StreamRequestHandler):
    def handle(self):
        for line in self.rfile:
            if not self.server.is_on:
                return
            self.server.outputs = Codes(**json.loads(line))
            self.wfile.write(b"OK\n")


class Board(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self):
        self.port, self.outputs = 0, None
        self.switch_on()

    def switch_on(self):
        super().__init__(("127.0.0.1", self.port), Session)
        self.port, self.is_on = self.server_address[1], True
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def switch_off(self):
        self.is_on = False
        self.shutdown()
        self.server_close()

    def read_outputs(self):
        return self.outputs

    @contextmanager
    def switched_off(self):
        self.switch_off()
        yield
        self.switch_on()


@pytest.fixture
def board():
    board = Board()
    yield board
    board.switch_off()


def module_of(name, source):
    module = ModuleType(name)
    exec(source, vars(module))
    return module


with pytest.MonkeyPatch.context() as patch:
    patch.setitem(sys.modules, "my_board", module_of("my_board", DRIVER))
    TestMyBoard = module_of(__name__, TEST).TestMyBoard


def test_a_daemon_finds_it_by_its_entry_point_and_steers_with_it(board, tmp_path, monkeypatch):
    project = tomllib.loads(PROJECT)["project"]
    [(group, entries)] = project["entry-points"].items()
    (installed := tmp_path / "my_board-1.0.dist-info").mkdir()
    (installed / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text("\n".join([f"[{group}]", *map("=".join, entries.items())]))
    (tmp_path / "my_board.py").write_text(DRIVER)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    config = {
        "array": {"geometry": "linear", "elements": 4, "spacing_wl": 0.5},
        "hardware": {"phase_bits": 6},
        "driver": tomllib.loads(CONFIGURATION)["driver"] | {"port": board.port},
    }
    with spawn(config) as daemon, Client(daemon.endpoint, timeout_s=60) as client:
        client.steer(30)
        # At 30 degrees each element lags the last by a quarter turn. Channel 1 feeds element 0.
        phase = board.outputs.phase
        assert [(phase[channel] - phase[1]) % 64 for channel in (1, 2, 3, 0)] == [0, 48, 32, 16]
        assert not board.outputs.muted
        client.mute()
        assert board.outputs.muted
