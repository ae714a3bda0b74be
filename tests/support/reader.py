"""Someone who follows a page: types its commands, saves its files, and compares what is printed."""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from beamctl.cli import main
from beamctl.daemon.process import free_port
from beamctl.protocol import DEFAULT_ENDPOINT
from daemons import eventually

#: Lines that are passed over, and why.
NOT_TYPED = {
    r"git clone |cd |make |\. \.venv/bin/activate|pip install ": "the tests already have a checkout, set up",
    r"beamctl demo": "tests/beamctl runs each demonstration",
}
#: Commands that stay running, and what each says when it is ready.
READY = {"serve": "serving ", "emulate": "Emulating ", "dashboard": "http://"}


class Reader(contextlib.ExitStack):
    """Works in `folder`, with free ports in place of the defaults. Stops what it has started when it is closed."""

    def __init__(self, folder, monkeypatch, endpoint=None):
        super().__init__()
        self.folder, self.monkeypatch = folder, monkeypatch
        self.endpoint = endpoint or f"tcp://127.0.0.1:{free_port()}"
        self.jobs, self.names, self.printed = [], {}, ""
        monkeypatch.chdir(folder)
        monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        monkeypatch.setenv("BEAMCTL_CONNECT", self.endpoint)
        monkeypatch.setenv("XDG_STATE_HOME", str(folder / "user-state"))
        monkeypatch.setenv("COLUMNS", "120")

    def follow(self, block):
        if block.file_name:
            Path(block.file_name).write_text(self._here(block.text))
        elif block.language == "python":
            exec(compile(self._here(block.text), str(block), "exec"), self.names)
        elif block.language in ("sh", "console"):
            self.printed = "".join(map(self.type, block.shell_lines))
        if block.language in ("text", "console"):
            self._compare(block)

    def type(self, line):
        """What the line prints. It must succeed, unless its comment says what it exits with."""
        if any(re.match(pattern, line) for pattern in NOT_TYPED):
            return ""
        words = shlex.split(self._here(line), comments=True)
        if words[0] == "kill":
            return self._stop(self.jobs[int(re.match(r"kill %(\d)", line)[1]) - 1])
        if words[0] == "beamctl" and words[1] in READY:
            return self._start([word for word in words if word != "&"])
        status, printed = self._call(words) if words[0] == "beamctl" else self._run(self._here(line))
        expected = re.search(r"# exits with (\d+)", line)
        assert status == (int(expected[1]) if expected else 0), f"{line}\n{printed}"
        return printed

    def _here(self, text):
        text = re.sub(r"\bClient\((?=\)|(?!endpoint)\w+=)", f"Client({DEFAULT_ENDPOINT!r}, ", text)
        return text.replace(DEFAULT_ENDPOINT, self.endpoint)

    def _call(self, words):
        """In this process, which spares each command the time to import."""
        self.monkeypatch.setattr(sys, "argv", words)
        with io.StringIO() as screen, contextlib.redirect_stdout(screen), contextlib.redirect_stderr(screen):
            try:
                main()
            except SystemExit as ending:
                return ending.code or 0, screen.getvalue()

    def _run(self, line):
        done = subprocess.run(line, shell=True, capture_output=True, text=True, timeout=300, check=False)
        return done.returncode, done.stdout + done.stderr

    def _start(self, words):
        moved = {"serve": ["--bind", self.endpoint], "dashboard": ["--port", str(free_port())]}.get(words[1], [])
        log = self.folder / f"job-{len(self.jobs) + 1}.log"
        with log.open("w") as file:
            job = subprocess.Popen([*words, *moved], stdin=subprocess.DEVNULL, stdout=file, stderr=file)
        self.jobs.append(job)
        self.callback(job.wait)
        self.callback(job.terminate)
        eventually(lambda: job.poll() is not None or READY[words[1]] in log.read_text())
        assert job.poll() is None, log.read_text()
        return log.read_text()

    def _stop(self, job):
        job.terminate()
        assert job.wait(60) == 0, f"{shlex.join(job.args)} did not end cleanly"
        return ""

    def _compare(self, block):
        """Each line shown was printed by the last commands, in that order. `...` stands for any text."""
        printed = iter(self.printed.splitlines())
        for shown in (line for line in block.text.splitlines() if not line.startswith("$ ")):
            pattern = re.escape(shown.rstrip()).replace(re.escape("..."), ".*")
            assert any(re.fullmatch(pattern, line.rstrip()) for line in printed), f"{block}: {shown}\n{self.printed}"
