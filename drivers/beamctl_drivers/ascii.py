"""The `ascii` driver: a line protocol that the configuration spells out. See docs/drivers.md.

One line is in flight at a time, and any failure closes the port. A late reply is then kept from confirming another
line by its `{sequence}`, or else by coming before the answer to `identity_query`, or else by waiting `late_s`.
A line that comes unasked counts as a restart.
"""

import logging
import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase

from beamctl_drivers.ascii_options import AsciiOptions
from beamctl_drivers.contract import ArrayDescription, Codes, Driver, DriverError, LineTimes
from beamctl_drivers.line_port import LinePort
from beamctl_drivers.line_templates import PER_CHANNEL, PLURALS, Row, Template, channel_rows, check_carries_codes
from beamctl_drivers.port import BITS_PER_BYTE, Port
from beamctl_drivers.wiring import Wiring

log = logging.getLogger(__name__)

SEQUENCES = 10_000
#: Time for a bridge that was held up to finish answering earlier identity queries.
BACKLOG_S = 0.05


class AsciiDriver(Driver):
    Options = AsciiOptions

    def __init__(self, array: ArrayDescription, options: AsciiOptions) -> None:
        def templates(option: str, allowed: frozenset[str] = frozenset({"sequence", "channel"})) -> list[Template]:
            return [Template(option, text, allowed) for text in getattr(options, option)]

        self._array, self._options, self._wiring = array, options, Wiring(array, options)
        state = templates("state_lines", PER_CHANNEL | {"sequence", "items", *PLURALS})
        self._init, self._mute = templates("init_lines"), templates("mute_lines")
        self._beam = state + templates("latch_lines") + templates("unmute_lines")
        self._item = Template("item", options.item or "", PER_CHANNEL)
        self._ack = Template("ack", options.ack or "", frozenset({"sequence"}))
        _check(options, self._init + self._beam + self._mute, self._ack)
        check_carries_codes(array, [*state, self._item])

        longest = Codes(
            [array.phase_code_count - 1] * array.elements, [array.attenuator_code_count - 1] * array.elements
        )
        rows = self._longest_rows = channel_rows(array, longest, options.first_channel)
        self._sequence = secrets.randbelow(SEQUENCES)
        wire_s = sum(self._wire_s(line) for line, _ in self._lines(self._beam, rows))
        port = Port(options.port, options.baud_rate, options.timeout_s + wire_s)
        self._port = LinePort(port, options.terminator, options.reply_terminator)
        self._bridge = f"the bridge on {options.port}"
        self._initialised = False
        self._deadline = self._in_step_at = 0.0

    def open(self) -> None:
        options, self._initialised = self._options, False
        if time.monotonic() < self._in_step_at:
            raise DriverError(f"{self._bridge} may still send a late reply; wait for driver.late_s to pass")
        self._port.open()
        with self._command():
            self._port.discard_until(time.monotonic() + options.boot_wait_s)
            if options.identity_query:
                self._deadline += options.boot_wait_s
                self._identify(options.identity_query)
        if options.unacknowledged:
            log.warning("%s acknowledges nothing: the state reported is what was written to it", self._bridge)

    def apply(self, codes: Codes) -> None:
        rows = channel_rows(self._array, self._wiring.to_channels(codes), self._options.first_channel)
        templates = ([] if self._initialised else self._init) + (self._mute if codes.muted else self._beam)
        with self._command():
            for line, ack in self._lines(templates, rows):
                self._exchange(line, ack)
        self._initialised = True

    def poll(self) -> bool:
        with self._command():
            if self._options.identity_query:
                self._exchange(self._options.identity_query, self._options.identity)
            else:
                self._expect_silence()
        return True

    def line_times(self) -> LineTimes:
        """With the longest codes."""

        def time_s(templates: Sequence[Template]) -> float:
            lines = self._lines(templates, self._longest_rows)
            gap_s = self._options.line_gap_s
            return sum(self._wire_s(line) + (self._wire_s(ack) if ack else 0.0) + gap_s for line, ack in lines)

        return LineTimes(time_s(self._beam), time_s(self._mute))

    def close(self) -> None:
        self._port.close()

    @contextmanager
    def _command(self) -> Iterator[None]:
        """After any failure the replies may be out of step, and only `open` puts that right."""
        self._deadline = time.monotonic() + self._options.timeout_s
        try:
            yield
        except DriverError:
            self.close()
            raise

    def _lines(self, templates: Sequence[Template], rows: Sequence[Row]) -> Iterator[tuple[str, str | None]]:
        """Each line to send, and the reply that it needs."""
        separator = self._options.separator
        items = separator.join(self._item.fill(row) for row in rows)
        for template in templates:
            for row in rows if template.names & PER_CHANNEL else [{}]:
                self._sequence = (self._sequence + 1) % SEQUENCES
                numbered = {**row, "sequence": self._sequence}
                yield template.fill(numbered, rows, separator, items), self._ack.fill(numbered) or None

    def _exchange(self, line: str, expected: str | None) -> None:
        options = self._options
        self._expect_silence()
        if expected and not options.identity_query and "sequence" not in self._ack.names:
            self._in_step_at = max(self._deadline, time.monotonic()) + self._wire_s(line) + options.late_s
        self._send(line)
        if expected is None:
            # Nothing else paces the lines, and closing the port drops those that have not left.
            time.sleep(self._wire_s(line))
        else:
            reply = self._reply(self._deadline, line)
            if reply is None:
                raise self._silent(line)
            if not _matches(reply, expected) or (line != options.identity_query and self._is_identity(reply)):
                raise DriverError(
                    f"{self._bridge} answered {line[:80]!r} with {reply[:80]!r}, not {expected!r}; "
                    "check the lines and replies in [driver] against its firmware"
                )
            self._in_step_at = 0.0
            self._deadline += self._wire_s(reply)
        if options.line_gap_s:
            time.sleep(options.line_gap_s)
            self._deadline += options.line_gap_s

    def _identify(self, query: str) -> None:
        """A bridge answers in order, so whatever comes before its identity belongs to earlier lines."""
        self._send(query)
        other = None
        while (reply := self._reply(self._deadline, query)) is not None:
            if self._is_identity(reply):
                self._port.discard_until(time.monotonic() + BACKLOG_S)
                return
            other = reply
            if time.monotonic() > self._deadline:
                break
        if other is None:
            raise self._silent(query)
        raise DriverError(
            f"{self._bridge} answered {query!r} with {other[:80]!r}, not {self._options.identity!r}; "
            "connect the right one, or correct driver.identity or driver.port"
        )

    def _send(self, line: str) -> None:
        self._deadline += self._wire_s(line)
        self._port.send(line)

    def _reply(self, deadline: float, sent: str = "") -> str | None:
        options = self._options
        while (reply := self._port.receive(deadline)) is not None:
            echoed = options.echo and reply == sent.strip()
            if not echoed and not any(_matches(reply, pattern) for pattern in options.ignore):
                return reply
            if time.monotonic() > self._deadline + BACKLOG_S:  # Endless chatter.
                break
        return None

    def _expect_silence(self) -> None:
        if self._options.unacknowledged:
            self._port.discard_until(0)
        elif (line := self._reply(0)) is not None:
            raise DriverError(
                f"{self._bridge} said {line[:80]!r} unasked, and may have restarted; "
                "if it is harmless, add it to driver.ignore"
            )

    def _is_identity(self, reply: str) -> bool:
        return self._options.identity is not None and _matches(reply, self._options.identity)

    def _silent(self, line: str) -> DriverError:
        advice = "its power, its cable, driver.baud_rate, driver.terminator and driver.boot_wait_s"
        if self._port.unfinished:
            advice = f"driver.reply_terminator and driver.baud_rate, as {self._port.unfinished[:80]!r} had no end"
        return DriverError(f"{self._bridge} did not answer {line[:80]!r} in time; check {advice}")

    def _wire_s(self, line: str) -> float:
        return (len(line) + len(self._options.terminator)) * BITS_PER_BYTE / self._options.baud_rate


def _matches(reply: str, pattern: str) -> bool:
    """Only `*` is special."""
    return fnmatchcase(reply, pattern.strip().replace("[", "[[]").replace("?", "[?]"))


def _check(options: AsciiOptions, lines: Sequence[Template], ack: Template) -> None:
    if options.unacknowledged == (options.ack is not None):
        raise ValueError(
            'ack: give either the reply to a line that worked, such as "OK", or unacknowledged = true for a bridge '
            "that never replies, whose state then cannot be confirmed"
        )
    if (options.identity_query is None) != (options.identity is None):
        raise ValueError("identity: goes with identity_query; give both the query and its reply, or neither")
    if options.ack and options.identity and _matches(ack.fill({"sequence": 0}), options.identity):
        raise ValueError("identity: also matches ack, so a late reply could pass for it; give more of its text")
    for option in ("state_lines", "mute_lines"):
        if not getattr(options, option):
            raise ValueError(f"{option}: is empty; give at least one line")
    if any("items" in line.names for line in lines) != (options.item is not None):
        raise ValueError("item: goes with {items} in state_lines; give both or neither")
    for line in lines:
        if "sequence" in ack.names - line.names:
            raise ValueError(f"{line.option}: ack has {{sequence}}, so every line needs it too")
