"""What a new process must load or compile, and that its answers depend on neither that nor its cores."""

import json
import os
import subprocess
import sys

import pytest

from beamctl.synthesis.warm_up import warm_up_all
from cases import CASES, line, parts, sector

SOLVE = """
import json, os, sys
cores, cases = json.load(sys.stdin)
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
from numba.core import event
from beamctl.array.phased_array import PhasedArray
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis import synthesiser, warm_up
warm_up.warm_up()
with event.install_recorder("numba:compile") as compiles:
    results = [synthesiser.Synthesiser(PhasedArray(Config(**config))).solve(Beam(**beam)) for config, beam in cases]
compiled = sorted({each.data["dispatcher"].py_func.__name__ for _, each in compiles.buffer})
scipy = [name for name in ("linalg", "ndimage", "special") if f"scipy.{name}" in sys.modules]
print(json.dumps({"weights": [each.weights for each in results], "compiled": compiled, "scipy": scipy}))
"""
WIDE = sector([0, 20], -5, 25, -25)
LINES = [({"array": line(32), "hardware": parts(6, 6, 0.5)}, WIDE), ({"array": line(120)}, WIDE | {"max_drr": 4})]
OTHERS = [
    *((CASES[name].config, CASES[name].beam) for name in ("wide-20deg-25db", "panel-16x16-wide", "phase-only-pencil")),
    ({"array": {"geometry": "arc", "elements": 12, "span_deg": 60, "element": "cosine"}}, {"main": [{"az": 9}]}),
    ({"array": line(20) | {"coupling_db": -20}}, WIDE | {"band": [0.98, 1.02], "objective": "sidelobes"}),
]

pytestmark = pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="it needs Linux's control of cores")


def solved(cases, cores=1, **variables):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": str(cores)} | variables
    command, given = [sys.executable, "-c", SOLVE], json.dumps([cores, cases])
    return json.loads(subprocess.check_output(command, input=given, env=environment, text=True))


@pytest.fixture(scope="module", autouse=True)
def compiled():
    warm_up_all()


def test_a_line_of_isotropic_elements_is_solved_without_scipy():
    assert solved(LINES)["scipy"] == []


def test_the_answers_are_the_same_on_any_number_of_cores():
    assert solved(LINES + OTHERS, cores=1)["weights"] == solved(LINES + OTHERS, cores=8)["weights"]


@pytest.mark.slow
def test_after_a_first_warm_up_nothing_is_left_to_compile_and_the_answers_are_those_of_later_runs(tmp_path):
    first = solved(LINES + OTHERS, cores=2, NUMBA_CACHE_DIR=str(tmp_path))
    assert first["compiled"] == []
    assert first["weights"] == solved(LINES + OTHERS)["weights"]
