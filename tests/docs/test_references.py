"""What the manual and the benchmarks' pages name exists: commands, flags, extras, files and headings."""

import re
import shlex
import tomllib
from urllib.parse import unquote, urlsplit

import pytest
from typer.main import get_command

from beamctl.cli.commands import app
from manual import PAGES, ROOT, anchors, blocks, inline

BENCHMARK_PAGES = [str(path.relative_to(ROOT)) for path in sorted(ROOT.glob("benchmarks/*.md"))]

pytestmark = pytest.mark.parametrize("page", PAGES + BENCHMARK_PAGES)

BEAMCTL = get_command(app)
#: From the program's name, at the start of a shell command, to the end of that command.
INVOCATION = re.compile(r"(?:^|\$\(|[;|&] )(?:\S*/bin/)?beamctl ([^;|&)>]*)")


def typed(page):
    return [line for block in blocks("sh", "console", pages=[page]) for line in block.shell_lines]


def quoted(page):
    return [token.content for token in inline(page, "code_inline")]


def invocations(lines):
    """Each as the command that it names, and the words after that."""
    for words in (shlex.split(found, comments=True) for line in lines for found in INVOCATION.findall(line)):
        command = BEAMCTL
        while hasattr(command, "commands") and words and words[0][0].islower():
            assert words[0] in command.commands, f"there is no command {words[0]}"
            command = command.commands[words.pop(0)]
        yield command, words


def test_typed_commands_parse(page, monkeypatch):
    for name in re.findall(r"export (BEAMCTL_\w+)=", "\n".join(typed(page))):
        monkeypatch.setenv(name, "set")
    for command, words in invocations(typed(page)):
        if "--help" not in words:
            command.make_context(command.name, words)


def test_commands_quoted_in_the_text_have_those_flags(page):
    """They may be partial, or hold placeholders, so they are not parsed."""
    for command, words in invocations(quoted(page)):
        known = {"--help", *(flag for each in command.params for flag in (*each.opts, *each.secondary_opts))}
        assert set(re.findall(r"--[a-z][\w-]*", " ".join(words))) <= known, command.name


def test_extras_exist(page):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    for names in re.findall(r"pip install .*\.\[([\w,]+)\]", "\n".join(typed(page) + quoted(page))):
        assert set(names.split(",")) <= set(extras)


def test_links_resolve(page):
    broken = []
    for token in inline(page, "link_open", "image"):
        link = urlsplit(token.attrs.get("href") or token.attrs["src"])
        if link.scheme:
            continue
        target = ((ROOT / page).parent / unquote(link.path)).resolve() if link.path else ROOT / page
        has_anchor = link.fragment and target.suffix == ".md"
        if not target.exists() or (has_anchor and link.fragment not in anchors(str(target.relative_to(ROOT)))):
            broken.append(link.geturl())
    assert broken == []
