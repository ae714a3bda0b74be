import subprocess
import sys
from pathlib import Path

import pytest

LOOK = [sys.executable, "-m", "beamctl", "look", "--lat", "1", "--lon", "1", "--satellite-lon", "1"]
CTRL_C_WHILE_IMPORTING = """
import signal, sys
sys.addaudithook(lambda event, what: event == "import" and what[0] == "typer" and signal.raise_signal(signal.SIGINT))
signal.signal(signal.SIGINT, signal.default_int_handler)
from beamctl.cli import main
main()
"""


def test_short_help_works_everywhere_and_cuts_no_summary(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert "..." not in cli("-h").stdout.partition("Commands:")[2]
    for command in "steer", "lease renew":
        assert cli(f"{command} -h").stdout.startswith(f"Usage: beamctl {command} ")


def test_ctrl_c_as_the_program_starts_is_quiet():
    run = subprocess.run([sys.executable, "-c", CTRL_C_WHILE_IMPORTING], capture_output=True)
    assert (run.returncode, run.stderr) == (130, b"")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_one_line():
    with Path("/dev/full").open("w") as full:
        run = subprocess.run(LOOK, stdout=full, stderr=subprocess.PIPE)
    assert (run.returncode, run.stderr) == (1, b"error: the output cannot be written: No space left on device\n")


def test_a_beam_is_solved_with_stdout_closed(cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        assert cli("solve --az 1").status == 0
        sys.stdout.close()
