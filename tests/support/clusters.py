"""A Dask cluster on loopback, with one thread in each worker's process."""

import contextlib
import logging


@contextlib.contextmanager
def local_cluster(workers):
    from distributed import LocalCluster

    quiet = {"dashboard_address": None, "silence_logs": logging.CRITICAL}
    # Dask serves HTTP even with no dashboard, and by default on every interface.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=scheduler, **quiet
    ) as cluster:
        yield cluster
