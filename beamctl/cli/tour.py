"""What the demo shows. It is an ordinary client of a real daemon."""

from collections.abc import Iterable, Sequence

import numpy as np
from rich.console import Console
from rich.table import Column, Table

from beamctl.array.directions import unit_vectors
from beamctl.array.phased_array import PhasedArray
from beamctl.cli.defaults import default_config
from beamctl.cli.outputs import show_cut
from beamctl.cli.report import show, show_figures
from beamctl.cli.terminal import say
from beamctl.client import Client
from beamctl.daemon.process import spawn
from beamctl.mask.sketch import Sketch
from beamctl.models.beam import Beam
from beamctl.models.config import DriverConfig
from beamctl.models.region import Region
from beamctl.models.replies import SteerResult
from beamctl.models.result import AppliedBeam
from beamctl.models.validation import validate
from beamctl.synthesis.design import Design
from beamctl.views.beam import BeamView

PHASE_ERROR_DEG = 1.0
GAIN_ERROR_DB = 0.1
SOURCE_AZ_DEG = 30
BAR_RANGE_DB = 40
STEP_DEG = 0.25


def run() -> None:
    errors = {"phase_error_deg": PHASE_ERROR_DEG, "gain_error_db": GAIN_ERROR_DB}
    flags = f"--phase-error {PHASE_ERROR_DEG:g} --gain-error {GAIN_ERROR_DB:g}"
    config = default_config().model_copy(update={"driver": validate(DriverConfig, errors | {"seed": 1})})
    array = PhasedArray(config)
    with spawn(config) as daemon, Client(daemon.endpoint) as client:
        say(f"A daemon at {daemon.endpoint} drives {config.array.count} simulated elements with 6-bit parts.")
        say(f"Their hidden errors are {PHASE_ERROR_DEG:g} deg and {GAIN_ERROR_DB:g} dB rms, which the beams allow for.")
        say("Levels are in dB from the highest prediction in each table.")
        began = client.state().sequence

        say("")
        say(f"1. A wide beam: beamctl beam --az 10 --width 20 --sidelobes -25 {flags}")
        wide = Sketch(az_deg=10, width_deg=20, sidelobes_db=-25).regions(config.array) | {"tolerance": errors}
        _show_beam(client, array, began, validate(Beam, wide), [-60, -30, -10, -5, 0, 5, 10, 15, 20, 25, 30, 60])

        say(f"2. A phase-only beam: beamctl beam --az -20 --sidelobes -16 --max-drr 1 {flags}")
        pencil = Sketch(az_deg=-20, sidelobes_db=-16).regions(config.array) | {"tolerance": errors}
        _show_beam(
            client, array, began, validate(Beam, pencil | {"max_drr": 1}), [-60, -30, -23, -22, -20, -18, -17, -10, 30]
        )

        say(f"3. A sweep: beamctl steer moves that beam past a source at az {SOURCE_AZ_DEG}")
        angles = range(SOURCE_AZ_DEG - 8, SOURCE_AZ_DEG + 9, 2)
        steered = ((az, client.steer(az, unless_muted_since=began)) for az in angles)
        _show_table("Steered to", [(az, *_both(client, array, codes, SOURCE_AZ_DEG)) for az, codes in steered])
    say("To try your own: run `beamctl serve`, then the commands above in another terminal.")


def _show_beam(client: Client, array: PhasedArray, began: int, beam: Beam, angles_deg: Iterable[float]) -> None:
    applied = client.beam(beam, best_effort=True, unless_muted_since=began)
    show_figures(beam, applied)
    limit_db = beam.sidelobes[0].level_db
    show("Measured", f"sidelobes reach {_highest_sidelobe_db(client, beam):.2f} dB, against a limit of {limit_db:g}")
    show_cut(BeamView(Design(array, beam, applied)))
    _show_table("Azimuth", [(az, *_both(client, array, applied, az)) for az in angles_deg])


def _highest_sidelobe_db(client: Client, beam: Beam) -> float:
    """From the mainlobe's lowest point, by readings alone."""

    def readings_db(regions: Iterable[Region]) -> list[float]:
        spans = (region.span_deg for region in regions)
        angles = np.concatenate([np.append(np.arange(low, high, STEP_DEG), high) for low, high in spans])
        return [reading.power_db for reading in client.measure_many(angles)]

    return max(readings_db(beam.sidelobes)) - min(readings_db(beam.main))


def _both(client: Client, array: PhasedArray, codes: AppliedBeam | SteerResult, az_deg: float) -> tuple[float, float]:
    """The power from a direction: as predicted from the acknowledged codes, and as the array measures it."""
    predicted = array.reading_db(codes.phase_codes, codes.attenuator_codes, unit_vectors(az_deg, 0))
    return predicted.item(), client.measure(az_deg).power_db


def _show_table(heading: str, rows: Sequence[tuple[float, float, float]]) -> None:
    top_db = max(predicted for _, predicted, _ in rows)
    table = Table(*(Column(name, justify="right") for name in (heading, "Predicted", "Measured")), "", box=None)
    for angle, predicted, measured in rows:
        bar = "#" * round(max(0.0, measured - top_db + BAR_RANGE_DB))
        table.add_row(f"{angle:g}", f"{predicted - top_db:z.1f}", f"{measured - top_db:z.1f}", bar)
    Console(markup=False, highlight=False).print("", table, "")
