"""No changed digit in a stored calibration or beam is taken as true."""

import json
import re
import shutil
from functools import partial
from pathlib import Path

import pytest

from beamctl.array.phased_array import PhasedArray
from beamctl.daemon.recording.restoring import _refuse_inconsistent
from beamctl.errors import InvalidRequestError
from beamctl.files.documents import load_config
from beamctl.storage import calibration, last_beam
from beamctl.storage.calibration import load_calibration
from beamctl.synthesis.steer import Steering

RELEASED = Path(__file__).parents[2] / "promises" / "version-1"
CONFIG = load_config(RELEASED / "array.toml")
CALIBRATION = load_calibration(RELEASED / "state" / "calibration.json", CONFIG)


def with_a_digit_changed(text, within=r".*"):
    span = re.search(within, text)
    for digit in re.compile(r"\d").finditer(text, *span.span()):
        yield text[: digit.start()] + str((int(digit[0]) + 3) % 10) + text[digit.end() :]


def load_beam(folder):
    file = last_beam.BeamFile(folder, CONFIG)
    file.tie_to(CALIBRATION.id)
    return file.load(partial(_refuse_inconsistent, Steering(PhasedArray(CONFIG, CALIBRATION))))


def assert_all_refused_or_harmless(path, texts, load):
    """The last digit of a long number can change and leave the number as it was."""
    intact, count = load(), 0
    for text in texts:
        path.write_text(text)
        try:
            assert load() == intact, text
        except InvalidRequestError:
            count += 1
    assert count > 20


def test_every_digit_of_a_calibration_counts(tmp_path):
    path = tmp_path / "calibration.json"
    calibration.FORMAT.write(path, CALIBRATION.model_dump())
    assert_all_refused_or_harmless(path, with_a_digit_changed(path.read_text()), lambda: load_calibration(path, CONFIG))


def test_every_digit_of_a_released_calibrations_gains_counts(tmp_path):
    path = Path(shutil.copy(RELEASED / "state" / "calibration.json", tmp_path))
    texts = with_a_digit_changed(path.read_text(), r'"gains":.*\]\]')
    assert_all_refused_or_harmless(path, texts, lambda: load_calibration(path, CONFIG))


def test_every_digit_of_a_beam_counts(tmp_path):
    path = Path(shutil.copy(RELEASED / "state" / "beam.json", tmp_path))
    last_beam.FORMAT.write(path, load_beam(tmp_path).model_dump(mode="json"))
    assert_all_refused_or_harmless(path, with_a_digit_changed(path.read_text()), lambda: load_beam(tmp_path))


def test_a_released_beams_codes_are_held_to_its_shape(tmp_path):
    path, saved = tmp_path / "beam.json", json.loads((RELEASED / "state" / "beam.json").read_text())
    shape = saved["shape"]
    steerable = Steering(PhasedArray(CONFIG, CALIBRATION)).adopt(
        shape["phase_codes"], shape["attenuator_codes"], (20, 0)
    )
    saved["held"]["phase_codes"], saved["held"]["attenuator_codes"] = steerable.codes(25, 0)
    path.write_text(json.dumps(saved | {"adjustment": None}))
    texts = with_a_digit_changed(path.read_text(), r'"held":.*?"az"')
    assert_all_refused_or_harmless(path, texts, lambda: load_beam(tmp_path))


def test_a_file_may_be_respelt_but_not_lose_its_checksum(tmp_path):
    path = tmp_path / "calibration.json"
    calibration.FORMAT.write(path, CALIBRATION.model_dump())
    fields = json.loads(path.read_text())
    path.write_text(json.dumps(fields, indent=2, sort_keys=True).replace(": 0.0,", ": 0,"), "utf-16", newline="\r\n")
    assert load_calibration(path, CONFIG) == CALIBRATION
    del fields["crc"]
    path.write_text(json.dumps(fields))
    with pytest.raises(InvalidRequestError, match="damaged or was edited"):
        load_calibration(path, CONFIG)
