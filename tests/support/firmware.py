"""The C firmware, built for this machine and run as a process on a clock that the test sets."""

import struct
import subprocess
from pathlib import Path

from beamctl_drivers import ArrayDescription, Codes
from beamctl_drivers.emulator import Emulator
from beamctl_drivers.serial import SerialOptions
from tools import needs

ROOT = Path(__file__).parents[2]
LIBRARY, HOST = ROOT / "drivers/firmware", ROOT / "tests/drivers/firmware/host"
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wshadow", f"-I{LIBRARY / 'src'}"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def array_of(channels, phase_bits, attenuator_bits):
    return ArrayDescription(
        positions_wl=[(0, n / 2, 0) for n in range(channels)],
        phase_bits=phase_bits,
        attenuator_bits=attenuator_bits,
        attenuator_step_db=0.01,
    )


def working_sanitizers(folder):
    (folder / "empty.c").write_text("int main(void) { return 0; }\n")
    steps = [needs("cc"), *SANITIZERS, "empty.c", "-o", "empty"], [folder / "empty"]
    works = all(subprocess.run(step, cwd=folder, capture_output=True).returncode == 0 for step in steps)
    return SANITIZERS if works else []


def build(folder, compiler, *arguments):
    subprocess.run([needs(compiler), *STRICT, *arguments], cwd=folder, check=True)


class Board:
    """One boot of the firmware, with what Emulator needs of a device."""

    mutes_at = None

    def __init__(self, program, array, boot_id=7, fault="none"):
        arguments = array.elements, array.phase_bits, array.attenuator_bits, boot_id, fault
        self._process = subprocess.Popen([program, *map(str, arguments)], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._channels = array.elements
        self.now_ms = 2**32 - 1000  # about to wrap
        self.receive(b"")

    def receive(self, data):
        self._process.stdin.write(struct.pack("=II", self.now_ms % 2**32, len(data)) + data)
        self._process.stdin.flush()
        replies, held = self._process.stdout.readline().decode().split(";")
        muted, *codes = map(int, held.split())
        self.codes = Codes(codes[: self._channels], codes[self._channels :], bool(muted))
        return bytes.fromhex(replies)

    def check_keepalive(self):
        self.receive(b"")

    def close(self):
        self._process.communicate()
        assert self._process.returncode == 0


class BoardOnPty(Emulator):
    """The emulator's pty and its faults, with the firmware in place of the Python device."""

    def __init__(self, boot, array, link):
        super().__init__(array, SerialOptions(port="unused"), link)
        self._boot, self.device = boot, boot()

    @property
    def codes(self):
        return self.device.codes

    def pass_time(self, time_ms):
        with self._lock:
            self.device.now_ms += time_ms
            self.device.check_keepalive()
