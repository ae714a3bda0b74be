"""`solve` and `beam`: design a beam, and apply one."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from beamctl.calibration.fitness import design_warnings
from beamctl.cli import options
from beamctl.cli.beam_flags import Overrides, SketchFlags, TaperFlags
from beamctl.cli.defaults import config_or_default
from beamctl.cli.outcome import Outcome
from beamctl.cli.outputs import Outputs
from beamctl.cli.remote import LeasedRemote, OptionalRemote
from beamctl.cli.solving import checked_synthesiser, warm_up_solvers
from beamctl.cli.terminal import interruptibly
from beamctl.errors import InvalidRequestError, MaskNotMetError
from beamctl.files.documents import load_beam
from beamctl.mask.shorthand import beam_fields
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.models.validation import validate


def solve(
    config: options.ConfigOrDefault = None,
    source: options.BeamSource = None,
    *,
    sketch: SketchFlags,
    taper: TaperFlags,
    overrides: Overrides,
    bound: options.Bound = False,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Design with this calibration.json, from a state folder.")
    ] = None,
    outputs: Outputs,
    remote: OptionalRemote,
    as_json: options.Json = False,
) -> None:
    """Design a beam without applying it.

    Exits with 0 if the mask is met, 3 if it is not (the closest beam is still printed), and 2 on bad input.

    The default --gap is 1.3 times what a Dolph-Chebyshev beam needs: a step of 1.3 acosh(R) / (pi L) in the sine of the
    angle, where R is the level as a voltage ratio (at least 13 dB) and L is the aperture in wavelengths. A band widens
    it by the squint. On a panel each side sets its own gap, so the gap is an ellipse. No lobe in a default gap may pass
    --sidelobes, but a --gap that you give is round and has no limit.

    With --taper, --sidelobes sets the taper's level and the mask, and the gap ends at the taper's first nulls.
    """
    settled = overrides.fields() | ({"upper_bound": True} if bound else {}) | outputs.fields()
    if remote.connect is None:
        if config is not None and source is not None and not os.path.lexists(config) and not config.suffix:
            raise InvalidRequestError(f"{config}: there is no such file; give the configuration first, then the beam")
        settings, measured = config_or_default(config), None
        request = requested_beam(settings, source, sketch, settled, taper)
        if calibration is not None:
            from beamctl.storage.calibration import load_calibration

            measured = load_calibration(calibration, settings)
        synthesiser = interruptibly(partial(checked_synthesiser, settings, measured))
        interruptibly(partial(warm_up_solvers, synthesiser.array.model, request.solver))
        outcome = Outcome(settings, measured, outputs, as_json)
        result = interruptibly(partial(synthesiser.solve, request))
        warnings = result.warnings + design_warnings(measured, request)
        outcome.finish(request, result.model_copy(update={"warnings": warnings}))
    elif calibration is not None:
        raise InvalidRequestError("--calibration: the daemon uses its own; leave this out, or --connect")
    elif source is not None:
        raise InvalidRequestError("--connect: the daemon has its own configuration; give only the beam")
    else:
        with remote.client() as client:
            settings = client.config()
            request = requested_beam(settings, None if config is None else str(config), sketch, settled, taper)
            Outcome(settings, client.calibration(), outputs, as_json).finish(request, client.solve(request))


def beam(
    source: options.BeamSource = None,
    *,
    sketch: SketchFlags,
    taper: TaperFlags,
    overrides: Overrides,
    best_effort: Annotated[bool, typer.Option("--best-effort", help="Apply it even if the mask is not met.")] = False,
    outputs: Outputs,
    remote: LeasedRemote,
    as_json: options.Json = False,
) -> None:
    """Design a beam and apply it to the array.

    For example: beamctl beam --az 10 --width 20 --sidelobes -25 --phase-error 1 --gain-error 0.1
    """
    with remote.client() as client:
        settings = client.config()
        request = requested_beam(settings, source, sketch, overrides.fields() | outputs.fields(), taper)
        outcome = Outcome(settings, client.calibration(), outputs, as_json)
        try:
            result = client.beam(request, best_effort=best_effort)
        except MaskNotMetError:
            outcome.refusal(request, client)
            raise
        outcome.finish(request, result, client)


def requested_beam(
    config: Config, source: str | None, sketch: SketchFlags, overrides: dict[str, Any], taper: TaperFlags | None = None
) -> Beam:
    taper = taper or TaperFlags()
    if source is None and (sketch, taper) == (SketchFlags(), TaperFlags()):
        raise InvalidRequestError("give a beam: a file, a name from the configuration, or flags such as --az 10")
    if source is not None and sketch != SketchFlags():
        raise InvalidRequestError("give a beam's file or name, or its shape with flags such as --az, but not both")
    if source is None:
        return validate(Beam, beam_fields(partial(taper.sketched, sketch, config.array), overrides, config.array))
    keys = overrides | ({"taper": named} if (named := taper.named()) else {})
    return validate(Beam, beam_fields(_find(config, source), keys, config.array))


def _find(config: Config, source: str) -> Beam:
    path = Path(source)
    if source not in config.beams and (path.suffix or path.name != source or os.path.lexists(source)):
        return load_beam(path)
    return config.named_beam(source)
