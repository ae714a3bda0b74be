"""udev itself applies the rule to a made-up USB adapter, in a mount namespace that hides the machine's devices."""

import subprocess

import pytest

from tools import needs

SCRIPT = """
mount -t tmpfs none /run && mount -t tmpfs none /dev && mount --bind "$1" /sys &&
mkdir -p /run/udev/rules.d && cp "$2" /run/udev/rules.d &&
SYSTEMD_DEVICE_VERIFY_SYSFS=0 "$3" test "/sys/devices/$4"
"""


def plug_in(sysfs, serial, vendor="0403", product="6001"):
    def device(path, subsystem, **attributes):
        folder = sysfs / "devices" / path
        folder.mkdir(parents=True)
        (sysfs / subsystem).mkdir(parents=True, exist_ok=True)
        (folder / "subsystem").symlink_to(f"/sys/{subsystem}")
        for name, value in attributes.items():
            (folder / name).write_text(f"{value}\n")

    node = "DEVTYPE=usb_device\nMAJOR=189\nMINOR=1\nDEVNAME=bus/usb/001/002"
    device("1-1", "bus/usb", uevent=node, idVendor=vendor, idProduct=product, serial=serial)
    device("1-1/1-1:1.0", "bus/usb", uevent="DEVTYPE=usb_interface")
    device("1-1/1-1:1.0/ttyUSB0", "class/tty", uevent="MAJOR=188\nMINOR=0\nDEVNAME=ttyUSB0")


def applied(root, sysfs, device):
    udevadm, private = needs("udevadm"), [needs("unshare"), "--map-root-user", "--mount"]
    if subprocess.run([*private, "true"]).returncode:
        pytest.skip("this machine allows no private mount namespace")
    command = [*private, "sh", "-c", SCRIPT, "sh", sysfs, root / "deploy/70-beamctl.rules", udevadm, device]
    return subprocess.check_output(command, text=True)


@pytest.mark.parametrize(("serial", "is_ours"), [("CHANGE-ME", True), ("A1B2", False)])
def test_only_the_named_adapter_gets_the_link_and_is_kept_from_modem_manager(pytestconfig, tmp_path, serial, is_ours):
    plug_in(tmp_path, serial)
    output = applied(pytestconfig.rootpath, tmp_path, "1-1/1-1:1.0/ttyUSB0")
    assert "DEVNAME=/dev/ttyUSB0" in output
    for mark in "/dev/beamctl/roof", "ID_MM_DEVICE_IGNORE=1", "ID_MM_PORT_IGNORE=1":
        assert (mark in output) == is_ours


@pytest.mark.parametrize(("serial", "is_ours"), [("CHANGE-ME", True), ("A1B2", False)])
def test_only_the_named_usb_meter_is_matched(pytestconfig, tmp_path, serial, is_ours):
    plug_in(tmp_path, serial, "0957", "2b18")
    output = applied(pytestconfig.rootpath, tmp_path, "1-1")
    assert "DEVNAME=/dev/bus/usb/001/002" in output
    assert ("/dev/beamctl/roof-meter" in output) == is_ours
