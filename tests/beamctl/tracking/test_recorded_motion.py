"""Real recordings through `beamctl track --replay`, scored with none of our code. `pytest -s` shows the figures."""

import json
import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sentences import sentence
from tests.support.public_data import public_file

RADIUS_M, ECCENTRICITY_SQUARED, ORBIT_M = 6378137.0, 6.69437999e-3, 42164e3


def ned_axes(lat, lon):
    return Rotation.from_euler("ZY", np.column_stack([lon, -lat - np.pi / 2]))


def towards_satellite(lat, lon, satellite_lon_deg):
    normal_m = RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    up = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    site_m = normal_m[:, None] * up * [1, 1, 1 - ECCENTRICITY_SQUARED]
    offset_m = Rotation.from_euler("z", satellite_lon_deg, degrees=True).apply([ORBIT_M, 0, 0]) - site_m
    return ned_axes(lat, lon).inv().apply(offset_m / np.linalg.norm(offset_m, axis=1, keepdims=True))


def apart_deg(a, b):
    return np.degrees(np.arccos(np.clip((a * b).sum(axis=1), -1, 1)))


def score(log, satellite_lon_deg, times_s, lat, lon, attitudes, settling_s):
    """The last tick before each sample, against that sample."""
    options = ["--satellite-lon", str(satellite_lon_deg), "--replay", str(log), "--rate", "100", "--json"]
    run = subprocess.run([sys.executable, "-m", "beamctl", "track", *options], capture_output=True, check=True)
    ticks = [json.loads(line) for line in run.stdout.splitlines()]
    scored = np.flatnonzero(times_s > times_s[0] + settling_s)
    before = [ticks[index - 1] for index in np.searchsorted([tick["time"] for tick in ticks], times_s[scored] - 1e-4)]
    az, el = np.radians([[tick["az"], tick["el"]] for tick in before]).T
    pointed = np.column_stack([np.sin(el), np.cos(el) * np.sin(az), -np.cos(el) * np.cos(az)])  # forward, right, down
    true = attitudes.inv().apply(towards_satellite(lat, lon, satellite_lon_deg))
    errors = apart_deg(pointed, true[scored])
    error, holding = np.percentile([errors, apart_deg(true[scored - 1], true[scored])], 95, axis=1)
    exceeded = np.mean(errors > [tick["error_deg"] for tick in before])
    print(f"{log.name}: {error:.3f} deg, holding {holding:.3f}, past the estimate {exceeded:.1%} of {len(errors)}")
    assert not any(tick["muted"] for tick in before)
    return error, holding, exceeded


def test_ship_at_1_hz():
    log, rows = public_file("ship/NBP1406_s330-2014-08-01.log"), []
    for line in log.read_text().splitlines():
        stamp, fields = line.split()[0], line.split()[1].split(",")
        if fields[0] == "$INGGA":
            south_west_deg = [float(text) // 100 + float(text) % 100 / 60 for text in (fields[2], fields[4])]
        elif fields[:2] == ["$PSXN", "23"]:
            rows.append([datetime.fromisoformat(stamp).timestamp(), *south_west_deg, *map(float, fields[4:1:-1])])
    rows = np.array(rows)
    attitudes = Rotation.from_euler("ZYX", rows[:, 3:], degrees=True)
    error, holding, exceeded = score(log, -15, rows[:, 0], *-np.radians(rows[:, 1:3]).T, attitudes, 120)
    assert holding == pytest.approx(2.4, abs=0.1)
    assert error <= 0.45
    assert exceeded < 0.1


def test_car_thinned_to_5_hz(tmp_path):
    times_s, positions_m, quaternions = (
        np.load(public_file(f"car/frame_{name}.npy"))[::4] for name in ("times", "positions", "orientations")
    )
    x, y, z = positions_m.T
    lat, lon = np.arctan2(z, np.hypot(x, y) * (1 - ECCENTRICITY_SQUARED)), np.arctan2(y, x)
    attitudes = ned_axes(lat, lon).inv() * Rotation.from_quat(quaternions, scalar_first=True)
    times_s, lines = 1.5e9 + times_s, []
    for time_s, *north_west, angles in zip(times_s, lat, -lon, attitudes.as_euler("ZYX", degrees=True), strict=True):
        north, west = (f"{angle // 1:.0f}{angle % 1 * 60:08.5f}" for angle in np.degrees(north_west))
        lines.append(f"{time_s:.6f} " + sentence(f"GPGGA,,{north},N,{west},W,1,09,0.9,0,M,0,M,,"))
        lines.append(f"{time_s:.6f} " + sentence(f"PSXN,23,{angles[2]:.3f},{angles[1]:.3f},{angles[0] % 360:.3f},0"))
    (tmp_path / "car.log").write_text("\n".join(lines))
    error, holding, exceeded = score(tmp_path / "car.log", -120, times_s, lat, lon, attitudes, 10)
    assert error < holding
    assert exceeded < 0.1
