"""The benchmarks' own parts. Nothing here is timed."""

import importlib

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


@pytest.mark.parametrize("name", ["scaling", "steer"])
def test_the_daemons_benchmarks_need_no_peer(load, name):
    assert callable(load(f"bench_{name}").run)
