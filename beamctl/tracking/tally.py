"""Counts input that is not used, by name, so that users can be told what is missing and why."""

import re
from collections import Counter

IGNORED, REFUSED = "ignored:", "refused:"
#: Names come from the input, so there is a limit to them. Any more are counted as "other".
MAX_IGNORED_NAMES = 32

_UNSAFE = re.compile(r"[^A-Za-z0-9_, ]")


class DroppedError(Exception):
    """Holds the name of the counter and, if there is one, the sentence's type or the reason for refusing it."""

    def __init__(self, counter: str, detail: str = "") -> None:
        self.counter, self.detail = counter, detail


def require(condition: bool, counter: str, detail: str = "") -> None:
    if not condition:
        raise DroppedError(counter, detail)


def count_ignored(counters: Counter[str], name: str, count: int = 1) -> None:
    key = IGNORED + (_UNSAFE.sub("_", name[:24]).strip() or "other")
    if key not in counters and sum(other.startswith(IGNORED) for other in counters) >= MAX_IGNORED_NAMES:
        key = IGNORED + "other"
    counters[key] += count


def count_refused(counters: Counter[str], reason: str, counter: str = "invalid") -> None:
    counters[counter] += 1
    counters[REFUSED + reason] += 1


def count_line(counters: Counter[str], counter: str, detail: str = "") -> None:
    """`detail` is the type of a line that is ignored, or else the reason for refusing it."""
    if detail and counter != "ignored":
        count_refused(counters, detail, counter)
        return
    counters[counter] += 1
    if detail:
        count_ignored(counters, detail)


def describe_counts(counters: Counter[str]) -> str:
    """What became of the lines of a log."""
    return ", ".join(f"{count} {name}" for name, count in counters.items()) or "it is empty"
