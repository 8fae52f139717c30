"""The script with which `make` gets Debian packages, on a pretended machine."""

import subprocess

import pytest

from install.shell import ROOT


@pytest.fixture
def set_up(tmp_path):
    """set_up(tool=script, ...) runs it for the demo, with those tools alone on the PATH."""

    def run(**tools):
        here = {"id": "echo 0", "uname": "echo Linux", "cc": ":", "env": 'shift; "$@"'}
        for name, script in {**here, **tools}.items():
            path = tmp_path / name.replace("_", "-")
            path.write_text(f"#!/bin/sh\n{script}\n")
            path.chmod(0o755)
        command = ["/bin/sh", ROOT / ".ci" / "packages.sh", "arm"]
        return subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)

    return run


def test_missing_packages_are_named_and_then_installed(set_up):
    done = set_up(apt_get='echo "apt-get $*"', qemu_system_arm=":")
    named, update, install = done.stdout.splitlines()
    assert named == "Installing Debian packages: gcc-arm-none-eabi libnewlib-arm-none-eabi"
    assert update.endswith("update")
    assert install.endswith("--no-install-recommends gcc-arm-none-eabi libnewlib-arm-none-eabi")


def test_nothing_happens_when_all_is_there(set_up):
    done = set_up(apt_get="exit 1", qemu_system_arm=":", arm_none_eabi_gcc="echo /bin/sh")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_other_systems_get_the_command(set_up):
    done = set_up(arm_none_eabi_gcc="echo /bin/sh")
    assert done.returncode == 3
    assert "sudo apt-get install qemu-system-arm" in done.stderr
