"""One typed method for each operation."""

import contextlib
import math
import platform
import reprlib
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Complex, Real
from typing import Any, Self

from beamctl.client.connection import Connection
from beamctl.client.credentials import load_credentials
from beamctl.client.parts import parts
from beamctl.client.progress import reporting
from beamctl.client.renewal import renewing
from beamctl.client.subscription import Subscription
from beamctl.errors import BeamctlError, InvalidRequestError, SupersededError
from beamctl.keys import KeySource
from beamctl.models.beam import Beam
from beamctl.models.codebook import CodebookListing
from beamctl.models.config import Config
from beamctl.models.lead import Lead
from beamctl.models.region import Level
from beamctl.models.replies import (
    ActiveCalibration,
    AdjustedBeam,
    CalibrationResult,
    ConfigResult,
    LeaseGrant,
    Measurement,
    PingResult,
    ScanResult,
    SelectedBeam,
    SetResult,
    State,
    SteerResult,
)
from beamctl.models.result import AppliedBeam, BeamResult
from beamctl.models.target import TargetConfig
from beamctl.protocol import CALIBRATION_TIMEOUT_S, DEFAULT_ENDPOINT, error_from_wire

LOOP_TIMEOUT_S = 86_400.0
#: A scan that expires still answers, with the readings that it took.
LAST_REPLY_S = 3.0

BeamLike = Beam | Mapping[str, Any] | str
Column = float | Iterable[float]
Points = Sequence[Level | Mapping[str, Any]]


