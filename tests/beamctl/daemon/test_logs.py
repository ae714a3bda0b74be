import io
import logging
import os
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.daemon.logs import BURST, WINDOW_S, Handler


def record(text, **fields):
    return logging.makeLogRecord({"msg": "%s", "args": (text,), "levelno": 30, "levelname": "WARNING", **fields})


@pytest.mark.parametrize("is_journal", [True, False])
def test_the_prefix_suits_the_stream(tmp_path, monkeypatch, is_journal):
    with (tmp_path / "log").open("w") as file:
        status = os.fstat(file.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino + (not is_journal)}")
        line = Handler(file).format(record("hot"))
    assert re.fullmatch("<4>hot" if is_journal else r"\d{4}-\d\d-\d\dT[\d:.]+[+-]\d\d:\d\d WARNING hot", line)


def test_a_pipe_gets_no_time():
    reading, writing = os.pipe()
    with os.fdopen(reading), os.fdopen(writing, "w") as pipe:
        assert Handler(pipe).format(record("hot")) == "WARNING hot"


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.text(st.characters() | st.sampled_from("\n\r\0\x1b\x85\u2028\udc80")))
def test_no_text_starts_a_line_of_its_own(text):
    error = ValueError(text)
    first, *trace = Handler(io.StringIO()).format(record(text, exc_info=(ValueError, error, None))).split("\n")
    assert trace
    assert all(line.startswith("WARNING | ") for line in trace)
    assert "".join([first, *trace]).isprintable()


def test_repeats_are_held_back_and_counted_without_hiding_other_news():
    handler = Handler(stream := io.StringIO())
    for number in range(100):
        handler.handle(record(f"fault {number}", created=0))
    handler.handle(record("other", created=1, lineno=7))
    for _ in range(BURST + 1):
        handler.handle(record("again", created=WINDOW_S))
    handler.close()
    assert stream.getvalue().replace("WARNING ", "").splitlines() == [
        *(f"fault {number}" for number in range(BURST)),
        "other",
        f"{100 - BURST} more were held back, the last being: fault 99",
        *["again"] * BURST,
        "1 more were held back, the last being: again",
    ]
