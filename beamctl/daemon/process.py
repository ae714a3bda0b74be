"""A daemon as a child process, for demonstrations and tests."""

import contextlib
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from beamctl import system
from beamctl.client import Client
from beamctl.errors import BeamctlError, ExpiredError, NoReplyError
from beamctl.models.config import Config
from beamctl.models.validation import validate

__all__ = ["DaemonProcess", "spawn"]

START_TIMEOUT_S = 600.0
STOP_TIMEOUT_S = 10.0


@dataclass(frozen=True)
class DaemonProcess:
    endpoint: str
    process: subprocess.Popen[bytes]
    log_path: Path

    @property
    def log(self) -> str:
        return self.log_path.read_text(errors="replace")

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + START_TIMEOUT_S
        with Client(self.endpoint, timeout_s=0.2) as client:
            while self.process.poll() is None and time.monotonic() < deadline:
                with contextlib.suppress(NoReplyError, ExpiredError):
                    client.ping()
                    return
        raise BeamctlError(f"the daemon did not start:\n{self.log[-2000:].strip()}")

    def stop(self) -> None:
        system.ask_to_stop(self.process)
        try:
            self.process.wait(STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


@contextlib.contextmanager
def spawn(
    config: Config | Mapping[str, Any], *, bind: str | None = None, wait: bool = True, state_dir: Path | None = None
) -> Iterator[DaemonProcess]:
    """Run `beamctl serve`, by default on a free loopback port. Yields once it answers, and stops it afterwards."""
    checked = validate(Config, config)
    endpoint = bind or f"tcp://127.0.0.1:{free_port()}"
    # Windows cannot remove the log while a killed daemon's workers are still ending.
    with tempfile.TemporaryDirectory(prefix="beamctl-", ignore_cleanup_errors=system.IS_WINDOWS) as folder:
        config_path, log_path = Path(folder, "config.json"), Path(folder, "daemon.log")
        config_path.write_text(checked.model_dump_json(exclude_none=True), encoding="utf-8")
        arguments = [
            "serve",
            str(config_path),
            "--bind",
            endpoint,
            "--state-dir",
            str(state_dir or Path(folder, "state")),
        ]
        with log_path.open("wb") as log:
            child = system.start_module(["beamctl", *arguments], stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        daemon = DaemonProcess(endpoint, child, log_path)
        try:
            if wait:
                daemon.wait_until_ready()
            yield daemon
        finally:
            daemon.stop()


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
