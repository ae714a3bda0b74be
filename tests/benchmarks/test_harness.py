"""The benchmarks' own parts. Nothing here is timed."""

import importlib
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import oracle
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from cases import line, panel, sector, spot


@pytest.fixture
def load(pytestconfig, monkeypatch):
    monkeypatch.syspath_prepend(pytestconfig.rootpath)
    return lambda name: importlib.import_module(f"benchmarks.{name}")


@pytest.mark.parametrize(
    ("array", "beam", "count"),
    [
        (line(12) | {"spacing_wl": 0.4}, sector([10, 25], -5, 50, -20), 12),
        (panel(4) | {"elements": [5, 3]}, spot(25, -15, 40, -20, radius=8), 15),
    ],
)
def test_the_lattice_score_is_the_oracles(load, array, beam, count):
    weights = np.random.default_rng(0).normal(size=(count, 2))
    assert load("scoring").score_lattice(array, beam, weights) == pytest.approx(oracle.score(array, beam, weights))


def test_generated_cases_are_valid_and_a_nudge_changes_them(load):
    for case in load("generate").generate(0, 2):
        Config.model_validate({key: case[key] for key in ("array", "hardware") if key in case})
        assert Beam.model_validate(load("trips").nudged(case["beam"], 1)) != Beam.model_validate(case["beam"])


def test_a_miss_is_counted_and_a_table_replaces_only_its_own(load):
    module = load("table")
    table = module.Table("new", "Time")
    table.add(module.duration(0.0123), met=False)
    assert table.misses == 1
    assert "| 12.3 ms | **missed** |" in table.markdown("")
    page = module.paste(module.paste("", "first", "stale"), "second", "kept")
    assert module.paste(page, "first", "fresh") == page.replace("stale", "fresh")


def test_write_starts_a_benchmarks_page_and_later_replaces_only_its_table(load, tmp_path, monkeypatch):
    runner, page = load("__main__"), tmp_path / "bench_new.md"
    (tmp_path / "bench_new.py").touch()
    monkeypatch.setattr(runner, "FOLDER", tmp_path)

    def run(figure, *flags):
        table = load("table").Table("new", "Time")
        table.add(figure, met=True)
        monkeypatch.setitem(sys.modules, "benchmarks.bench_new", SimpleNamespace(run=lambda quick: [table]))
        monkeypatch.setattr(sys, "argv", ["benchmarks", "new", *flags])
        assert runner.main() == 0

    run("1 µs")
    assert not page.exists()
    run("2 µs", "--write")
    written = page.read_text(encoding="utf-8") + "\nThe method.\n"
    assert "| 2 µs | met |" in written
    page.write_text(written, encoding="utf-8")
    run("3 µs", "--write")
    assert page.read_text(encoding="utf-8") == written.replace("2 µs", "3 µs")


def test_each_benchmark_has_a_page_that_the_manual_links_to(pytestconfig):
    root = pytestconfig.rootpath
    pages = {path.with_suffix(".md").name for path in root.glob("benchmarks/bench_*.py")}
    assert pages == {path.name for path in root.glob("benchmarks/bench_*.md")}
    headlines = (root / "docs/performance.md").read_text(encoding="utf-8")
    assert [page for page in pages if f"(../benchmarks/{page}" not in headlines] == []


@pytest.mark.parametrize("name", ["scaling", "steer"])
def test_the_daemons_benchmarks_need_no_peer(load, name):
    assert callable(load(f"bench_{name}").run)
