"""TOML and JSON text to plain data, with errors that name the line and the likely cause."""

import json
import re
import tomllib
from typing import Any, NoReturn

from beamctl.errors import InvalidRequestError, TooLargeError
from beamctl.text import line_at

MAX_NESTING = 32

# An unclosed string runs to the end of its line, or of the text, so that no character is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.?|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\[^\n]?)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_LONG_DOTTED_KEY = re.compile(rf"(?:\.[^.,=\n]*+){{{MAX_NESTING}}}")
_FLAT_LIST = re.compile(r"\[[^\[\]{}]*+\]")
_COMMA_IN_NUMBER = re.compile(r"(?<![\w.])\d++,\d++(?!\.)")
_NOT_FINITE = re.compile(r"\b(?:NaN|Infinity)\b")

# What people type that neither format takes, as it looks once strings and comments are blanked.
_CAUSES = (
    (r"[\u2018-\u201f\u00ab\u00bb]", 'has curly quotes; type straight ones (")'),
    (r"[\u2010-\u2015\u2212]", "has a typographic dash; type a plain minus (-)"),
    (r"[\u00a0\u2000-\u200b\u202f\u3000\ufeff]", "has a non-breaking or invisible space; type a plain one"),
    (r"[=:]\s*[-+]?\d+,\d", "has a decimal comma; write numbers with a point, such as 0.5"),
    (r"[=:]\s*[-+]?[\d.]+\s*(?:\u00b0|(?i:db|deg|[kmg]?hz|mm)\b)", "has a unit after a number; write the number alone"),
    (r"[=:\[,]\s*[-+]?\.\d", "has a number that starts with a point; put a 0 before it"),
    (r"[=:]\s*(?:True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"^\s*```", "has a Markdown fence; remove the lines of backticks"),
    (r"//|/\*", "has a // comment; JSON takes no comments, and TOML's start with #"),
    (r";", "has a semicolon; separate values with commas"),
)


def parse(text: str, *, is_json: bool) -> Any:
    """The data in a document."""
    bare = _STRING_OR_COMMENT.sub(_blank, text)
    if not bare.strip():
        raise InvalidRequestError("is empty")
    _refuse_deep_nesting(bare)
    _refuse_ambiguous_commas(bare)
    try:
        return _parse_json(text, bare) if is_json else tomllib.loads(text)
    except json.JSONDecodeError as error:
        problem = error.msg.removesuffix(" at").removesuffix(" starting")
        if bare[: error.pos].rstrip().endswith(",") and bare[error.pos : error.pos + 1] in ("]", "}"):
            problem = "a comma comes before the closing bracket; remove it"
        _refuse_line(bare, error.lineno, f"is not valid JSON: {problem}")
    except tomllib.TOMLDecodeError as error:
        problem, _, place = str(error).rpartition(" (at ")
        found = re.match(r"line (\d+)", place)
        line = int(found[1]) if found else line_at(text, len(text.rstrip()))
        if problem.startswith("Cannot overwrite"):
            problem = "the key is given twice; keep one"
        elif problem == "Invalid value" and re.search(r"=\s*[A-Za-z/]", bare.split("\n")[line - 1]):
            problem = 'text needs quotes, such as geometry = "linear"'
        elif "'\\'" in problem or "hex value" in problem:
            problem = "a backslash starts an escape; put a Windows path in single quotes"
        _refuse_line(bare, line, f"is not valid TOML: {problem[:200]}")
    except ValueError:  # Python's own limit on the digits of an integer
        raise TooLargeError("holds a number with thousands of digits") from None


def _blank(match: re.Match[str]) -> str:
    """Filler of the same length and lines, so that offsets still hold."""
    filler = " " if match[0].startswith("#") else '"'
    return "\n".join(filler * len(line) for line in match[0].split("\n"))


def _refuse_line(bare: str, line: int, problem: str) -> NoReturn:
    content = bare.split("\n")[line - 1]
    cause = next((cause for pattern, cause in _CAUSES if re.search(pattern, content)), problem)
    raise InvalidRequestError(f"line {line}: {cause}") from None


def _refuse_deep_nesting(bare: str) -> None:
    depth, deep = 0, None
    for bracket in re.finditer(r"[\[\]{}]", bare):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > MAX_NESTING:
            deep = bracket
            break
    if deep := deep or _LONG_DOTTED_KEY.search(bare):
        raise TooLargeError(f"line {line_at(bare, deep.start())}: is nested past the limit of {MAX_NESTING} levels")


def _refuse_ambiguous_commas(bare: str) -> None:
    """`[0,5, 0]` parses as three numbers, but whoever spaced only one comma probably meant `[0.5, 0]`."""
    for items in _FLAT_LIST.finditer(bare):
        if re.search(r", +[-+\d]|;", items[0]) and (number := _COMMA_IN_NUMBER.search(items[0])):
            whole, fraction = number[0][:40].partition(",")[::2]
            raise InvalidRequestError(
                f"line {line_at(bare, items.start() + number.start())}: {whole},{fraction} may have a decimal comma; "
                f"write {whole}.{fraction} for one number, or {whole}, {fraction} for two"
            )


def _parse_json(text: str, bare: str) -> Any:
    data = json.loads(text)
    if constant := _NOT_FINITE.search(bare):
        raise InvalidRequestError(f"line {line_at(bare, constant.start())}: {constant[0]} is not a finite number")
    _refuse_repeated_keys(text, bare)
    return data


def _refuse_repeated_keys(text: str, bare: str) -> None:
    """Python's parser would keep the last in silence. The text is known to be valid JSON."""
    open_objects: list[set[str]] = []
    for token in re.finditer(r'[{}]|("++)\s*+(:)?', bare):
        if token[0] == "{":
            open_objects.append(set())
        elif token[0] == "}":
            open_objects.pop()
        elif token[2]:
            key = json.loads(text[token.start() : token.end(1)])
            if key in open_objects[-1]:
                line = line_at(bare, token.start())
                raise InvalidRequestError(f"line {line}: the key {key[:64]!r} is given twice; keep one")
            open_objects[-1].add(key)