class Client:
    """Talks to a daemon, one request at a time. Use one client in each thread.

    A call waits `connect_timeout_s` for a daemon to be there and `timeout_s` in all. Angles are in degrees. A beam is
    a `Beam`, a dict with its keys, or the name of one in the daemon's configuration.

    A daemon that asks for keys needs `key`, this client's secret file, and `server_key`, the daemon's public one.
    `lease` is the token of a lease that was acquired elsewhere.

    `beam`, `set`, `steer`, `select`, `scan`, `track` and `calibrate` unmute. In a loop, give each the `sequence` of an
    earlier result as `unless_muted_since`: if anyone has muted since, it raises SupersededError and changes nothing.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        *,
        timeout_s: float = 60.0,
        connect_timeout_s: float = 3.0,
        key: KeySource | None = None,
        server_key: KeySource | None = None,
        lease: str | None = None,
    ) -> None:
        self._connection = Connection(endpoint, timeout_s, connect_timeout_s, load_credentials(key, server_key))
        self._connection.lease = lease
        self._key, self._server_key = key, server_key

    @property
    def endpoint(self) -> str:
        return self._connection.endpoint

    def ping(self) -> PingResult:
        return PingResult.model_validate(self._connection.call("ping"))

    def solve(self, beam: BeamLike, *, deadline_ms: float | None = None, upper_bound: bool | None = None) -> BeamResult:
        """Design a beam without applying it. Check `mask_met` in the result.

        The keywords replace the beam's fields of those names.
        """
        given = _given(deadline_ms=deadline_ms, upper_bound=upper_bound)
        return BeamResult.model_validate(self._connection.call("solve", beam=beam, **given))

    def beam(
        self,
        beam: BeamLike,
        best_effort: bool = False,
        *,
        deadline_ms: float | None = None,
        unless_muted_since: int | None = None,
    ) -> AppliedBeam:
        """Design a beam and apply it. One that breaks its mask raises MaskNotMetError, unless `best_effort`."""
        given = _given(best_effort=best_effort, deadline_ms=deadline_ms, unless_muted_since=unless_muted_since)
        return AppliedBeam.model_validate(self._connection.call("beam", beam=beam, **given))

    def set(
        self,
        weights: Iterable[Any] | None = None,
        *,
        phase_codes: Iterable[int] | None = None,
        attenuator_codes: Iterable[int] | None = None,
        element: int | None = None,
        correct: bool = False,
        az: float | None = None,
        el: float | None = None,
        unless_muted_since: int | None = None,
    ) -> SetResult:
        """Apply your own weights or codes, or switch on one `element` with the rest at their greatest loss. Unmutes.

        `weights` is a list or NumPy array with a number or an [re, im] pair for each channel, at any scale. They are
        what the hardware applies, with no conjugate, and are quantised within the DRR limit. With `correct` they are
        first divided by the calibration's gains. Codes go out as they are.

        (`az`, `el`) is the centre that `steer` moves: by default the pattern's peak, and for one element boresight.
        """
        given = _given(
            weights=None if weights is None else _pairs(weights),
            phase_codes=_listed(phase_codes),
            attenuator_codes=_listed(attenuator_codes),
            element=element,
            correct=correct,
            az=az,
            el=el,
            unless_muted_since=unless_muted_since,
        )
        return SetResult.model_validate(self._connection.call("set", **given))

    def adjust(
        self, *, levels: Points = (), nulls: Points = (), best_effort: bool = False, measured: bool = False
    ) -> AdjustedBeam:
        """Set exact levels and nulls, each {az, el, level_db}, on the active beam with the least change to it.

        They hold until the next `beam` or `steer`. If one is missed, raises MaskNotMetError, unless `best_effort`.
        With `measured`, the nulls are deepened from the meter's readings; give a slow meter a longer `timeout_s`.
        """
        given = _given(measured=measured or None)
        result = self._connection.call("adjust", levels=levels, nulls=nulls, best_effort=best_effort, **given)
        return AdjustedBeam.model_validate(result)

    def steer(
        self,
        az: float,
        el: float = 0.0,
        *,
        hold_mask: bool = False,
        keep_nulls: bool = False,
        unless_muted_since: int | None = None,
    ) -> SteerResult:
        """Move the active beam's centre, or point a pencil if there is none. Unmutes.

        Only with `hold_mask` do the codes meet the beam's mask, moved with it; if none are found it raises
        MaskNotMetError. With `keep_nulls` too, the nulls that `adjust` set stay at their own angles.
        """
        given = _given(
            hold_mask=hold_mask or None, keep_nulls=keep_nulls or None, unless_muted_since=unless_muted_since
        )
        return SteerResult.model_validate(self._connection.call("steer", az=az, el=el, **given))

    def select(
        self,
        index: int | None = None,
        *,
        az: float | None = None,
        el: float | None = None,
        width: float | None = None,
        best_effort: bool = False,
        unless_muted_since: int | None = None,
    ) -> SelectedBeam:
        """Apply an entry of the daemon's codebook: by index, or the nearest in direction and then in width.

        One that misses its mask raises MaskNotMetError, unless `best_effort`.
        """
        given = _given(
            index=index, az=az, el=el, width=width, best_effort=best_effort, unless_muted_since=unless_muted_since
        )
        return SelectedBeam.model_validate(self._connection.call("select", **given))

    def codebook(self) -> CodebookListing:
        """The daemon's codebook, with all its entries."""
        listing = page = CodebookListing.model_validate(self._connection.call("codebook"))
        while page.entries and len(listing.entries) < listing.total:
            page = CodebookListing.model_validate(self._connection.call("codebook", start=len(listing.entries)))
            listing.entries.extend(page.entries)
        return listing

    def mute(self) -> State:
        """Put the array in its safe state until the next `beam`, `set`, `steer`, `select` or `track`."""
        return State.model_validate(self._connection.call("mute"))

    def track(
        self,
        target: TargetConfig | Mapping[str, Any] | None = None,
        *,
        assume_level: bool | None = None,
        unless_muted_since: int | None = None,
    ) -> State:
        """Keep the beam on a target, such as {"satellite_lon_deg": -15}, or hand over to it.

        The arguments default to the daemon's `[tracking]` table. An interlock may keep the array muted: see the result.
        A daemon that follows another takes no target.
        """
        given = _given(target=target, assume_level=assume_level, unless_muted_since=unless_muted_since)
        return State.model_validate(self._connection.call("track", **given))

    def stop(self) -> State:
        """Stop tracking, and mute."""
        return State.model_validate(self._connection.call("stop"))

    def pose(
        self,
        *,
        lat_deg: float | None = None,
        lon_deg: float | None = None,
        height_m: float | None = None,
        heading_deg: float | None = None,
        pitch_deg: float | None = None,
        roll_deg: float | None = None,
        quaternion: Sequence[float] | None = None,
        age_s: float | None = None,
    ) -> None:
        """Give the tracker a position, an attitude or both, as they were `age_s` ago.

        The attitude is all three angles, or a quaternion (w, x, y, z) from forward-right-down to north-east-down.
        """
        position = _given(lat_deg=lat_deg, lon_deg=lon_deg, height_m=height_m)
        attitude = _given(heading_deg=heading_deg, pitch_deg=pitch_deg, roll_deg=roll_deg, quaternion=quaternion)
        self._connection.call("pose", **position, **attitude, **_given(age_s=age_s))

    def signal(self, level_db: float, age_s: float = 0.0) -> None:
        """Give a closed loop a reading of the satellite's signal. The middle of its average was `age_s` ago."""
        self._connection.call("signal", level_db=level_db, age_s=age_s)

    def lead(self) -> Lead:
        """What this daemon tells one that follows it: its lock, and its corrected attitude and direction."""
        return Lead.model_validate(self._connection.call("lead"))

    def state(self) -> State:
        return State.model_validate(self._connection.call("state"))

    def measure(self, az: float, el: float = 0.0) -> Measurement:
        """Read the power received from a direction."""
        return Measurement.model_validate(self._connection.call("measure", az=az, el=el))

    def measure_many(self, az: Iterable[float], el: Column = 0.0, *, within_s: float = math.inf) -> list[Measurement]:
        """Read the power from each of any number of directions, or from as many as `within_s` allows.

        The codes are left alone. Raises SupersededError if a command changes them meanwhile.
        """
        az_deg, el_deg, until_s = _column(az), _column(el), time.monotonic() + within_s
        if len(el_deg) not in (1, len(az_deg)):
            raise InvalidRequestError(f"el: has {len(el_deg)} values, but az has {len(az_deg)}")
        readings: list[Measurement] = []
        for part in parts(len(az_deg)):
            scan = self.scan(measure=True, source_az=az_deg[part], source_el=el_deg[part] if el_deg[1:] else el_deg)
            if readings and readings[0].sequence != scan.sequences[0]:
                raise SupersededError("another command changed the array during the readings")
            readings += [Measurement(power_db=each, sequence=scan.sequences[0]) for each in scan.power_db or ()]
            if time.monotonic() > until_s:
                break
        return readings

    def scan(
        self,
        az: Column | None = None,
        el: Column | None = None,
        *,
        index: Iterable[int] | None = None,
        phase_codes: Iterable[Iterable[int]] | None = None,
        attenuator_codes: Iterable[Iterable[int]] | None = None,
        dwell_ms: Column = 0.0,
        passes: int = 1,
        loop: bool = False,
        measure: bool = False,
        settle_ms: float = 0.0,
        source_az: Column | None = None,
        source_el: Column | None = None,
        then_mute: bool = False,
        exclusive: bool = True,
        with_codes: bool = False,
        best_effort: bool = False,
        partial: bool = False,
        timeout_s: float | None = None,
        progress: Callable[[int, int | None], None] | None = None,
        unless_muted_since: int | None = None,
    ) -> ScanResult:
        """Step through directions, codebook entries or codes on the daemon's clock, and with `measure` read each.

        `el`, `dwell_ms` and the source's angles are one value for all steps, or one for each. The array keeps the last
        step, unless `then_mute`. A scan that ends early, as by a mute or `timeout_s`, mutes and raises; with `partial`
        it returns what it has, and the cause in `stopped`. Ctrl-C cancels it.

        `timeout_s` defaults to the dwells plus the client's own, and for a `loop` to a day: give a slow meter more.
        Another thread calls `progress` with the steps done and their total.
        """
        lists = _given(az=az, el=el, index=index, dwell_ms=dwell_ms, source_az=source_az, source_el=source_el)
        lists |= _given(phase_codes=phase_codes, attenuator_codes=attenuator_codes)
        columns = {name: _column(values) for name, values in lists.items()}
        if timeout_s is None:
            waits_s = _waits_s(columns, settle_ms, passes)
            timeout_s = LOOP_TIMEOUT_S if loop else waits_s + self._connection.timeout_s
        _check_timeout(timeout_s)
        options = _given(
            passes=passes,
            loop=loop,
            measure=measure,
            settle_ms=settle_ms,
            then_mute=then_mute,
            exclusive=exclusive,
            with_codes=with_codes,
            best_effort=best_effort,
            unless_muted_since=unless_muted_since,
        )

        def show(state: State) -> None:
            if progress and state.scanning:
                progress(state.scanning.steps, state.scanning.total)

        with (
            reporting(self.events(), show) if progress else contextlib.nullcontext(),
            self._waiting(timeout_s + LAST_REPLY_S),
        ):
            reply = self._connection.call("scan", ttl_ms=timeout_s * 1000, **columns, **options)
        result = ScanResult.model_validate(reply)
        if result.stopped and not partial:
            raise error_from_wire(result.stopped.model_dump())
        return result

    def calibrate(
        self,
        az: float | None = None,
        el: float | None = None,
        *,
        readings_per_element: int | None = None,
        timeout_s: float = CALIBRATION_TIMEOUT_S,
        progress: Callable[[int, int], None] | None = None,
        unless_muted_since: int | None = None,
    ) -> CalibrationResult:
        """Measure each element against a source at (az, el), and correct every later beam. The array ends muted.

        Another thread calls `progress` with the readings taken and their total. Ctrl-C cancels the run.
        """
        _check_timeout(timeout_s)
        given = _given(az=az, el=el, readings_per_element=readings_per_element, unless_muted_since=unless_muted_since)

        def show(state: State) -> None:
            if progress and state.calibrating:
                progress(state.calibrating.readings, state.calibrating.total)

        with reporting(self.events(), show) if progress else contextlib.nullcontext():
            try:
                with self._waiting(timeout_s):
                    return CalibrationResult.model_validate(self._connection.call("calibrate", **given))
            except KeyboardInterrupt:
                self.mute()
                raise

    def calibration(self) -> CalibrationResult | None:
        """The calibration in use."""
        return ActiveCalibration.model_validate(self._connection.call("calibration")).calibration

    def config(self) -> Config:
        """The configuration that the daemon is running."""
        return ConfigResult.model_validate(self._connection.call("config")).config

    def events(self) -> Subscription:
        """Subscribe. The first event gives the present state, and every change after this call follows it."""
        endpoint = _as_seen_from(self.endpoint, self.ping().events)
        return Subscription(endpoint, self._connection.timeout_s, key=self._key, server_key=self._server_key)

    @contextlib.contextmanager
    def lease(self, duration_s: float = 5.0, *, holder: str | None = None) -> Iterator[LeaseGrant]:
        """Have sole control within a `with` block. A thread renews the lease.

        The array is muted if the block raises, or within `duration_s` if this program dies or loses its link.
        """
        grant = self.acquire(duration_s, holder=holder)
        try:
            with renewing(self._connection, grant):
                yield grant
        except BaseException:
            with contextlib.suppress(BeamctlError):  # The lease then lapses, which mutes too.
                self.release(mute=True)
            raise
        if self._connection.lease is not None:
            self.release()

    def acquire(self, duration_s: float, *, holder: str | None = None) -> LeaseGrant:
        """Take the lease, or raise LeaseHeldError. Unless it is renewed or released in time, the array is muted."""
        earlier, self._connection.lease = self._connection.lease, None
        try:
            result = self._connection.call("acquire", duration_s=duration_s, holder=holder or platform.node() or "?")
        finally:
            self._connection.lease = earlier
        grant = LeaseGrant.model_validate(result)
        self._connection.lease = grant.lease
        return grant

    def renew(self, duration_s: float | None = None) -> LeaseGrant:
        """Start the lease's time again, or raise LeaseLostError."""
        return LeaseGrant.model_validate(self._connection.call("renew", duration_s=duration_s))

    def release(self, *, mute: bool = False) -> State:
        """Give the lease back. Raises LeaseLostError if it had lapsed. Either way this client stops using it."""
        try:
            return State.model_validate(self._connection.call("release", mute=mute))
        finally:
            self._connection.lease = None

    def close(self) -> None:
        self._connection.close()

    @contextlib.contextmanager
    def _waiting(self, timeout_s: float) -> Iterator[None]:
        usual_s, self._connection.timeout_s = self._connection.timeout_s, timeout_s
        try:
            yield
        finally:
            self._connection.timeout_s = usual_s

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _given(**fields: object) -> dict[str, object]:
    return {name: value for name, value in fields.items() if value is not None}


