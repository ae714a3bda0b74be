"""A stand-in for the whole ADALM-PHASER. Its Pluto's samples follow from the latched codes, the LO and the gain."""

import contextlib
from collections import deque

import numpy as np

from iiod import Device, Iiod

#: By receiver: its chip, and the board's element numbers, from 1, on that chip's channels.
WIRING = [("BEAM0", [7, 8, 5, 6]), ("BEAM1", [3, 4, 1, 2])]
PINS = ["DIV_MR", "RX_LOAD", "TR", "VCTRL_1", "VCTRL_2"]
LO = ("OUTPUT", "altvoltage0")


class Synthesiser(Device):
    """Starts on a ramp, and takes its settings only when `powerdown` is written."""

    def __init__(self):
        super().__init__("adf4159", {LO: {"frequency": 3e9, "ramp_mode": "continuous_sawtooth", "powerdown": 1}})
        self.lo_hz, self.tunings = None, 0

    def write(self, where, name, text):
        super().write(where, name, text)
        if name == "powerdown":
            is_steady = text == "0" and self.pending[LO]["ramp_mode"] == "disabled"
            self.lo_hz = 4 * float(self.pending[LO]["frequency"]) if is_steady else None
            self.tunings += 1


class Converter(Device):
    """Like the kernel, it fills a buffer as soon as one is free, so each read brings old samples."""

    sample_format = "le:S12/16&gt;&gt;0"

    def __init__(self, receivers, sample):
        super().__init__("cf-ad9361-lpc", {("INPUT", f"voltage{n}"): {} for n in range(2 * receivers)})
        self.sample, self.buffers, self.is_busy = sample, 4, False

    def stream(self, command, *words):
        if command == "SET":
            self.buffers = int(words[1])
        elif command == "OPEN":
            if self.is_busy:
                return -16
            self.size, self.mask = int(words[0]), words[1]
            self.filled = deque(self.sample(self.size) for _ in range(self.buffers))
        elif command == "READBUF":
            self.filled.append(self.sample(self.size))
            data = self.filled.popleft()
            return f"{len(data)}\n{self.mask}\n".encode() + data
        return 0


class Phaser:
    """`errors` is each element's hidden complex gain. Levels are in counts, at a receiver gain of 0 dB."""

    def __init__(self, seed=None, receivers=2):
        self.random = np.random.default_rng(seed or 0)
        self.errors = np.ones(8, complex)
        if seed is not None:  # as wide as one real board's: any phase, gains from 0.75, and 1.44 dB between receivers
            self.errors = self.random.uniform(0.75, 1, 8) * np.exp(2j * np.pi * self.random.random(8))
            self.errors[4:] *= 10 ** (-1.44 / 20)
        self.source_hz, self.source_az_deg, self.drift_hz = 10.525e9, 0.0, 0.0
        self.element_counts, self.noise_counts = 100.0, 2.0
        #: The receiver's own tones, by their offset in Hz, whatever the tuning and gain.
        self.spurs = {0.0: 20.0}
        self.synthesiser = Synthesiser()
        pins = {("OUTPUT", f"voltage{n}"): {"label": label, "raw": "0"} for n, label in enumerate(PINS)}
        self.pins = dict(zip(PINS, pins.values(), strict=True))
        self.board = Iiod(["BEAM1", "BEAM0"], [self.synthesiser, Device("one-bit-adc-dac", pins)])

        receiver = {"gain_control_mode": "slow_attack", "hardwaregain": 71, "rf_bandwidth": 18e6}
        self.receivers = [receiver | {"sampling_frequency": 30_720_000} for _ in range(receivers)]
        self.transmitters = [{"hardwaregain": -10} for _ in range(receivers)]
        self.tones = [{"raw": "1"} for _ in range(4 * receivers)]
        self.tuner = {"frequency": 2.4e9}
        radio = {(): {"filter_fir_config": ""}, LO: self.tuner, ("INPUT", "out"): {"voltage_filter_fir_en": 0}}
        radio |= {("INPUT", f"voltage{n}"): each for n, each in enumerate(self.receivers)}
        radio |= {("OUTPUT", f"voltage{n}"): each for n, each in enumerate(self.transmitters)}
        dds = {("OUTPUT", f"altvoltage{n}"): each for n, each in enumerate(self.tones)}
        self.converter = Converter(receivers, self._sample)
        self.pluto = Iiod([], [Device("ad9361-phy", radio), Device("cf-ad9361-dds-core-lpc", dds), self.converter])
        self.pluto.formats["hardwaregain"] = lambda gain_db: f"{float(gain_db):.6f} dB"

    @contextlib.contextmanager
    def running(self):
        with self.board.running(), self.pluto.running():
            yield self

    def fields(self, az_deg):
        """What each receiver gets from a source there, with one ideal element on boresight as 1."""
        az, fields = np.radians(az_deg), []
        turns_per_element = 0.014 * self.source_hz / 299_792_458 * np.sin(az)
        for label, elements in WIRING:
            field = 0 * az
            for channel, element in enumerate(elements):
                if output := self.board.chips[label].output(channel, "rx"):
                    phase_deg, gain, is_attenuated = output
                    size = (gain / 127) ** 0.68 * (0.18 if is_attenuated else 1) * self.errors[element - 1]
                    field = field + size * np.exp(2j * np.pi * (phase_deg / 360 + element * turns_per_element))
            fields.append(field * np.sqrt(np.cos(az)))
        return np.array(fields)

    def _sample(self, size):
        rate_hz = float(self.receivers[0]["sampling_frequency"])
        turns = 2j * np.pi * np.arange(size) / rate_hz
        samples = self.noise_counts * self.random.normal(size=(size, 4)).view(complex)
        samples += sum(counts * np.exp(turns * offset_hz) for offset_hz, counts in self.spurs.items())[:, None]
        self.source_hz += self.drift_hz
        lo_hz = self.synthesiser.lo_hz if self.pins["VCTRL_1"]["raw"] == "1" else None
        if lo_hz and abs(offset_hz := lo_hz - self.source_hz - float(self.tuner["frequency"])) < 0.4 * rate_hz:
            # The LO is above the signal, so phases are mirrored with the spectrum.
            tones = self.element_counts * np.conj(self.fields(self.source_az_deg))
            for number, receiver in enumerate(self.receivers):
                if receiver["gain_control_mode"] == "manual":
                    tones[number] *= 10 ** (float(receiver["hardwaregain"]) / 20)
                else:
                    tones[number] *= 500 / max(abs(tones[number]), 1e-9)
            samples += np.outer(np.exp(turns * offset_hz + 2j * np.pi * self.random.random()), tones)
        return np.clip(samples.view(float).round(), -2048, 2047).astype("<i2").tobytes()
