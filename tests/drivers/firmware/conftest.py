from contextlib import ExitStack, closing
from itertools import count

import pytest

from firmware import HOST, LIBRARY, Board, BoardOnPty, build, working_sanitizers


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """A folder with the compiled firmware, and the arguments that link it."""
    folder = tmp_path_factory.mktemp("firmware")
    sanitizers = working_sanitizers(folder)
    build(folder, "cc", "-std=c99", *sanitizers, "-c", LIBRARY / "src/beamctl_device.c")
    return folder, [*sanitizers, "beamctl_device.o"]


@pytest.fixture(scope="session")
def program(library):
    folder, linked = library
    build(folder, "cc", "-std=c99", HOST / "board.c", *linked, "-o", "board")
    return folder / "board"


@pytest.fixture(scope="session")
def sketch(library):
    folder, linked = library
    includes = f"-I{HOST}", f"-I{LIBRARY / 'examples/ShiftRegisters'}"
    build(folder, "c++", "-std=c++11", *includes, HOST / "arduino.cpp", *linked, "-o", "sketch")
    return folder / "sketch"


@pytest.fixture
def boards():
    with ExitStack() as boards:
        yield boards


@pytest.fixture
def boot(program, boards):
    def start(array, program=program, **settings):
        return boards.enter_context(closing(Board(program, array, **settings)))

    return start


@pytest.fixture
def plug_in(boot, tmp_path):
    """Puts a board on the pty that `connect` opens. The pty is stopped before any of its boards."""

    def start(array, **settings):
        boot_ids = count(2**32 - 1, -1)
        line = BoardOnPty(lambda: boot(array, boot_id=next(boot_ids), **settings), array, tmp_path / "tty")
        return lines.enter_context(line.running())

    with ExitStack() as lines:
        yield start
