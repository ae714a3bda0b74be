"""`--compare`: the beams to lay over a plot."""

import os
from pathlib import Path

import numpy as np

from beamctl.array.phased_array import PhasedArray
from beamctl.cli.solving import warm_up_solvers
from beamctl.cli.terminal import warn
from beamctl.errors import InvalidRequestError
from beamctl.files.documents import MAX_DOCUMENT_BYTES, load_beam
from beamctl.files.syntax import parse
from beamctl.files.weights import read_weights
from beamctl.models.result import BeamResult
from beamctl.models.validation import validate
from beamctl.synthesis.design import Design
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.text import read_text
from beamctl_solvers.arrays import Complexes

WEIGHTS_SUFFIXES = (".csv", ".npy", ".npz", ".mat")


def compared(array: PhasedArray, sources: list[str]) -> dict[str, Design]:
    """A beam is solved for this array, and saved weights are scored on it."""
    synthesiser, designs = Synthesiser(array), {}
    for source in sources:
        try:
            designs[source] = _design(synthesiser, source)
        except InvalidRequestError as error:
            raise type(error)(f"--compare: {error}") from None
    return designs


def _design(synthesiser: Synthesiser, source: str) -> Design:
    array, path = synthesiser.array, Path(source)
    if source in array.config.beams or not (path.suffix or path.name != source or os.path.lexists(source)):
        beam = array.config.named_beam(source)
    elif (saved := _saved_weights(path, array)) is None:
        beam = load_beam(path)
    else:
        try:
            return synthesiser.score(None, saved)
        except InvalidRequestError as error:
            raise type(error)(f"{path}: {error}") from None
    if beam.deadline_ms is not None:
        warm_up_solvers()
    return Design(array, beam, synthesiser.solve(beam))


def _saved_weights(path: Path, array: PhasedArray) -> Complexes | None:
    """From an export or the like, or from what `--json` printed. None for any other file."""
    if path.suffix.lower() in WEIGHTS_SUFFIXES:
        weights = read_weights(path, array.config.array, lambda doubt: warn([doubt])).weights
        if weights is None:
            raise InvalidRequestError(f"{path}: has codes alone; turn them into weights with beamctl score --export")
        return weights
    text = read_text(path, max_bytes=MAX_DOCUMENT_BYTES)
    try:
        data = parse(text, is_json=True) if text.lstrip().startswith("{") else {}
        if "weights" not in data:
            return None
        return np.array([complex(*pair) for pair in validate(BeamResult, data).weights])
    except InvalidRequestError as error:
        raise type(error)(f"{path}: {error}") from None
