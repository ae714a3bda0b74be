"""The progress bar of the commands that take long."""

import contextlib
import signal
from collections.abc import Callable, Iterator

import typer

from beamctl.cli.terminal import ExitCode, note, on_termination


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Drawn only on a terminal. SIGTERM and a hang-up act as Ctrl-C does, so that they too end the work in order."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    try:
        with (
            on_termination(lambda: signal.default_int_handler(signal.SIGINT, None)),
            Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar,
        ):
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
    except KeyboardInterrupt:
        note("Cancelled.")
        raise typer.Exit(ExitCode.INTERRUPTED) from None
