"""Which reader a file needs, and what the file holds at every frequency."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from beamctl.errors import InvalidRequestError
from beamctl.files.patterns import cst_source, cst_text, feko, hfss, nec, plain, ticra
from beamctl.files.patterns.far_field import FarField
from beamctl.text import MEBIBYTE, read_text

MAX_FILE_BYTES = 128 * MEBIBYTE


def far_fields(path: Path, cut_frequencies_hz: Sequence[float] = ()) -> list[FarField]:
    """Every pattern in a file. Those at one frequency are in element order."""
    return list(_read(path, cut_frequencies_hz))


def frequencies_hz(found: Sequence[FarField]) -> tuple[float, ...]:
    """In rising order. Empty if the file states none."""
    return tuple(sorted({far.frequency_hz for far in found if far.frequency_hz is not None}))


def _read(path: Path, cut_frequencies_hz: Sequence[float]) -> Iterator[FarField]:
    text, suffix = read_text(path, max_bytes=MAX_FILE_BYTES, or_latin_1=True), path.suffix.lower()
    head = text[:4000].lower()
    if suffix == ".cut":
        return ticra.read(text, cut_frequencies_hz)
    if cut_frequencies_hz:
        raise InvalidRequestError("is not a .cut file, so cut_frequencies_hz has no meaning; remove it")
    if suffix in (".ffd", ".ffs"):
        return hfss.read(text) if suffix == ".ffd" else cst_source.read(text)
    if suffix == ".ffe" or feko.MARK.search(head):
        return feko.read(text)
    if "numerical electromagnetics code" in head or "ANTENNA INPUT PARAMETERS" in text:
        return nec.read(text)
    if "source name" in head and "file name" in head:
        raise InvalidRequestError("is an HFSS index; name it in hfss_index, not in files")
    if suffix == ".nec":
        raise InvalidRequestError("is NEC's input; run NEC on it, and name the output")
    return cst_text.read(text) if cst_text.HEADER.search(head) else plain.read(path, text)
