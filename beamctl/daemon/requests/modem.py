"""The terminal as a modem's antenna: it finds the modem's satellite, and each tells the other when to transmit."""

import logging
import math
import time
from dataclasses import dataclass, field
from typing import Any

from beamctl.daemon.requests.services import Services
from beamctl.daemon.requests.unattended import Unattended
from beamctl.daemon.wire.lines import LineClient
from beamctl.errors import BeamctlError, BusyError
from beamctl.models.modem import ModemConfig, ModemStatus
from beamctl.models.target import TargetConfig
from beamctl.tracking import openamip
from beamctl.tracking.frames import Fix
from beamctl.tracking.interlocks import Reason
from beamctl.tracking.modem_order import SETTINGS, Order, read_order
from beamctl.tracking.openamip import Dropped, Message
from beamctl.tracking.targets import Geostationary

log = logging.getLogger(__name__)

#: A change reaches the modem within this.
REPORT_PERIOD_S = 0.02
MISSED_KEEPALIVES = 3
#: Longitudes that are this near name one satellite.
SAME_SLOT_DEG = 0.05
_LEVEL_FIELDS = {"header_snr": 0, "data_snr": 1, "power": 4}


@dataclass
class _Report:
    """Sent when it is asked for, when its news changes, and every `period_s` unless that is 0."""

    period_s: float = 0.0
    due_s: float = math.inf
    news: object = None

    def ask(self, period_s: float) -> None:
        self.period_s, self.due_s = period_s, 0.0

    def is_due(self, now_s: float, news: object) -> bool:
        if now_s < self.due_s and news == self.news:
            return False
        self.news, self.due_s = news, now_s + (self.period_s or math.inf)
        return True


@dataclass
class Session:
    """What one connection has said. None of it outlives the connection."""

    link: LineClient
    heard_s: float = 0.0
    identity: str | None = None
    settings: dict[str, Message | Dropped] = field(default_factory=dict)
    order: Order | None = None
    #: Why the order was not carried out.
    refusal: str | None = None
    #: The newest `L`, and when it came.
    is_locked: bool = False
    allows_transmit: bool = False
    lock_heard_s: float = -math.inf
    has_locked: bool = False
    status: _Report = field(default_factory=_Report)
    position: _Report | None = None


