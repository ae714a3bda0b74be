"""A stand-in for iiod and its devices, on loopback. An ADAR1000's gain and phase reach its outputs only at a latch."""

import contextlib
import copy
import ctypes.util
import importlib.util
import os
import socket
import socketserver
import threading

import pytest

CHIP_ATTRIBUTES = {"beam_mem_enable": 1, "bias_mem_enable": 1, "sequencer_enable": 1, "lna_bias_out_enable": 1}
CHIP_ATTRIBUTES |= dict.fromkeys(["rx_load_spi", "tx_load_spi", "rx_en", "tx_en", "tr_source", "tr_spi"], 0)
CHIP_ATTRIBUTES |= dict.fromkeys(["rx_vga_enable", "rx_vm_enable", "rx_lna_enable", "bias_current_rx"], 0)
CHIP_ATTRIBUTES |= dict.fromkeys(["tx_vga_enable", "tx_vm_enable", "tx_drv_enable", "bias_current_rx_lna"], 0)
CHIP_ATTRIBUTES |= dict.fromkeys(["reset", "bias_enable", "bias_ctrl", "lna_bias_on", "lna_bias_off"], 0)
CHIP_ATTRIBUTES |= dict.fromkeys(["bias_current_tx", "bias_current_tx_drv"], 0)
CHANNEL_ATTRIBUTES = dict.fromkeys(["hardwaregain", "phase", "attenuation", "pa_bias_on", "pa_bias_off"], 0)
CHANNEL_ATTRIBUTES |= {"powerdown": 1}
CHANNELS = [(way, f"voltage{number}") for way in ("INPUT", "OUTPUT") for number in range(4)]
DTD = (
    "<!DOCTYPE context [<!ELEMENT context (device)*><!ELEMENT device (channel|attribute)*>"
    "<!ELEMENT channel (scan-element?,attribute*)><!ELEMENT attribute EMPTY><!ELEMENT scan-element EMPTY>"
    "<!ATTLIST context name CDATA #REQUIRED><!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>"
    "<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED label CDATA #IMPLIED>"
    "<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED><!ATTLIST attribute name CDATA #REQUIRED>]>"
)


def needs_libiio():
    if not (importlib.util.find_spec("adi") and ctypes.util.find_library("iio")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("pyadi-iio or libiio is not installed")


class Device:
    """Its attributes are by channel, such as ("INPUT", "voltage0"), with its own under ()."""

    #: Of its channels' samples, if it streams them.
    sample_format = None

    def __init__(self, name, attributes):
        self.name, self.pending = name, {(): {}} | attributes

    def write(self, where, name, text):
        self.pending[where][name] = text

    def xml(self):
        def attributes(where):
            return "".join(f'<attribute name="{name}"/>' for name in self.pending[where])

        channels = ""
        for index, (way, name) in enumerate(filter(None, self.pending)):
            scan = f'<scan-element index="{index}" format="{self.sample_format}"/>' if self.sample_format else ""
            channels += f'<channel id="{name}" type="{way.lower()}">{scan}{attributes((way, name))}</channel>'
        return channels + attributes(())


class Chip(Device):
    name = "adar1000"

    def __init__(self):
        self.boot()

    def boot(self):
        self.pending = {(): dict(CHIP_ATTRIBUTES)} | {channel: dict(CHANNEL_ATTRIBUTES) for channel in CHANNELS}
        self.latched = copy.deepcopy(self.pending)

    def write(self, where, name, text):
        self.pending[where][name] = float(text) if name == "phase" else int(text)
        if way := {"rx_load_spi": "INPUT", "tx_load_spi": "OUTPUT"}.get(name):
            self.latched |= {channel: dict(self.pending[channel]) for channel in CHANNELS if channel[0] == way}

    def output(self, number, mode):
        """A channel's (degrees, gain code, step attenuator in), or None if it passes nothing that was latched."""
        chip, where = self.pending[()], ("INPUT" if mode == "rx" else "OUTPUT", f"voltage{number}")
        stages = ["en", "vga_enable", "vm_enable", "lna_enable" if mode == "rx" else "drv_enable"]
        on = all(chip[f"{mode}_{stage}"] for stage in stages) and chip["tr_spi"] == (mode == "tx")
        if not on or chip["beam_mem_enable"] or chip["sequencer_enable"] or self.pending[where]["powerdown"]:
            return None
        held = self.latched[where]
        return held["phase"], held["hardwaregain"] & 127, not held["attenuation"]


class Iiod(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, labels, others=()):
        super().__init__(("127.0.0.1", 0), _Session)
        self.uri = f"ip:127.0.0.1:{self.server_address[1]}"
        self.chips = {label: Chip() for label in labels}
        self.devices = [*self.chips.values(), *others]
        self.written, self.sessions, self.refused, self.unplugged = [], set(), set(), False
        #: By attribute, how the kernel prints it.
        self.formats = {}
        #: The next write of this attribute stops all replies, until `answering` is set.
        self.stall_at = None
        self.answering = threading.Event()
        self.answering.set()

    def xml(self):
        labels = {chip: f' label="{label}"' for label, chip in self.chips.items()}
        devices = "".join(
            f'<device id="iio:device{number}" name="{device.name}"{labels.get(device, "")}>{device.xml()}</device>'
            for number, device in enumerate(self.devices)
        )
        return f'<?xml version="1.0" encoding="utf-8"?>{DTD}<context name="network">{devices}</context>'

    @contextlib.contextmanager
    def running(self):
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()
        with self:
            try:
                yield self
            finally:
                self.shutdown()

    @contextlib.contextmanager
    def stalled(self):
        """Commands are carried out, but their replies come only afterwards."""
        self.answering.clear()
        try:
            yield
        finally:
            self.answering.set()

    @contextlib.contextmanager
    def switched_off(self):
        self.unplugged = True
        for session in list(self.sessions):
            with contextlib.suppress(OSError):
                session.shutdown(socket.SHUT_RDWR)
        for chip in self.chips.values():
            chip.boot()
        try:
            yield
        finally:
            self.unplugged = False


class _Session(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        self.server.sessions.add(self.request)
        with contextlib.suppress(OSError):
            while not self.server.unplugged and (line := self.rfile.readline()) and line.strip() != b"EXIT":
                if words := line.decode().split():
                    reply = self.answer(*words)
                    self.server.answering.wait()
                    self.wfile.write(reply if isinstance(reply, bytes) else f"{reply}\n".encode())
        self.server.sessions.discard(self.request)

    def answer(self, command, *words):
        if command == "PRINT":
            return f"{len(self.server.xml())}\n{self.server.xml()}"
        if command not in ("READ", "WRITE", "SET", "OPEN", "READBUF", "CLOSE"):
            return {"TIMEOUT": 0, "VERSION": "0.24.standin"}.get(command, -22)
        device = self.server.devices[int(words[0].removeprefix("iio:device"))]
        if command not in ("READ", "WRITE"):
            return device.stream(command, *words[1:])
        if command == "READ":
            value = self.server.formats.get(words[-1], str)(device.pending[words[1:-1]][words[-1]])
            return f"{len(value)}\n{value}"
        name, text = words[-2], self.rfile.read(int(words[-1])).rstrip(b"\0").decode()
        if name in self.server.refused:
            return -22
        if name == self.server.stall_at:
            self.server.stall_at = None
            self.server.answering.clear()
        self.server.written.append((name, text))
        device.write(words[1:-2], name, text)
        return words[-1]
