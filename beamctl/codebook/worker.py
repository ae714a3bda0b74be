"""A worker's side of a job, in a local process or on a Dask cluster. Only plain data comes in and goes out."""

import json
import socket
import threading
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from beamctl.array.phased_array import PhasedArray
from beamctl.codebook.job import Job, release
from beamctl.errors import BeamctlError, InvalidRequestError
from beamctl.models.codebook import Slot
from beamctl.protocol import error_to_wire
from beamctl.storage.identity import array_identity
from beamctl.workers import channel_to_parent
from beamctl_solvers import cache

if TYPE_CHECKING:
    from beamctl.synthesis.synthesiser import Synthesiser

# The limit of one BLAS thread is the whole process's, so a solve that ended would lift it for one still running.
_one_at_a_time = threading.Lock()


def solve(packed_job: str, packed_slot: str) -> dict[str, Any]:
    """A beam's `result`, or an `error`."""
    culprit = f"the worker on {socket.gethostname()}"
    try:
        with _one_at_a_time:
            synthesiser = _synthesiser(packed_job)
            slot = Slot.model_validate_json(packed_slot)
            culprit = slot.label
            return {"result": synthesiser.solve(slot.beam).model_dump()}
    except BeamctlError as error:
        return {"error": error_to_wire(type(error)(f"{culprit}: {error}"))}


@lru_cache(maxsize=1)
def _synthesiser(packed_job: str) -> "Synthesiser":
    """Every worker checks for itself, so one that joins a cluster late is checked too."""
    fields = json.loads(packed_job)
    if fields["release"] != release():
        raise InvalidRequestError(f"has beamctl {release()}, not {fields['release']}; install the same one everywhere")
    advice = "give every worker the same pattern files, at the same paths"
    try:
        job = Job.model_validate(fields)
        array_id = array_identity(job.config)
    except (InvalidRequestError, ValueError) as error:
        raise InvalidRequestError(f"cannot build the array ({error}); {advice}") from None
    if array_id != job.array_id:
        raise InvalidRequestError(f"builds another array from its files; {advice}")

    from beamctl.synthesis.synthesiser import Synthesiser

    return Synthesiser(PhasedArray(job.config, job.calibration))


def main() -> None:
    """It is sent a job and then slots. It says first whether it must compile."""
    channel = channel_to_parent()
    packed_job = channel.receive()
    channel.send({"is_compiled": cache.has(cache.USUAL)})
    while (packed_slot := channel.receive()) is not None:
        channel.send(solve(packed_job, packed_slot))


if __name__ == "__main__":
    main()
