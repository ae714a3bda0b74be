"""The process that runs one sweep or one export, whose arithmetic must not share an interpreter with Mute.

It is sent the errand, and answers with any number of `progress` messages and then a `result` or an `error`.
"""

import base64
import io
import math
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from beamctl.array.phased_array import PhasedArray
from beamctl.calibration.sweep import measure_sweep
from beamctl.client import Client
from beamctl.client.connection import Connection
from beamctl.dashboard.link import CONNECT_TIMEOUT_S, Link
from beamctl.errors import BeamctlError
from beamctl.models.config import Config
from beamctl.models.replies import CalibrationResult, State
from beamctl.models.result import AppliedBeam
from beamctl.protocol import error_to_wire
from beamctl.views.sweep import sweep_view
from beamctl.workers import channel_to_parent, give_way

PROGRESS_S = 0.1


class _OrderedConnection(Connection):
    """Holds each request to what the page showed, so that a mute while this process started is not undone."""

    def __init__(self, link: Link, boot_id: str, sequence: int) -> None:
        super().__init__(link.endpoint, link.timeout_s, CONNECT_TIMEOUT_S, link.credentials)
        self.lease, self._boot_id, self._sequence = link.lease, boot_id, sequence

    def call(self, op: str, **fields: object) -> Any:
        if "unless_muted_since" in fields:
            fields |= {"unless_muted_since": self._sequence, "boot_id": self._boot_id}
        return super().call(op, **fields)


class _OrderedClient(Client):
    def __init__(self, link: Link, boot_id: str, sequence: int) -> None:
        super().__init__(link.endpoint, key=link.key, server_key=link.server_key)
        self._connection = _OrderedConnection(link, boot_id, sequence)


def sweep(array: PhasedArray, errand: dict[str, Any], progress: Callable[[int, int], None]) -> dict[str, Any]:
    directions, (source_az_deg, source_el_deg) = [(az, el) for az, el in errand["steer_deg"]], errand["source_deg"]
    with _OrderedClient(Link(**errand["link"]), errand["boot_id"], errand["sequence"]) as client:
        beam = client.state().beam
        result = measure_sweep(client, directions, source_az_deg, source_el_deg, progress)
    view = sweep_view(array, result, beam)
    traces = {name: getattr(view, name) for name in ("angles_deg", "measured_db", "predicted_db", "limit_db")}
    return {name: np.round(trace, 3).tolist() for name, trace in traces.items()} | {
        "over": view.over.tolist(),
        "datum": view.datum,
        "scale": view.scale,
        "el_deg": directions[0][1],
        "source_deg": result.source_deg,
        "calibration": result.calibration,
        "warnings": list(result.warnings),
        "csv": result.csv(),
    }


def export(array: PhasedArray, errand: dict[str, Any]) -> dict[str, str]:
    """The files that `--export` writes, for the codes that the device holds. Several come as one archive."""
    # These load Numba, which a sweep need not wait for.
    from beamctl.dashboard.painter import mask_of
    from beamctl.export.beam import export_beam
    from beamctl.synthesis.design import Design
    from beamctl.synthesis.synthesiser import Synthesiser
    from beamctl.views.beam import BeamView

    give_way()
    state = State.model_validate(errand["state"])
    beam = mask_of(state, array.config)
    if state.adjustment:
        beam = state.adjustment.added_to(beam)
    if beam.tolerance and beam.tolerance.from_calibration and not array.calibration:
        beam = beam.model_copy(update={"tolerance": None})
    scored = Synthesiser(array).score(beam, array.weights_of(state.phase_codes or [], state.attenuator_codes or []))
    held = state.model_dump(include={"sequence", "phase_codes", "attenuator_codes"})
    design = Design(array, scored.beam, AppliedBeam.model_validate(scored.result.model_dump() | held))
    stem = f"beam-{state.sequence}"
    with tempfile.TemporaryDirectory() as folder:
        paths = export_beam(Path(folder, f"{stem}.{errand['format']}"), BeamView(design))
        name, content = (paths[0].name, paths[0].read_bytes()) if len(paths) == 1 else (f"{stem}.zip", _zipped(paths))
    return {"name": name, "base64": base64.b64encode(content).decode()}


def _zipped(paths: list[Path]) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for path in paths:
            archive.write(path, path.name)
    return content.getvalue()


def main() -> None:
    channel, told_at = channel_to_parent(), -math.inf

    def progress(done: int, total: int) -> None:
        nonlocal told_at
        if time.monotonic() - told_at >= PROGRESS_S:
            told_at = time.monotonic()
            channel.send({"progress": [done, total]})

    if (errand := channel.receive()) is None:
        return
    try:
        tables = errand["tables"]
        calibration = tables["calibration"] and CalibrationResult.model_validate(tables["calibration"])
        array = PhasedArray(Config.model_validate(tables["config"]), calibration)
        channel.send({"result": export(array, errand) if "format" in errand else sweep(array, errand, progress)})
    except Exception as error:  # The page says so, and control carries on.
        known = error if isinstance(error, BeamctlError) else BeamctlError(str(error) or repr(error))
        channel.send({"error": error_to_wire(known)})
    channel.receive()  # On some systems a socket that is closed first loses what was last sent.


if __name__ == "__main__":
    main()
