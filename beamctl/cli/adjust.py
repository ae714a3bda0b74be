"""`adjust`: set nulls and levels on the active beam."""

from typing import TYPE_CHECKING, Annotated

import typer

from beamctl.cli import options
from beamctl.cli.outputs import Compare, Outputs, Plot, Polar
from beamctl.cli.remote import LeasedRemote
from beamctl.cli.report import describe, show, show_codes
from beamctl.cli.terminal import ExitCode, print_json, warn
from beamctl.errors import InvalidRequestError
from beamctl.models.adjustment import DEFAULT_NULL_DB
from beamctl.models.replies import AdjustedBeam

if TYPE_CHECKING:
    from beamctl.array.phased_array import PhasedArray
    from beamctl.views.beam import BeamView

NULL_FORM, LEVEL_FORM = "AZ[/EL][:DB]", "AZ[/EL]:DB"
Nulls = Annotated[
    list[str] | None,
    typer.Option("--null", metavar=NULL_FORM, help=f"At most this level there. Default: {DEFAULT_NULL_DB:g} dB."),
]
Levels = Annotated[list[str] | None, typer.Option("--level", metavar=LEVEL_FORM, help="Exactly this level there.")]


def adjust(
    nulls: Nulls = None,
    levels: Levels = None,
    best_effort: Annotated[bool, typer.Option("--best-effort", help="Apply it even if one is missed.")] = False,
    measured: Annotated[bool, typer.Option("--measured", help="Deepen the nulls from the meter's readings.")] = False,
    plot: Plot = None,
    polar: Polar = False,
    compare: Compare = None,
    *,
    remote: LeasedRemote,
    as_json: options.Json = False,
) -> None:
    """Set nulls and levels on the active beam.

    The beam changes as little as it can. Each flag may be repeated: beamctl adjust --null 35 --level -20:-30
    """
    if not (nulls or levels):
        raise InvalidRequestError("give a direction, such as --null 35 or --level -20:-30")
    outputs = Outputs(plot, polar=polar, compare=compare)
    with remote.client() as client:
        if outputs:
            from beamctl.array.phased_array import PhasedArray

            array = PhasedArray(client.config(), client.calibration())
            others = outputs.compared(array)
        result = client.adjust(
            nulls=[_point("--null", NULL_FORM, text) for text in nulls or ()],
            levels=[_point("--level", LEVEL_FORM, text) for text in levels or ()],
            best_effort=best_effort,
            measured=measured,
        )
        warn(result.warnings)
        try:
            if as_json:
                print_json(result, drop_nulls=True)
            else:
                _show(result)
        finally:  # A closed pipe must not cost the plot.
            if outputs:
                remark = "The mask is the original beam's, with the nulls and levels added."
                if measured:
                    remark += " The pattern is the model's, which lacks the errors that the measured nulls cancel."
                outputs.write(_view(array, result), others, client, remark=remark)
    if not result.mask_met:
        raise typer.Exit(ExitCode.MASK_NOT_MET)


def _view(array: "PhasedArray", result: AdjustedBeam) -> "BeamView":
    """Against the original mask and the adjustment together. The result's own figures are of the latter alone."""
    from beamctl.synthesis.design import Design
    from beamctl.synthesis.synthesiser import Synthesiser
    from beamctl.views.beam import BeamView

    beam = result.adjustment.added_to(result.original_mask)
    scored = Synthesiser(array).score(beam, Design(array, beam, result).weights).result
    figures = {name: getattr(scored, name) for name in ("mask_met", "metrics", "violations")}
    return BeamView(Design(array, beam, result.model_copy(update=figures)))


def _point(flag: str, form: str, text: str) -> dict[str, float]:
    direction, has_level, level = text.partition(":")
    az, has_el, el = direction.partition("/")
    parts = (
        {"az": az} | ({"el": el} if has_el else {}) | ({"level_db": level} if has_level or form == LEVEL_FORM else {})
    )
    try:
        return {name: float(part) for name, part in parts.items()}
    except ValueError:
        raise InvalidRequestError(
            f"{flag}: {text!r} should be {form}, in degrees and dB with decimal points, such as 35:-30 or 35.5/10:-30"
        ) from None


def _show(result: AdjustedBeam) -> None:
    held = result.adjustment
    for label, points, reached in ("Null", held.nulls, result.nulls_db), ("Level", held.levels, result.levels_db):
        for point, level_db in zip(points, reached, strict=True):
            show(label, f"{level_db:.2f} dB at {describe(point.region)} (asked for {point.level_db:g})")
    if result.readings is not None:
        show("Measured", f"in {result.readings} readings")
    show("Adjustment", f"{'met' if result.mask_met else 'NOT MET'}, excess {result.metrics.mask_excess_db:.2f} dB")
    if result.original_mask.has_mask:
        verdict = "met" if result.original_mask_met else "NOT MET"
        show("Original mask", f"{verdict}, excess {result.original_mask_excess_db:.2f} dB")
    show("Directivity", f"{result.metrics.gain_dbi:.2f} dBi, a change of {result.gain_change_db:+.2f} dB")
    show("Solver", f"{result.solver}, {result.solve_ms:.0f} ms")
    show_codes(result.phase_codes, result.attenuator_codes)
    show("Applied", f"as sequence {result.sequence}")
