"""Feeds samples to the control lane from sensors, logs and simulated motion, stamped on the monotonic clock."""

import logging
import math
import re
import time
from collections import Counter
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING

from beamctl.daemon.features.sensor_links import GpsdLink, Link, SerialLink, TcpLink, UdpLink, UdpOutLink
from beamctl.errors import BeamctlError, InvalidRequestError
from beamctl.models.platform import MavlinkAddress, PlatformConfig, SourceConfig
from beamctl.tracking.cautions import REMEDIES
from beamctl.tracking.intake import Intake
from beamctl.tracking.logs import read_log
from beamctl.tracking.mavlink import Framer, MavlinkParser, heartbeat
from beamctl.tracking.motion import Motion
from beamctl.tracking.nmea import NmeaParser, Reading, Variation
from beamctl.tracking.nmea_fields import MAX_LINE_CHARACTERS
from beamctl.tracking.pose import Sample
from beamctl.tracking.tally import IGNORED, REFUSED

if TYPE_CHECKING:
    from beamctl.daemon.loop import Loop

log = logging.getLogger(__name__)

OnSample = Callable[[Sample], None]

RETRY_S = 0.25
#: One turn of the loop reads no more than this, and parses only the newest lines, so a flood cannot hold up a mute.
MAX_READS, MAX_BYTES, MAX_LINES = 512, 1 << 18, 64
MAX_MAVLINK_BYTES = 4096
_LOG_POLL_S = 0.005
_LINE_END = re.compile(r"[\r\n]+")


class Sources:
    def __init__(self, config: PlatformConfig | None = None) -> None:
        #: Lines by what became of them, and links lost.
        self.counters: Counter[str] = Counter()
        self._config = config
        self._intake, self._variation = Intake(self.counters), Variation()
        self._logged: set[str] = set()
        self._closers: list[Callable[[], None]] = []

    def close(self) -> None:
        while self._closers:
            self._closers.pop()()

    def _open(self, config: SourceConfig, loop: "Loop", on_sample: OnSample) -> None:
        source: _Simulation | _Playback | _Receiver
        if config.simulated:
            motion = Motion(config.simulated, config.motion, config.seed)
            source, period_s = _Simulation(motion, config.noise_deg, self.counters, on_sample), 1 / config.rate_hz
        elif config.log:
            source, period_s = _Playback(read_log(config.log, self.counters, self._config), on_sample), _LOG_POLL_S
        else:
            receiver = _Receiver(_link(config), loop, self._decoder(config), self._intake, on_sample)
            source, period_s = receiver, RETRY_S
        self._closers += [source.close, loop.every(period_s, source.tick)]

    def _decoder(self, config: SourceConfig) -> "_Decoder":
        if config.mavlink:
            return _Frames(self.counters, self._config)
        return _Lines(NmeaParser(self.counters, self._config, self._variation), skips_json=bool(config.gpsd))

    def _log_unused(self) -> None:
        """Names each kind of input that goes unused, once."""
        for key in sorted(self.counters.keys() - self._logged):
            self._logged.add(key)
            if key.startswith(IGNORED):
                log.info("sensors: ignoring %s", key.removeprefix(IGNORED))
            elif key.startswith(REFUSED):
                reason = key.removeprefix(REFUSED)
                log.warning("sensors: refused: %s%s", reason, REMEDIES.get(reason, ""))


def open_sources(config: PlatformConfig, loop: "Loop", on_sample: OnSample) -> Sources:
    """A sensor that is absent is waited for. A log that cannot be read, or a UDP port in use, is an error."""
    sources = Sources(config)
    try:
        for source in config.sources:
            sources._open(source, loop, on_sample)
    except BaseException:
        sources.close()
        raise
    if config.sources:
        sources._closers.append(loop.every(RETRY_S, sources._log_unused))
    return sources


def _link(config: SourceConfig) -> Link:
    if config.serial:
        return SerialLink(config.serial, config.baud)
    if config.udp:
        return UdpLink(config.host, config.udp)
    if config.gpsd:
        return GpsdLink(config.host, config.gpsd)
    if config.mavlink:
        return _mavlink_link(*MavlinkAddress.parse(config.mavlink))
    assert config.tcp
    return TcpLink(config.host, config.tcp)


def _mavlink_link(kind: str, place: str, number: int) -> Link:
    if kind == "udpin":
        return UdpLink(place, number, ending=b"")
    if kind == "udpout":
        return UdpOutLink(place, number, heartbeat())
    return SerialLink(place, number) if kind == "serial" else TcpLink(place, number)


class _Lines:
    def __init__(self, parser: NmeaParser, *, skips_json: bool) -> None:
        self.counters, self._parser, self._skips_json = parser.counters, parser, skips_json
        self._unfinished = ""

    def reset(self) -> None:
        self._unfinished = ""

    def readings(self, data: bytes, time_s: float, drained: bool) -> list[Reading | None]:
        *lines, unfinished = _LINE_END.split(self._unfinished + data.decode("latin-1"))
        self._unfinished = unfinished[: MAX_LINE_CHARACTERS + 1]
        # With more still queued, even the newest of these lines is old.
        kept = lines[-MAX_LINES:] if drained else []
        if len(lines) > len(kept):
            self.counters["overrun"] += len(lines) - len(kept)
        return [self._parser.parse(line, time_s) for line in kept if not (self._skips_json and line.startswith("{"))]


