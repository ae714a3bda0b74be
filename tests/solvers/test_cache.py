"""The kernels' cache, on a copy of the package that has only tiny kernels."""

import os
import shutil
import subprocess
import sys

import pytest

from beamctl_solvers.cache import PACKAGE

CALLEE = "from beamctl_solvers.jit import kernel\n@kernel\ndef inner():\n    return {}\n"
CALLER = (
    "from beamctl_solvers.jit import kernel\nfrom beamctl_solvers.callee import inner\n"
    "@kernel\ndef outer():\n    return inner()\n"
)
CALL = "from beamctl_solvers.caller import outer; print(outer(), len(outer.stats.cache_hits))"
WHERE = "from beamctl_solvers.cache import kernel_folder; print(kernel_folder())"


@pytest.fixture
def package(tmp_path):
    """A file stands where each unwritable folder would be, since modes do not stop root."""
    folder = tmp_path / "beamctl_solvers"
    folder.mkdir(0o755)
    for name in "arrays.py", "cache.py", "jit.py":
        shutil.copy(PACKAGE / name, folder)
    for name in "__init__.py", "__pycache__", "../nowhere":
        (folder / name).touch()
    (folder / "callee.py").write_text(CALLEE.format(1))
    (folder / "caller.py").write_text(CALLER)
    return folder


@pytest.fixture
def run(package):
    def python(code, **folders):
        places = {"HOME": "nowhere", "TMPDIR": "nowhere"} | folders
        env = {name: str(package.parent / place) for name, place in places.items()}
        return subprocess.check_output([sys.executable, "-c", code], cwd=package.parent, env=env, text=True).strip()

    return python


def test_a_read_only_install_with_no_home_caches_until_a_called_kernel_changes(run, package, tmp_path):
    assert run(CALL, CACHE_DIRECTORY="service") == "1 0"
    assert run(CALL, CACHE_DIRECTORY="service") == "1 1"
    (package / "callee.py").write_text(CALLEE.format(2))
    assert run(CALL, CACHE_DIRECTORY="service") == "2 0"
    assert len(list(tmp_path.glob("service/*/*"))) == 1


def test_with_nowhere_to_write_kernels_still_run(run):
    assert run(CALL) == "1 0"


def test_the_places_are_tried_in_order(run, package, tmp_path):
    places = {"NUMBA_CACHE_DIR": "asked", "CACHE_DIRECTORY": "service", "HOME": "home", "TMPDIR": "temp"}
    for name, place in list(places.items()):
        assert run(WHERE, **places).startswith(str(tmp_path / place))
        del places[name]
    (package / "__pycache__").unlink()
    assert run(WHERE, HOME="home").startswith(str(package / "__pycache__"))


@pytest.mark.parametrize(("opened", "mode"), [("service", 0o777), ("service", 0o770), ("service/*", 0o1777)])
def test_a_folder_that_others_can_write_is_passed_over(run, tmp_path, opened, mode):
    run(WHERE, CACHE_DIRECTORY="service")
    next(tmp_path.glob(opened)).chmod(mode)
    assert run(WHERE, CACHE_DIRECTORY="service", HOME="home").startswith(str(tmp_path / "home"))


def test_a_shared_temporary_folder_serves_unless_the_name_is_taken(run, tmp_path):
    (tmp_path / "temp").mkdir()
    (tmp_path / "temp").chmod(0o1777)
    assert run(WHERE, TMPDIR="temp").startswith(str(tmp_path / "temp"))
    ours = next(tmp_path.glob("temp/*"))
    ours.symlink_to(ours.rename(tmp_path / "elsewhere"))
    assert run(WHERE, TMPDIR="temp") == "None"


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a folder away")
def test_another_users_folder_is_passed_over(run, tmp_path):
    run(WHERE, CACHE_DIRECTORY="service")
    os.chown(next(tmp_path.glob("service/*")), 12345, -1)
    assert run(WHERE, CACHE_DIRECTORY="service") == "None"