def _listed(values: Any) -> Any:
    """A NumPy array or any other iterable as a list."""
    if hasattr(values, "tolist"):
        return values.tolist()
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping) else values


def _column(values: Any) -> list[Any]:
    listed = _listed(values)
    return listed if isinstance(listed, list) else [listed]


def _waits_s(columns: Mapping[str, list[Any]], settle_ms: float, passes: int) -> float:
    """The most that a scan's dwells and settling take. What is no number is left for the daemon to name."""
    steps, dwells_ms = max(map(len, columns.values()), default=1), columns.get("dwell_ms", [])
    with contextlib.suppress(TypeError, OverflowError):
        waits_s = float(passes * (sum(dwells_ms) * (1 if dwells_ms[1:] else steps) + settle_ms * steps) / 1000)
        if 0 < waits_s < math.inf:
            return waits_s
    return 0.0


def _check_timeout(timeout_s: float) -> None:
    if not 0 < timeout_s < math.inf:
        raise InvalidRequestError(f"timeout_s: should be a number of seconds above 0, not {timeout_s}")


def _pairs(weights: Iterable[Any]) -> list[tuple[float, float]]:
    if not isinstance(items := _listed(weights), list):
        raise InvalidRequestError(f"weights: should be a list or an array, not {reprlib.repr(weights)}")
    pairs = []
    for index, item in enumerate(items):
        match item if isinstance(item, Complex) else _listed(item):
            case (Complex() as weight) | [Complex() as weight]:
                pairs.append((float(weight.real), float(weight.imag)))
            case [Real() as real, Real() as imaginary]:
                pairs.append((float(real), float(imaginary)))
            case _:
                raise InvalidRequestError(
                    f"weights[{index}]: should be a number or an [re, im] pair, not {reprlib.repr(item)}; "
                    "flatten a panel's weights so that x runs first"
                )
    return pairs


def _as_seen_from(endpoint: str, bound: str) -> str:
    """A socket bound to every interface is reached at the host that the client already uses."""
    host, _, port = bound.rpartition(":")
    if host in ("tcp://0.0.0.0", "tcp://[::]"):
        return f"{endpoint.rpartition(':')[0] if endpoint.startswith('tcp://') else 'tcp://127.0.0.1'}:{port}"
    return bound