class _Frames:
    def __init__(self, counters: Counter[str], config: PlatformConfig | None) -> None:
        self.counters, self._framer, self._parser = counters, Framer(counters), MavlinkParser(counters, config)

    def reset(self) -> None:
        self._framer.reset()

    def readings(self, data: bytes, time_s: float, drained: bool) -> list[Reading | None]:
        kept = data[-MAX_MAVLINK_BYTES:] if drained else b""
        if len(kept) < len(data):
            self.counters["overrun"] += 1
            self.reset()
        return [self._parser.parse(frame, time_s) for _, frame in self._framer.feed(kept)]


_Decoder = _Lines | _Frames


class _Receiver:
    def __init__(self, link: Link, loop: "Loop", decoder: _Decoder, intake: Intake, on_sample: OnSample) -> None:
        self._link, self._loop, self._counters, self._on_sample = link, loop, decoder.counters, on_sample
        self._decoder, self._intake = decoder, intake
        self._descriptor: int | None = None
        self._heard_s = 0.0
        self._trouble = ""
        try:
            self._connect()
        except OSError as error:
            self._lose(error)
            if isinstance(link, UdpLink):
                raise InvalidRequestError(f"{link.name}: cannot listen: {error.strerror}") from None

    def tick(self) -> None:
        try:
            if self._descriptor is None:
                self._connect()
            elif time.monotonic() - self._heard_s > self._link.silence_limit_s:
                raise TimeoutError("it has gone silent")
            else:
                self._link.keep_alive()
        except OSError as error:
            self._lose(error)

    def close(self) -> None:
        if self._descriptor is not None:
            self._loop.unwatch(self._descriptor)
        self._descriptor = None
        self._decoder.reset()
        self._link.close()

    def _connect(self) -> None:
        self._descriptor, self._heard_s = self._link.open(), time.monotonic()
        self._loop.watch(self._descriptor, self._drain)

    def _lose(self, error: OSError) -> None:
        self.close()
        if not isinstance(error, BlockingIOError) and not self._trouble:
            self._trouble = error.strerror or str(error)
            self._counters["link_lost"] += 1
            log.warning("%s: %s", self._link.name, self._trouble)

    def _drain(self) -> None:
        data, failure, drained = bytearray(), None, True
        try:
            for _ in range(MAX_READS):
                if not (chunk := self._link.read()):
                    raise ConnectionError("the other end has closed")
                data += chunk
                if len(data) >= MAX_BYTES:
                    break
            drained = False
        except BlockingIOError:
            pass
        except OSError as error:
            failure = error
        if data:
            self._receive(bytes(data), drained)
        if failure:
            self._lose(failure)

    def _receive(self, data: bytes, drained: bool) -> None:
        self._heard_s = time.monotonic()
        if self._trouble:
            self._trouble = ""
            log.info("%s: is sending", self._link.name)
        samples = [
            (reading.kind, sample)
            for reading in self._decoder.readings(data, self._heard_s, drained)
            if reading and (sample := self._intake.sample(reading, self._heard_s, self))
        ]
        for sample in _distinct(samples):
            self._on_sample(sample)


def _distinct(samples: list[tuple[str, Sample]]) -> list[Sample]:
    """Of samples of one kind that came together, with no clock to tell them apart, only the newest."""
    kept: list[Sample] = []
    next_s: dict[str, float] = {}
    for kind, sample in reversed(samples):
        if sample.time_s < next_s.get(kind, math.inf):
            next_s[kind] = sample.time_s
            kept.append(sample)
    return kept[::-1]


class _Playback:
    """Plays a log once, in real time. At its end the input goes stale, as a dead sensor's would."""

    def __init__(self, samples: Generator[Sample, None, None], on_sample: OnSample) -> None:
        self._samples, self._on_sample = samples, on_sample
        self._next = next(self._samples, None)
        self._offset_s = time.monotonic() - (self._next.known_at_s if self._next else 0.0)

    def tick(self) -> None:
        now_s = time.monotonic()
        for _ in range(MAX_LINES):
            if not self._next or self._next.known_at_s + self._offset_s > now_s:
                return
            time_s, arrival_s = self._next.time_s + self._offset_s, self._next.known_at_s + self._offset_s
            self._on_sample(self._next._replace(time_s=time_s, arrival_s=arrival_s if arrival_s > time_s else None))
            try:
                self._next = next(self._samples, None)
            except BeamctlError as error:
                self._next = None
                log.warning("%s", error)

    def close(self) -> None:
        self._next = None
        self._samples.close()


class _Simulation:
    def __init__(self, motion: Motion, noise_deg: float, counters: Counter[str], on_sample: OnSample) -> None:
        self._motion, self._noise_deg, self._counters, self._on_sample = motion, noise_deg, counters, on_sample
        self._start_s = time.monotonic()

    def tick(self) -> None:
        now_s = time.monotonic()
        self._counters["accepted"] += 1
        self._on_sample(self._motion.sample(now_s - self._start_s, self._noise_deg)._replace(time_s=now_s))

    def close(self) -> None:
        pass
