import os
import socket
import sys
from pathlib import Path

import pytest

import far_fields
from beamctl import BeamctlError, InvalidRequestError
from beamctl.cli.beam_flags import Overrides, TaperFlags
from beamctl.cli.codebook import Grid, Workforce, codebook
from beamctl.codebook import cluster
from beamctl.codebook.job import Job
from beamctl.models.config import Config
from clusters import local_cluster
from codebooks import GRID, encoded, solved, usual
from daemons import CONFIG

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def address():
    with local_cluster(2) as running:
        yield running.scheduler_address


def solve(address, config=CONFIG, grid=GRID, **changes):
    config = Config(**config)
    job = Job.of(config, None).model_copy(update=changes)
    return list(cluster.solve_on_cluster(job, grid.slots(config.array, {}), address, pytest.fail))


def test_a_cluster_writes_the_same_file_as_one_process(address, tmp_path):
    (path := tmp_path / "array.json").write_text(Config(**CONFIG).model_dump_json(exclude_none=True))
    codebook(
        path,
        tmp_path / "out",
        grid=GRID,
        taper=TaperFlags(),
        overrides=Overrides(),
        workforce=Workforce(scheduler=address),
    )
    assert (tmp_path / "out").read_bytes() == encoded(usual())


def test_a_worker_with_another_beamctl_is_caught(address):
    with pytest.raises(InvalidRequestError, match=r"the worker on .* has beamctl .*, not 0\.0\.1"):
        solve(address, release="0.0.1")


def test_a_worker_without_beamctl_is_named_and_not_waited_for(address):
    def hide():
        sys.modules["hidden"], sys.modules["beamctl.codebook"] = sys.modules.get("beamctl.codebook"), None

    def show():
        del sys.modules["beamctl.codebook"]
        if hidden := sys.modules.pop("hidden"):
            sys.modules["beamctl.codebook"] = hidden

    with distributed.Client(address, set_as_default=False) as client:
        client.run(hide)
        try:
            with pytest.raises(BeamctlError, match=r"ModuleNotFoundError.*every worker has beamctl"):
                solve(address)
        finally:
            client.run(show)


def test_a_drivers_table_stays_on_this_machine():
    assert "hunter2" not in Job.of(Config(**CONFIG, driver={"password": "hunter2"}), None).packed()


@pytest.mark.skipif(not Path("/proc/self/cwd").exists(), reason="needs a path that each process sees differently")
def test_a_worker_must_see_the_same_pattern_files(address, tmp_path, monkeypatch):
    texts = [far_fields.ffd(number, step=30) for number in range(4)]
    for name, contents in ("none", []), ("other", texts[::-1]), ("same", texts), ("ours", texts):
        (tmp_path / name).mkdir()
        far_fields.array_of(tmp_path / name, contents, ".ffd")
    monkeypatch.chdir(tmp_path / "ours")
    config, grid = {"array": far_fields.array_of(Path("/proc/self/cwd"), texts, ".ffd")}, Grid("15")
    with distributed.Client(address, set_as_default=False) as client:
        for folder, message in ("none", "port0.ffd: cannot be read"), ("other", "builds another array"):
            client.run(os.chdir, tmp_path / folder)
            with pytest.raises(InvalidRequestError, match=f"{message}.*the same pattern files"):
                solve(address, config, grid)
        client.run(os.chdir, tmp_path / "same")
    assert solve(address, config, grid) == solved(config, grid).entries


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_does_not_answer_is_named(monkeypatch, listens):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        with pytest.raises(BeamctlError, match=r"no Dask scheduler answered at 127\.0\.0\.1:"):
            solve(f"127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", "nonsense://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InvalidRequestError, match="give an address such as"):
        solve(address)
