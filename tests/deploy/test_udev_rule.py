"""udev itself applies the rule to a made-up USB adapter, in a mount namespace that hides the machine's devices."""

import subprocess

import pytest

from tools import needs

SCRIPT = """
mount -t tmpfs none /run && mount -t tmpfs none /dev && mount --bind "$1" /sys &&
mkdir -p /run/udev/rules.d && cp "$2" /run/udev/rules.d &&
SYSTEMD_DEVICE_VERIFY_SYSFS=0 "$3" test /sys/devices/1-1/1-1:1.0/ttyUSB0
"""


def plug_in(sysfs, serial):
    def device(path, subsystem, **attributes):
        folder = sysfs / "devices" / path
        folder.mkdir(parents=True)
        (sysfs / subsystem).mkdir(parents=True, exist_ok=True)
        (folder / "subsystem").symlink_to(f"/sys/{subsystem}")
        for name, value in attributes.items():
            (folder / name).write_text(f"{value}\n")

    device("1-1", "bus/usb", uevent="DEVTYPE=usb_device", idVendor="0403", idProduct="6001", serial=serial)
    device("1-1/1-1:1.0", "bus/usb", uevent="DEVTYPE=usb_interface")
    device("1-1/1-1:1.0/ttyUSB0", "class/tty", uevent="MAJOR=188\nMINOR=0\nDEVNAME=ttyUSB0")


@pytest.mark.parametrize(("serial", "is_ours"), [("CHANGE-ME", True), ("A1B2", False)])
def test_only_the_named_adapter_gets_the_link_and_is_kept_from_modem_manager(pytestconfig, tmp_path, serial, is_ours):
    udevadm, private = needs("udevadm"), [needs("unshare"), "--map-root-user", "--mount"]
    if subprocess.run([*private, "true"]).returncode:
        pytest.skip("this machine allows no private mount namespace")
    plug_in(tmp_path, serial)
    rule = pytestconfig.rootpath / "deploy/70-beamctl.rules"
    output = subprocess.check_output([*private, "sh", "-c", SCRIPT, "sh", tmp_path, rule, udevadm], text=True)
    assert "DEVNAME=/dev/ttyUSB0" in output
    for mark in "/dev/beamctl/roof", "ID_MM_DEVICE_IGNORE=1", "ID_MM_PORT_IGNORE=1":
        assert (mark in output) == is_ours
