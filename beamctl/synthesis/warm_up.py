"""Compiles the kernels, or loads them, by solving small beams, so that no request's time includes that.

On a first run a second process shares the compiling. While this one compiles the descent, that one compiles the dense
check and the search over codes, and then what few requests need. Neither waits for the other: each takes from the cache
what is there by then.
"""

import functools
import subprocess
import threading
from typing import Any

import numpy as np

from beamctl.array.elements import Isotropic
from beamctl.array.model import ArrayModel
from beamctl.array.phased_array import PhasedArray
from beamctl.models.beam import Beam
from beamctl.models.config import Config
from beamctl.synthesis import search
from beamctl.synthesis.quantise import quantise
from beamctl.synthesis.synthesiser import Synthesiser
from beamctl.workers import Channel, channel_to_parent, give_way, start_worker
from beamctl_solvers import cache
from beamctl_solvers.arrays import Bounds
from beamctl_solvers.fields import FieldMap
from beamctl_solvers.lagrangian import Run
from beamctl_solvers.problem import Problem

HARDWARE = {"phase_bits": 6, "attenuator_bits": 4, "attenuator_step_db": 1}
LINE = {"geometry": "linear", "elements": 6}
UNEVEN_LINE = {"geometry": "custom", "positions_wl": [[0, 0], [0.5, 0], [1.17, 0]]}
PANEL = {"geometry": "rectangular", "elements": [3, 2], "element": "cosine"}
PENCIL = {"main": [{"az": 0}], "sidelobes": [{"az": [50, 90], "level_db": -6}], "effort": "fast"}
DEEP_NULL = PENCIL | {"sidelobes": [{"az": 40, "level_db": -70}]}


def warm_up(model: ArrayModel | None = None, solver: str = "auto") -> None:
    """For beams on arrays like this one."""
    if not cache.has(cache.USUAL):
        _start_helper()
        _compile_descent()
    _solve(LINE, solver)
    _synthesiser(UNEVEN_LINE).solve(Beam.model_validate(DEEP_NULL))
    if model and not (model.is_line and isinstance(model.elements, Isotropic)):
        _solve(PANEL)  # It loads the parts of SciPy that lines do without.
    cache.mark(cache.USUAL)


def warm_up_to_serve(model: ArrayModel) -> None:
    """For any request. What is rarely needed and not yet compiled is left to the second process."""
    is_left = not cache.has(cache.ALL) and _start_helper()
    warm_up(model)
    if not is_left:
        _warm_up_the_rest()


def warm_up_all() -> None:
    warm_up()
    _warm_up_the_rest()


def warm_up_held_steers() -> None:
    from beamctl.synthesis.hold import HeldBeam

    HeldBeam(_synthesiser(LINE), Beam.model_validate(PENCIL), [0] * 6, [0] * 6).codes(5.0, 0.0)


def _compile_descent() -> None:
    """On a problem that needs none of the dense check's kernels."""
    one = np.ones((1, 1), np.complex128)
    Run(Problem(FieldMap(one, one), Bounds(np.ones(1), np.ones(1), np.ones(1, np.bool_))), one[0]).advance(1)


def _warm_up_the_rest() -> None:
    warm_up_held_steers()
    for solver in search.METHODS:
        _solve(LINE, solver)
    cache.mark(cache.ALL)


def _synthesiser(array: dict[str, Any]) -> Synthesiser:
    return Synthesiser(PhasedArray(Config.model_validate({"array": array, "hardware": HARDWARE})))


def _solve(array: dict[str, Any], solver: str = "auto") -> None:
    _synthesiser(array).solve(Beam.model_validate(PENCIL | {"solver": solver}))


@functools.cache
def _start_helper() -> bool:
    """False if there is no cache through which it could help."""
    if cache.kernel_folder() is None:
        return False
    threading.Thread(target=_reap, args=start_worker("beamctl.synthesis.warm_up"), daemon=True).start()
    return True


def _reap(process: subprocess.Popen[bytes], channel: Channel) -> None:
    process.wait()
    channel.close()


def _help() -> None:
    channel_to_parent()
    give_way()
    synthesiser = _synthesiser(LINE)
    task = synthesiser.task(Beam.model_validate(PENCIL))
    quantise(task, synthesiser.array.port_channels, search.plain_pencil(task))
    _synthesiser(UNEVEN_LINE).score(Beam.model_validate(PENCIL), [1, 1, 1])
    _warm_up_the_rest()


if __name__ == "__main__":
    _help()
