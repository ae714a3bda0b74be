"""`track` and `stop`."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from beamctl.cli import options
from beamctl.cli.defaults import config_or_default
from beamctl.cli.outputs import Plot, check_plot, note_saved
from beamctl.cli.remote import LeasedRemote, Remote
from beamctl.cli.report import show, status
from beamctl.cli.solving import warm_up_solvers
from beamctl.cli.targets import TargetFlags
from beamctl.cli.terminal import note, print_json, printable, say, warn, write
from beamctl.cli.tracking_report import describe_line, show_input, show_tracking, show_warnings
from beamctl.errors import InvalidRequestError
from beamctl.models.config import Config
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import TrackingConfig

if TYPE_CHECKING:
    from beamctl.tracking.pose import Sample
    from beamctl.tracking.replay import ReplayedTick


def track(
    config: Annotated[
        Path | None, typer.Argument(metavar="CONFIG", help="A TOML or JSON file. A daemon is sent only its target.")
    ] = None,
    *,
    flags: TargetFlags,
    log: Annotated[
        Path | None, typer.Option("--replay", metavar="LOG", help="Run over an NMEA, CSV or .tlog log, with no daemon.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Ticks a second of a replay. Default: the configuration's, 200.")
    ] = None,
    assume_level: Annotated[
        bool, typer.Option("--assume-level", help="Until an attitude is heard, take it as level and facing north.")
    ] = False,
    plot: Plot = None,
    remote: LeasedRemote,
    as_json: options.Json = False,
) -> None:
    """Keep the beam on a satellite, or replay a log."""
    whole = config_or_default(config)
    settings = whole.tracking or TrackingConfig()
    target = flags.target() or settings.target
    if target is None and (log or config):
        raise InvalidRequestError(
            "target: is required; give a flag such as --satellite-lon, or a CONFIG with [tracking.target]"
        )
    if log is not None and target is not None:
        settings = settings.model_copy(update={"assume_level": settings.assume_level or assume_level})
        _replay(whole, settings, target, log, rate, plot, as_json=as_json)
        return
    if plot is not None:
        raise InvalidRequestError("--plot: is for --replay; `beamctl dashboard` shows a daemon's tracking")
    if rate is not None:
        raise InvalidRequestError("--rate: is for --replay; a daemon's rate is rate_hz in its [tracking] table")
    with remote.client() as client:
        result = client.track(target, assume_level=assume_level or None)
    warn(result.warnings)
    if as_json:
        print_json(result)
    else:
        show("Array", status(result))
        show_tracking(result.tracking)


def stop(remote: Remote, as_json: options.Json = False) -> None:
    """Stop tracking, and mute the array."""
    with remote.client() as client:
        result = client.stop()
    if as_json:
        print_json(result)
    else:
        say(f"Stopped and muted (sequence {result.sequence})")


def _replay(
    config: Config,
    settings: TrackingConfig,
    target: TargetConfig,
    log: Path,
    rate_hz: float | None,
    plot: Path | None,
    *,
    as_json: bool,
) -> None:
    from beamctl.daemon.features.tracking_timing import TrackingTiming, line_times
    from beamctl.tracking.cautions import Heard, line_warnings
    from beamctl.tracking.logs import read_log
    from beamctl.tracking.replay import replay

    check_plot(plot)
    sentences: Counter[str] = Counter()
    heard, line = Heard(settings.platform), line_times(config)

    def samples() -> Iterator["Sample"]:
        for sample in read_log(log, sentences, settings.platform):
            heard.add(sample)
            yield sample

    report = _print_lines if as_json else partial(_summarise, rate_hz=rate_hz or settings.rate_hz)
    if plot is None:
        report(replay(settings, target, samples(), rate_hz))
    else:
        from beamctl.plots.track_record import plot_track_record
        from beamctl.views.track_record import TrackRecord

        list(replay(settings, target, (), rate_hz))  # A bad rate or target is refused before anything is compiled.
        if config.hardware is not None:
            warm_up_solvers()
        record = TrackRecord(config, settings, target, rate_hz or settings.rate_hz)
        report(replay(settings, target, record.following(samples()), rate_hz))
        plot_track_record(plot, record, printable(log.name))
        note_saved([plot])
    timing = TrackingTiming(settings.rate_hz, line)
    warnings = heard.warnings(sentences) + line_warnings(timing.mute_s)
    if as_json:
        for warning in warnings:
            note(f"warning: {warning}")
        return
    show_input(sentences)
    if line:
        show("Line", f"{describe_line(timing.max_update_rate_hz, 1000 * timing.mute_s)}. A replay leaves that out")
    show_warnings(warnings)


def _print_lines(ticks: Iterable["ReplayedTick"]) -> None:
    for tick in ticks:
        write(json.dumps(tick._asdict()))


def _summarise(ticks: Iterable["ReplayedTick"], rate_hz: float) -> None:
    reasons: Counter[str | None] = Counter()
    errors: Counter[float] = Counter()  # rounded, so that a long log takes no more memory than a short one
    first = last = None
    handovers, satellite = 0, None
    mutes, spans = 0, {"az": (math.inf, -math.inf), "el": (math.inf, -math.inf)}
    for tick in ticks:
        mutes += tick.muted and last is not None and not last.muted
        handovers += None not in (satellite, tick.satellite) and tick.satellite != satellite
        satellite = tick.satellite or satellite
        first, last = first or tick, tick
        reasons[tick.reason] += 1
        if tick.az is not None and tick.el is not None and tick.error_deg is not None:
            errors[round(tick.error_deg, 2)] += 1
            for name, angle_deg in ("az", tick.az), ("el", tick.el):
                spans[name] = min(spans[name][0], angle_deg), max(spans[name][1], angle_deg)
    total, interruptions = reasons.total(), f"{mutes} interruption{'s' * (mutes != 1)}"
    played_s = max(total - 1, 0) / rate_hz
    skipped_s = last.time - first.time - played_s if first and last else 0.0
    gaps = f", skipping {skipped_s:.0f} s of gaps" if skipped_s >= 1 else ""
    show("Replayed", f"{played_s:.1f} s in {total} ticks{gaps}")
    show("Transmitting", f"{reasons.pop(None, 0) / max(total, 1):.1%} of the time, with {interruptions}")
    if handovers:
        show("Handovers", str(handovers))
    if reasons:
        show("Muted", ", ".join(f"{reason} {count / total:.1%}" for reason, count in reasons.most_common()))
    if errors:
        show("Direction (deg)", ", ".join(f"{name} {low:.1f} to {high:.1f}" for name, (low, high) in spans.items()))
        median, worst = _percentile(errors, 0.5), _percentile(errors, 0.95)
        show("Error estimate", f"median {median:.2f} deg, 95th percentile {worst:.2f} deg")


def _percentile(counts: Counter[float], share: float) -> float:
    remaining = share * counts.total()
    for value in sorted(counts):
        remaining -= counts[value]
        if remaining <= 0:
            break
    return value
