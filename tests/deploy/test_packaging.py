"""What the ways of installing bring with them."""

import importlib.util
import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
RUN_TIME_EXTRAS = EXTRAS.keys() - {"all", "bench", "dev", "test"}


@pytest.mark.parametrize("recipe", ["deploy/Containerfile", "docs/operation.md"])
def test_a_deployment_has_every_feature_and_its_c_libraries(recipe):
    text = (ROOT / recipe).read_text()
    assert re.search(r'pip install .*"\.\[all\]"', text)
    assert set(re.split(r"[\[,\]]", EXTRAS["all"][0])[1:-1]) == RUN_TIME_EXTRAS
    assert re.search(r"apt-get install .*libiio0 libusb-1\.0-0", text)


def test_the_scpi_extra_can_reach_usb():
    pytest.importorskip("pyvisa_py", reason="needs the scpi extra")
    assert importlib.util.find_spec("usb")
    assert "DeviceAllow=char-usb_device rw" in (ROOT / "deploy/beamctl@.service").read_text().splitlines()
