"""`track` and `stop`."""

import json
import math
from collections import Counter
from collections.abc import Iterable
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
from beamctl.cli.terminal import print_json, printable, say, write
from beamctl.cli.tracking_report import show_input, show_tracking
from beamctl.errors import InvalidRequestError
from beamctl.models.config import Config
from beamctl.models.target import TargetConfig
from beamctl.models.tracking import TrackingConfig

if TYPE_CHECKING:
    from beamctl.tracking.replay import ReplayedTick


def track(
    config: Annotated[
        Path | None, typer.Argument(metavar="CONFIG", help="A TOML or JSON file. A daemon is sent only its target.")
    ] = None,
    *,
    flags: TargetFlags,
    log: Annotated[
        Path | None, typer.Option("--replay", metavar="LOG", help="Run over an NMEA log, with no daemon.")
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
    from beamctl.tracking.logs import read_log
    from beamctl.tracking.replay import replay

    check_plot(plot)
    sentences: Counter[str] = Counter()
    report = _print_lines if as_json else _summarise
    if plot is None:
        report(replay(settings, target, read_log(log, sentences), rate_hz))
    else:
        from beamctl.plots.voyage import plot_voyage
        from beamctl.views.voyage import Voyage

        list(replay(settings, target, (), rate_hz))  # A bad rate or target is refused before anything is compiled.
        if config.hardware is not None:
            warm_up_solvers()
        voyage = Voyage(config, settings, target, rate_hz or settings.rate_hz)
        report(replay(settings, target, voyage.following(read_log(log, sentences)), rate_hz))
        plot_voyage(plot, voyage, printable(log.name))
        note_saved([plot])
    if not as_json:
        show_input(sentences)


def _print_lines(ticks: Iterable["ReplayedTick"]) -> None:
    for tick in ticks:
        write(json.dumps(tick._asdict()))


def _summarise(ticks: Iterable["ReplayedTick"]) -> None:
    reasons: Counter[str | None] = Counter()
    errors: Counter[float] = Counter()  # rounded, so that a long log takes no more memory than a short one
    first = last = None
    mutes, spans = 0, {"az": (math.inf, -math.inf), "el": (math.inf, -math.inf)}
    for tick in ticks:
        mutes += tick.muted and last is not None and not last.muted
        first, last = first or tick, tick
        reasons[tick.reason] += 1
        if tick.az is not None and tick.el is not None and tick.error_deg is not None:
            errors[round(tick.error_deg, 2)] += 1
            for name, angle_deg in ("az", tick.az), ("el", tick.el):
                spans[name] = min(spans[name][0], angle_deg), max(spans[name][1], angle_deg)
    total, interruptions = reasons.total(), f"{mutes} interruption{'s' * (mutes != 1)}"
    show("Replayed", f"{last.time - first.time if first and last else 0:.1f} s in {total} ticks")
    show("Transmitting", f"{reasons.pop(None, 0) / max(total, 1):.1%} of the time, with {interruptions}")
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
