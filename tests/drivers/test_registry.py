import pytest

from beamctl_drivers import DriverError
from beamctl_drivers.registry import driver_names, find_driver
from beamctl_drivers.serial import SerialDriver
from beamctl_drivers.sim import SimDriver


def test_built_in_drivers():
    assert (find_driver("sim"), find_driver("serial")) == (SimDriver, SerialDriver)


def test_unknown_driver_lists_the_known():
    with pytest.raises(LookupError, match=r"'cereal'.*serial, sim"):
        find_driver("cereal")


@pytest.mark.parametrize(
    ("target", "message"), [("no_such_module:X", "failed to import"), ("os:sep", "not a subclass")]
)
def test_broken_plug_in_spoils_only_itself(tmp_path, monkeypatch, target, message):
    installed = tmp_path / "board-1.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Name: board\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(f"[beamctl.drivers]\nboard = {target}\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "board" in driver_names()
    assert find_driver("sim") is SimDriver
    with pytest.raises(DriverError, match=message):
        find_driver("board")
