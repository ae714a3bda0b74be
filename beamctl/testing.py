"""Pytest fixtures that give a test a real daemon on a simulated array. Installing beamctl makes them available."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from beamctl.client import Client
    from beamctl.models.config import Config

__all__ = ["beamctl_client", "beamctl_config"]


@pytest.fixture
def beamctl_config() -> Config | Mapping[str, Any]:
    """The daemon's configuration: 32 elements in a line, with 6-bit parts. Override it for another array."""
    return {
        "array": {"geometry": "linear", "elements": 32, "spacing_wl": 0.5},
        "hardware": {"phase_bits": 6, "attenuator_bits": 6, "attenuator_step_db": 0.5},
    }


@pytest.fixture
def beamctl_client(beamctl_config: Config | Mapping[str, Any]) -> Iterator[Client]:
    """A client of a daemon that was started for this test alone, so is muted and has no beam yet."""
    # Pytest loads this module in every run; only those that use the daemon pay for these.
    from beamctl.client import Client
    from beamctl.daemon.process import spawn

    with spawn(beamctl_config) as daemon, Client(daemon.endpoint) as client:
        yield client
