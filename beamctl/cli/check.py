"""`check`: would this configuration run?"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from beamctl.cli import options
from beamctl.cli.report import show
from beamctl.cli.solving import checked_synthesiser, warm_up_solvers
from beamctl.cli.terminal import ExitCode, exit_code_of, note, print_json
from beamctl.cli.tracking_report import describe_line
from beamctl.errors import BeamctlError, MeasurementError
from beamctl.files.documents import load_config
from beamctl.meters.contract import Meter
from beamctl.models.config import Config
from beamctl.models.result import Output
from beamctl.models.tracking import TrackingConfig
from beamctl.views.words import miss, placed

Status = Literal["ok", "skipped", "invalid", "unavailable", "held", "mask_not_met"]

#: In order of precedence.
_EXIT_CODES: dict[Status, ExitCode] = {
    "invalid": ExitCode.BAD_INPUT,
    "unavailable": ExitCode.NO_DEVICE,
    "held": ExitCode.FAILED,
    "mask_not_met": ExitCode.MASK_NOT_MET,
}


class Finding(Output):
    status: Status
    message: str


class DeviceFinding(Finding):
    round_trip_ms: float | None = None


class LineFinding(Finding):
    max_update_rate_hz: float
    mute_ms: float


class Report(Output):
    ok: bool
    configuration: Finding
    device: DeviceFinding
    beams: dict[str, Finding]
    warnings: list[str]
    #: Null unless the driver has a line, the configuration has sensors, and the meter can be probed.
    line: LineFinding | None = None
    sensors: Finding | None = None
    meter: Finding | None = None


def check(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML or JSON file.")],
    probe: Annotated[bool, typer.Option("--probe/--no-probe", help="Whether to open the device and sensors.")] = True,
    as_json: options.Json = False,
) -> None:
    """Check a configuration, its beams, its device and its sensors.

    The device is asked who it is, and is sent no codes. Exits with 0 if all is well, 2 on a bad configuration, 5 if
    the device does not answer as configured, 1 if another program holds it, and 3 if a named beam misses its mask.
    """
    from beamctl.array.embedded import file_warnings
    from beamctl.meters.registry import build_meter

    device, beams, warnings = DeviceFinding(status="skipped", message="not probed"), {}, []
    line = sensors = meter = None
    try:
        settings = load_config(config)
        instrument = build_meter(settings.meter) if settings.meter else None
        beams = _solve_beams(settings)
        _check_codebook(settings)
        line, line_warnings = _check_line(settings)
    except BeamctlError as error:
        if exit_code_of(error) != ExitCode.BAD_INPUT:
            raise
        configuration = Finding(status="invalid", message=str(error))
    else:
        array = settings.array
        channels = f" on {array.channel_count} channels" if array.subarrays else ""
        configuration = Finding(status="ok", message=f"{array.count} elements{channels}, {array.geometry}")
        warnings = file_warnings(settings)
        if probe:
            device = _probe(settings)
        # Listening beside a running daemon would take sentences from it.
        sensors, sensor_warnings = _check_sensors(settings, listen=probe and device.status != "held")
        meter, meter_warnings = _check_meter(instrument, settings, probe=probe)
        for warning in line_warnings + sensor_warnings + meter_warnings:
            warnings.append(warning)
            note(f"warning: {warning}")

    parts = {"Configuration": configuration, "Device": device, "Meter": meter, "Line": line, "Sensors": sensors}
    rows = {label: each for label, each in parts.items() if each}
    rows |= {f"Beam {name}": each for name, each in beams.items()}
    found = {each.status for each in rows.values()}
    exit_code = next((code for status, code in _EXIT_CODES.items() if status in found), 0)
    if as_json:
        print_json(
            Report(
                ok=not exit_code,
                configuration=configuration,
                device=device,
                beams=beams,
                warnings=warnings,
                line=line,
                sensors=sensors,
                meter=meter,
            )
        )
    else:
        for label, each in rows.items():
            verdict = each.status.replace("_", " ")
            show(f"{label} ", f"{verdict.upper() if each.status in _EXIT_CODES else verdict}: {each.message}")
    raise typer.Exit(exit_code)


def _solve_beams(config: Config) -> dict[str, Finding]:
    synthesiser, findings = checked_synthesiser(config), {}
    if config.beams:
        warm_up_solvers()
    for name, beam in config.beams.items():
        try:
            result = synthesiser.solve(beam)
        except BeamctlError as error:
            findings[name] = Finding(status="invalid", message=str(error))
        else:
            figures = f"directivity {result.metrics.gain_dbi:.2f} dBi, "
            if result.violations and not placed(result.violations):
                figures += miss(result.metrics, result.violations)
            else:
                figures += f"excess {result.metrics.mask_excess_db:.2f} dB" if beam.has_mask else "no mask"
            findings[name] = Finding(status="ok" if result.mask_met else "mask_not_met", message=figures)
    return findings


def _check_codebook(config: Config) -> None:
    """Its calibration is left for `serve`, which has the state folder."""
    from beamctl.codebook.fitness import check_array, check_fits
    from beamctl.storage.codebook import read_codebook

    if config.daemon.codebook:
        path = Path(config.daemon.codebook)
        codebook = read_codebook(path)
        check_array(path, codebook.header, config)
        if codebook.header.calibration is None:
            check_fits(path, codebook, config, None)


def _check_line(config: Config) -> tuple[LineFinding | None, list[str]]:
    from beamctl.daemon.features.tracking_timing import TrackingTiming, line_times
    from beamctl.tracking.cautions import line_warnings

    if (line := line_times(config)) is None:
        return None, []
    timing = TrackingTiming((config.tracking or TrackingConfig()).rate_hz, line)
    rate_hz, mute_ms = timing.max_update_rate_hz, 1000 * timing.mute_s
    message = describe_line(rate_hz, mute_ms)
    finding = LineFinding(status="ok", message=message, max_update_rate_hz=rate_hz, mute_ms=mute_ms)
    return finding, line_warnings(timing.mute_s)


def _check_sensors(config: Config, *, listen: bool) -> tuple[Finding | None, list[str]]:
    from beamctl.cli.check_sensors import survey

    if config.tracking is None or not config.tracking.platform.sources:
        return None, []
    try:
        heard, warnings = survey(config.tracking.platform, listen=listen)
    except BeamctlError as error:
        return Finding(status="invalid", message=str(error)), []
    return Finding(status="ok" if heard else "skipped", message=heard or "not listened to"), warnings


def _check_meter(meter: Meter | None, config: Config, *, probe: bool) -> tuple[Finding | None, list[str]]:
    """Any other meter could be tried only by a reading, which may turn a positioner."""
    from beamctl.meters.pluto import MISTUNED_HZ, PlutoMeter

    if not isinstance(meter, PlutoMeter):
        return None, []
    warnings, signal_hz, array_hz = [], meter.options.signal_hz, config.array.frequency_hz
    if array_hz and abs(signal_hz - array_hz) > MISTUNED_HZ:
        warnings.append(
            f"meter.signal_hz is {signal_hz / 1e9:g} GHz but array.frequency_hz is {array_hz / 1e9:g} GHz; "
            "set both to the source's frequency"
        )
    if not probe:
        return Finding(status="skipped", message="not probed"), warnings
    try:
        meter.probe()
    except MeasurementError as error:
        return Finding(status="unavailable", message=str(error)), warnings
    return Finding(status="ok", message="the Pluto has two receivers, and the board its oscillator"), warnings


def _probe(config: Config) -> DeviceFinding:
    from beamctl.daemon.control.drivers import build_driver
    from beamctl_drivers.contract import DriverError, InUseError
    from beamctl_drivers.serial import SerialDriver

    if config.hardware is None:
        return DeviceFinding(status="skipped", message="there is no [hardware] table, so a daemon would only solve")
    driver = build_driver(config)
    try:
        driver.open()
        trip = driver.time_round_trip() if isinstance(driver, SerialDriver) else None
    except InUseError:
        advice = "ask it with `beamctl state`, or stop it and check again"
        return DeviceFinding(status="held", message=f"a daemon or another program holds the device; {advice}")
    except DriverError as error:
        return DeviceFinding(status="unavailable", message=str(error))
    except Exception as error:  # a plug-in's bug
        return DeviceFinding(status="unavailable", message=f"the driver failed with {error!r}")
    finally:
        driver.close()
    message = f"the {config.driver.kind} device answers, and matches the configuration"
    if trip is None:
        return DeviceFinding(status="ok", message=message)
    round_trip_ms = trip.median_s * 1000
    message += f"; round trip {round_trip_ms:.1f} ms" + (f": {trip.advice}" if trip.advice else "")
    return DeviceFinding(status="ok", message=message, round_trip_ms=round_trip_ms)
