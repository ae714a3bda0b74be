"""The product keeps BLAS to one thread by itself, whatever the environment asks for."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from beamctl import Client
from beamctl.array.phased_array import PhasedArray
from beamctl.daemon.process import DaemonProcess, free_port
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis import search
from beamctl.synthesis.synthesiser import Synthesiser
from daemons import DESIGN_ONLY, WIDE, solver_of

pytestmark = pytest.mark.skipif(psutil.cpu_count() < 2, reason="BLAS starts one thread on one core")

SERVE_AND_TELL = """
import signal
from threadpoolctl import threadpool_info
from beamctl.cli import main
signal.signal(signal.SIGUSR1, lambda *_: print({pool["num_threads"] for pool in threadpool_info()}, flush=True))
main()
"""


def threads():
    return {pool["num_threads"] for pool in threadpool_info()}


def test_a_solve_uses_one_thread_and_gives_the_callers_setting_back(monkeypatch):
    seen, design = [], search.design
    monkeypatch.setattr(search, "design", lambda task: seen.append(threads()) or design(task))
    with threadpool_limits(2):
        Synthesiser(PhasedArray(Config(**DESIGN_ONLY))).solve(Beam(**WIDE))
        assert (seen, threads()) == ([{1}], {2})


def test_a_daemon_and_its_solver_use_one_thread(tmp_path):
    endpoint, log = f"tcp://127.0.0.1:{free_port()}", tmp_path / "log"
    command = [sys.executable, "-c", SERVE_AND_TELL, "serve", "--bind", endpoint, "--state-dir", tmp_path / "state"]
    many = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    with log.open("w") as errors, subprocess.Popen(command, env=many, stdout=subprocess.PIPE, stderr=errors) as process:
        daemon = DaemonProcess(endpoint, process, log)
        try:
            daemon.wait_until_ready()
            with Client(endpoint) as client:
                client.beam({"main": [{"az": 10}]})
                process.send_signal(signal.SIGUSR1)
                client.ping()
            assert process.stdout.readline().strip() == b"{1}"
            settings = solver_of(daemon).environ()
            assert settings["OPENBLAS_NUM_THREADS"] == settings["OMP_NUM_THREADS"] == "1"
        finally:
            daemon.stop()
