"""Windows's Python under Wine, as `make test-windows` installs it. The tests, and the devices, stay on Linux."""

import contextlib
import json
import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from beamctl.client import Client
from beamctl.daemon.process import free_port
from daemons import PATIENCE_S

ROOT = Path(__file__).parents[2]
COMPILING_S = 900


class Windows:
    """Runs programs in one folder. Their output is in code page 1252, as it is through a pipe on Windows."""

    def __init__(self, installed, folder):
        self._installed, self.folder = installed, folder
        self._environment = os.environ | {
            "WINEPREFIX": str(installed / "prefix"),
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "ucrtbase=n,b",  # Wine's own lacks functions that NumPy calls.
            "LC_ALL": "C.UTF-8",
            "PYTHONPATH": ";".join(f"Z:{ROOT / each}" for each in ("", "solvers", "drivers")),
            "NUMBA_CACHE_DIR": f"Z:{installed / 'numba'}",
            "PYTHONDONTWRITEBYTECODE": "",
        }

    @contextlib.contextmanager
    def started(self, *arguments, program="beamctl"):
        command = ["wine", self._installed / "venv" / "Scripts" / f"{program}.exe", *map(str, arguments)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        options = {"cwd": self.folder, "env": self._environment, "encoding": "cp1252", "process_group": 0}
        with subprocess.Popen(command, **pipes, **options) as process:
            try:
                yield process
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
                    print(process.communicate(timeout=PATIENCE_S)[1])

    def run(self, *arguments, program="beamctl", code=0):
        """Its standard output, or its standard error if it is to fail."""
        with self.started(*arguments, program=program) as process:
            output, errors = process.communicate(timeout=COMPILING_S)
        assert (process.returncode, "Traceback" in errors) == (code, False), errors
        return errors if code else output

    def python(self, script):
        return self.run("-c", script, program="python")

    def interrupt(self, process):
        """Ctrl-C, which Wine makes of SIGINT. Gives the standard error."""
        os.killpg(process.pid, signal.SIGINT)
        return process.communicate(timeout=PATIENCE_S)[1]

    @contextlib.contextmanager
    def serving(self, config, *flags):
        (self.folder / "array.json").write_text(json.dumps(config))
        endpoint = f"tcp://127.0.0.1:{free_port()}"
        with (
            self.started("serve", "array.json", "--bind", endpoint, "--state-dir", "state", *flags) as process,
            Client(endpoint, timeout_s=PATIENCE_S) as client,
        ):
            assert any("INFO serving" in line or print(line) for line in process.stderr)
            yield process, client, endpoint

    def workers(self):
        return [
            each
            for each in psutil.process_iter(["cwd", "cmdline"])
            if each.info["cwd"] == str(self.folder) and "worker" in " ".join(each.info["cmdline"] or ())
        ]

    @contextlib.contextmanager
    def com_port(self, name, device):
        link = self._installed / "prefix" / "dosdevices" / name.lower()
        link.unlink(missing_ok=True)
        link.symlink_to(device)
        try:
            yield
        finally:
            link.unlink()


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    if not (folder := os.environ.get("BEAMCTL_WINDOWS_VENV")):
        pytest.skip("make test-windows runs this")
    windows = Windows(Path(folder), tmp_path_factory.mktemp("wine"))
    # Wine's services inherit the first program's pipes, so that one stays until the end.
    with windows.started("-c", "print(flush=True); input()", program="python") as first:
        first.stdout.readline()
        try:
            windows.python("from beamctl.synthesis.warm_up import warm_up_all; warm_up_all()")
            yield Path(folder)
        finally:
            print(file=first.stdin, flush=True)
            first.wait()


@pytest.fixture
def windows(installed, tmp_path):
    return Windows(installed, tmp_path)