class Modem:
    """There is one: the newest connection to have sent a message that is understood."""

    def __init__(self, services: Services) -> None:
        self._services, self._tracking = services, services.tracker
        self._table = services.config.modem or ModemConfig()
        self._unattended = Unattended(services)
        self._session: Session | None = None
        #: The last that a modem had tracked, and so may replace.
        self._target: TargetConfig | None = None
        self._lines = dict.fromkeys(("taken", "unknown", "bad", "overlong"), 0)
        self._logged: list[str] = []
        self._tracking.veto, self._tracking.describe_modem = self._veto, self._describe

    @property
    def greeting(self) -> bytes:
        wants_levels = self._tracking.settings.signal is not None
        return openamip.greeting(self._table.keepalive_s, self._table.level_rate_hz if wants_levels else None)

    def take(self, line: Message | Dropped, session: Session) -> None:
        self._lines[line.cause if isinstance(line, Dropped) else "taken"] += 1
        if line.letter in SETTINGS:
            session.settings[line.letter] = line
        if isinstance(line, Dropped):
            session.link.warn(f"dropped a line as {line.cause}: {line.excerpt!r}")
            return
        if self._session is not session:
            if self._session:
                self._session.link.close()
            log.info("a modem has connected")
            self._session = session
        session.heard_s = time.monotonic()
        self._obey(session, line)
        self.report()

    def disconnected(self, session: Session) -> None:
        if self._session is session:
            log.info("the modem has disconnected")
            self._session = None

    def report(self) -> None:
        """Send what is due."""
        if (session := self._session) is None:
            return
        if session.order is None or self._is_following(session.order):
            session.refusal = None
        now_s, fault, fix = time.monotonic(), self._fault(session), self._fix()
        self._log_once([*filter(None, [fault]), *(session.order.warnings if session.order else [])])
        status = openamip.status_line(fault is None, self._may_transmit(session))
        if session.status.is_due(now_s, status):
            session.link.send(status)
        if session.position and session.position.is_due(now_s, fix is None):
            session.link.send(openamip.position_line(fix, time.time()))

    def _obey(self, session: Session, message: Message) -> None:
        match message.letter:
            case "F":
                self._find(session)
                session.status.ask(session.status.period_s)
            case "N":
                session.order = None
            case "A":
                session.status.ask(message.numbers[0])
            case "W":
                session.position = _Report(message.numbers[0])
            case "L":
                session.is_locked, session.allows_transmit = (flag == 1 for flag in message.numbers)
                session.lock_heard_s = session.heard_s
                session.has_locked |= session.is_locked
            case "C" if self._tracking.settings.signal:
                if (index := _LEVEL_FIELDS[self._table.level]) < len(message.words):
                    self._tracking.add_signal(message.numbers[index], self._table.level_age_s, "modem")
                else:
                    session.link.warn(f"C has no {self._table.level}; choose another modem.level")
            case "I":
                session.identity = " ".join(message.words)

    def _find(self, session: Session) -> None:
        """An order that is repeated disturbs neither a search nor a lock."""
        earlier, order = session.order, read_order(session.settings, self._services.config)
        session.order, session.refusal = order, None
        if earlier is None or earlier.target != order.target:
            session.is_locked = session.allows_transmit = session.has_locked = False
        try:
            is_ours = self._unattended.is_tracking(self._target)
            is_new = order.target not in (None, self._target) if is_ours else not self._is_following(order)
            if is_new and not isinstance(session.settings.get("S"), Dropped):
                self._unattended.check_allowed()
                if self._tracking.is_active and not is_ours:
                    raise BusyError("the array is tracking another client's target; track the modem's satellite")
                self._tracking.track(order.target, _Unawaited())
                self._target = order.target or self._tracking.settings.target
        except BeamctlError as refusal:
            session.refusal = f"the satellite is not sought: {refusal}"
        self._tracking.limit_skew(order.max_skew_deg)

    def _is_following(self, order: Order) -> bool:
        """Whether the tracker is on this order's satellite, whoever put it there."""
        tick = self._tracking.last_tick
        if not self._tracking.is_active or tick is None:
            return False
        if order.target is None or order.target.satellite_lon_deg is None:
            return True
        if not isinstance(target := tick.look.target, Geostationary):
            return False
        x_m, y_m, _ = target.ecef_m(0.0)
        lon_deg = math.degrees(math.atan2(y_m, x_m))
        return abs(math.remainder(lon_deg - order.target.satellite_lon_deg, 360)) <= SAME_SLOT_DEG

    def _fault(self, session: Session) -> str | None:
        tracking, order = self._tracking, session.order
        if not self._services.array.is_device_up:
            return "the array's state is unknown"
        if order is None or order.fault or self._is_following(order):
            return order.fault if order else None
        if not tracking.is_active:
            return session.refusal or f"tracking has ended ({tracking.reason})"
        is_elsewhere = tracking.last_tick and tracking.last_tick.look.target
        return "the array is tracking another client's target" if is_elsewhere else None

    def _may_transmit(self, session: Session) -> bool:
        """A closed loop knows its own lock. An open one has only the modem's word that a new satellite is there."""
        is_found = session.has_locked or self._tracking.settings.signal is not None
        return self._is_served(session) and is_found and self._tracking.may_transmit

    def _is_served(self, session: Session) -> bool:
        order = session.order
        return order is not None and not order.fault and self._is_fresh(session.heard_s) and self._is_following(order)

    def _is_fresh(self, heard_s: float) -> bool:
        return time.monotonic() - heard_s <= MISSED_KEEPALIVES * self._table.keepalive_s

    def _veto(self) -> Reason | None:
        session = self._session
        if session and session.allows_transmit and session.has_locked and self._is_fresh(session.lock_heard_s):
            return None if self._is_served(session) else Reason.MODEM
        return Reason.MODEM

    def _fix(self) -> Fix | None:
        """A follower knows its position only from its leader."""
        tracking = self._tracking
        estimate = tracking.last_tick.look.estimate if tracking.last_tick and tracking.is_active else None
        is_fresh = estimate and estimate.position_age_s <= tracking.settings.interlocks.stale_position_s
        return tracking.fix or (estimate.fix if estimate and is_fresh else None)

    def _log_once(self, warnings: list[str]) -> None:
        for warning in warnings:
            if warning not in self._logged:
                log.warning("modem: %s", warning)
        self._logged = warnings

    def _describe(self) -> dict[str, Any]:
        if (session := self._session) is None:
            return ModemStatus(link="absent", lines=self._lines).model_dump()
        order, is_current = session.order or Order(), self._is_fresh(session.lock_heard_s)
        return ModemStatus(
            link="connected" if self._is_fresh(session.heard_s) else "silent",
            identity=session.identity,
            is_locked=session.is_locked and is_current,
            allows_transmit=session.allows_transmit and is_current,
            may_transmit=self._may_transmit(session),
            fault=self._fault(session),
            satellite_lon_deg=order.target.satellite_lon_deg if order.target else None,
            receive_frequency_hz=order.receive_hz,
            transmit_frequency_hz=order.transmit_hz,
            polarisations=list(order.polarisations),
            warnings=order.warnings,
            lines=self._lines,
        ).model_dump()


class _Unawaited:
    """The modem learns the outcome of an order from its status."""

    def reply(self, result: dict[str, Any]) -> None:
        pass

    def fail(self, error: BeamctlError) -> None:
        pass
