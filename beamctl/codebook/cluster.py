"""A job on a Dask cluster."""

import asyncio
import logging
import reprlib
from collections.abc import Callable, Generator, Sequence
from typing import Any

from beamctl.codebook.job import Job, entry_from
from beamctl.errors import BeamctlError, DaemonUnreachableError, InvalidRequestError
from beamctl.extras import require
from beamctl.models.codebook import Entry, Slot

CONNECT_TIMEOUT_S = 5


def solve_on_cluster(job: Job, slots: Sequence[Slot], address: str, tell: Callable[[str], None]) -> Generator[Entry]:
    """Entries as they are solved. Closing the generator cancels the rest, and leaves the cluster running."""
    distributed = require("distributed", "dask")
    for name in "distributed", "distributed.client":
        logging.getLogger(name).setLevel(logging.CRITICAL)  # Each fault that matters is raised too.

    def solve(packed_job: str, packed_slot: str) -> dict[str, Any]:
        """Nested, so that it travels by value. A worker that cannot import a task dies, and the job would hang."""
        from beamctl.codebook import worker

        return worker.solve(packed_job, packed_slot)

    with _connect(distributed, address) as client:
        try:
            threads = client.nthreads()
            if not threads:
                tell(f"The cluster at {address} has no workers yet; waiting for some.")
            elif max(threads.values()) > 1:
                tell("warning: a worker solves one entry at a time; to use every core, start them with --nthreads 1")
            # A task of its own, so that it travels once to each worker.
            packed_job = client.submit(str, job.packed(), pure=False)
            packed_slots = [slot.model_dump_json() for slot in slots]
            futures = client.map(solve, [packed_job] * len(slots), packed_slots, pure=False)
            slot_of = dict(zip(futures, slots, strict=True))
            for batch in distributed.as_completed(futures, loop=client.loop).batches():
                for future, answer in zip(batch, client.gather(batch), strict=True):
                    yield entry_from(slot_of[future], answer)
        except BeamctlError:
            raise
        except Exception as error:  # Dask raises whatever the scheduler or a worker met.
            raise BeamctlError(
                f"the cluster at {address} failed ({type(error).__name__}: {' '.join(str(error).split())[:300]}); "
                f"check that it is running, and that every worker has beamctl {job.release}"
            ) from None


def _connect(distributed: Any, address: str) -> Any:
    try:
        distributed.comm.get_address_host_port(address)  # Raises unless it has a port.
        asyncio.run(asyncio.wait_for(_greet(distributed, address), CONNECT_TIMEOUT_S))
        return distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, MemoryError):  # Dask takes the first bytes from any other server for a length.
        raise DaemonUnreachableError(
            f"--scheduler: no Dask scheduler answered at {address} within {CONNECT_TIMEOUT_S} s; "
            "check the address, or start one with `dask scheduler`"
        ) from None
    except (ValueError, TypeError, RuntimeError, NotImplementedError) as error:
        raise InvalidRequestError(
            f"--scheduler: cannot use {reprlib.repr(address)} ({error}); give an address such as tcp://127.0.0.1:8786"
        ) from None


async def _greet(distributed: Any, address: str) -> None:
    """Dask's own timeout leaves out the handshake, so a client would wait for ever on a port that only listens."""
    security = distributed.Security().get_connection_args("client")
    await (await distributed.comm.connect(address, timeout=CONNECT_TIMEOUT_S, **security)).close()
