"""Counts input that is not used, by name, so that users can be told what is missing and why."""

import re
from collections import Counter

IGNORED, REFUSED = "ignored:", "refused:"
#: Names come from the input, so there is a limit to them. Any more are counted as "other".
MAX_IGNORED_NAMES = 32

_UNSAFE = re.compile(r"[^A-Za-z0-9_, ]")


def count_ignored(counters: Counter[str], name: str, count: int = 1) -> None:
    key = IGNORED + (_UNSAFE.sub("_", name[:24]).strip() or "other")
    if key not in counters and sum(other.startswith(IGNORED) for other in counters) >= MAX_IGNORED_NAMES:
        key = IGNORED + "other"
    counters[key] += count


def count_refused(counters: Counter[str], reason: str, counter: str = "invalid") -> None:
    counters[counter] += 1
    counters[REFUSED + reason] += 1
