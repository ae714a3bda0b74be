"""`set` and `score`: apply one's own weights, and judge them."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from beamctl.calibration.fitness import design_warnings
from beamctl.cli import options
from beamctl.cli.beam_flags import Demands, SketchFlags
from beamctl.cli.beams import requested_beam
from beamctl.cli.outcome import Outcome
from beamctl.cli.outputs import Outputs
from beamctl.cli.remote import LeasedRemote
from beamctl.cli.report import show, show_codes
from beamctl.cli.solving import checked_synthesiser
from beamctl.cli.terminal import interruptibly, print_json, warn
from beamctl.errors import InvalidRequestError
from beamctl.files.documents import load_config

if TYPE_CHECKING:
    from beamctl.array.phased_array import PhasedArray
    from beamctl.files.weights import WeightsFile

FILE_HELP = "Weights or codes, as .csv, .npy, .npz or .mat, such as --export writes."
Use = Annotated[str | None, Option(metavar="weights|codes", help="Which to take from a file that has both.")]
Correct = Annotated[bool, Option("--correct", help="Divide the weights by the calibration's gains first.")]


def set_(
    file: Annotated[Path | None, Argument(metavar="WEIGHTS", help=FILE_HELP)] = None,
    *,
    element: Annotated[
        int | None,
        Option(metavar="N", help="Switch on this one, counted from 0, with the rest at their greatest loss."),
    ] = None,
    az: Annotated[
        float | None, Option(metavar="DEG", help="The centre that steer moves. Default: the pattern's peak.")
    ] = None,
    el: Annotated[float | None, Option(metavar="DEG", help="The elevation to go with --az. Default: 0.")] = None,
    correct: Correct = False,
    use: Use = None,
    remote: LeasedRemote,
    as_json: options.Json = False,
) -> None:
    """Apply your own weights or codes, or one element.

    Weights are quantised within the DRR limit, and codes go out as they are. It unmutes the array.
    """
    if (file is None) == (element is None):
        raise InvalidRequestError("give either a file of weights or codes, or --element N")
    with remote.client() as client:
        given: dict[str, Any] = {"element": element}
        if file is not None:
            from beamctl.array.phased_array import PhasedArray

            weights, codes = _read(file, PhasedArray(client.config(), client.calibration()), use, correct=correct)
            given = {"phase_codes": codes[0], "attenuator_codes": codes[1]} if codes else {"weights": weights}
        result = client.set(**given, correct=correct, az=az, el=el)
    warn(result.warnings)
    if as_json:
        print_json(result, drop_nulls=True)
        return
    show("Centre", f"az {result.az:z.2f}, el {result.el:z.2f}")
    show_codes(result.phase_codes, result.attenuator_codes)
    show("Applied", f"as sequence {result.sequence}")


def score(
    config: Annotated[Path, Argument(metavar="CONFIG", help="A TOML or JSON file.")],
    file: Annotated[Path, Argument(metavar="WEIGHTS", help=FILE_HELP)],
    source: options.BeamSource = None,
    *,
    sketch: SketchFlags,
    demands: Demands,
    quantise: Annotated[bool, Option("--quantise", help="Score the nearest codes, as set would apply them.")] = False,
    calibration: Annotated[
        Path | None, Option(metavar="FILE", help="Score with this calibration.json, from a state folder.")
    ] = None,
    correct: Correct = False,
    use: Use = None,
    outputs: Outputs,
    as_json: options.Json = False,
) -> None:
    """Judge your own weights or codes, with no daemon.

    With no beam, it reads out the peak, the beamwidths and the highest sidelobe. Exits with 0 if the mask is met or
    there is none, 3 if it is not met, and 2 on bad input.
    """
    from beamctl.storage.calibration import load_calibration

    if correct and not (quantise and calibration):
        raise InvalidRequestError("--correct: needs --calibration FILE and --quantise")
    settings, beam = load_config(config), None
    if source is not None or sketch != SketchFlags() or demands.fields():
        beam = requested_beam(settings, source, sketch, demands.fields())
    measured = load_calibration(calibration, settings) if calibration else None
    synthesiser = interruptibly(partial(checked_synthesiser, settings, measured))
    outcome = Outcome(settings, measured, outputs, as_json)
    weights, codes = _read(file, synthesiser.array, use, correct=correct)
    changes: dict[str, Any] = {}
    if codes:
        weights = synthesiser.array.weights_of(*codes)
        changes = {"phase_codes": codes[0], "attenuator_codes": codes[1]}
    assert weights is not None
    if quantise and not codes:
        design = interruptibly(partial(synthesiser.quantised, weights, beam, correct=correct))
    else:
        design = interruptibly(partial(synthesiser.score, beam, weights))
    changes["warnings"] = design.result.warnings + design_warnings(measured, design.beam)
    outcome.finish(design.beam, design.result.model_copy(update=changes))


def _read(path: Path, array: "PhasedArray", use: str | None, *, correct: bool) -> "WeightsFile":
    """Either weights or codes. Of both, the codes are exact, but only if they make those weights on this array."""
    from beamctl.files.weights import WeightsFile, agree, read_weights
    from beamctl.storage.codes import check_codes

    if use not in (None, "weights", "codes"):
        raise InvalidRequestError(f"--use: should be weights or codes, not {use!r}")
    weights, codes = read_weights(path, array.config.array, lambda warning: warn([warning]))
    if use is None and weights is not None and (codes is None or correct or array.config.hardware is None):
        use = "weights"
    if (weights if use == "weights" else codes) is None:
        raise InvalidRequestError(f"{path}: has no {use}; leave out --use")
    if use == "weights" or codes is None:
        return WeightsFile(weights, None)
    if correct:
        raise InvalidRequestError("--correct: only weights can be corrected; codes go out as they are")
    is_open = use is None and weights is not None
    try:
        check_codes(array.config, *codes)
    except InvalidRequestError as error:
        raise InvalidRequestError(f"{path}: {error}{'; or give --use weights' if is_open else ''}") from None
    working = array.ports.working
    if is_open and weights is not None and not agree(weights[working], array.weights_of(*codes)[working]):
        raise InvalidRequestError(
            f"{path}: its codes do not make its weights on this array, so it was edited or is for other parts; "
            "give --use weights or --use codes"
        )
    return WeightsFile(None, codes)
