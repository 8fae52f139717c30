"""Missing tools are named, with the command that installs them."""

import shutil

import pytest

import lmpcgen
from lmpcgen.support import tools
from lmpcgen.support.systems import command_line


@pytest.fixture
def only(tmp_path, monkeypatch):
    """only(programs...) leaves nothing else on PATH."""

    def keep(*programs):
        (tmp_path / "bin").mkdir()
        for program in programs:
            (tmp_path / "bin" / program).symlink_to(shutil.which(program))
        monkeypatch.setenv("PATH", str(tmp_path / "bin"))
        monkeypatch.delenv("CC", raising=False)
        monkeypatch.setattr("platform.system", lambda: "Linux")
        monkeypatch.setattr("platform.freedesktop_os_release", lambda: {"ID": "debian"})

    return keep


def test_without_a_cross_compiler(only, cli):
    only("cc")
    done = cli("doctor", "--json")
    assert done.code == 3
    assert "cc" not in done.json["missing"]
    for package in ("gcc-arm-none-eabi", "libnewlib-arm-none-eabi", "qemu-system-arm"):
        assert package in done.json["install"].split()


def test_further_boards_are_optional(only):
    only("cc", "arm-none-eabi-gcc", "qemu-system-arm")
    result = lmpcgen.doctor()
    assert result.passed
    assert "avr-gcc" in result.missing
    assert "apt-get install gcc-avr" in result.summary()


def test_a_build_names_all_that_it_lacks(generated, only, cli):
    library = generated("scalar")
    only("cc")
    done = cli("build", library.path, "--board", "rv32")
    assert done.code == 3
    assert "gcc-riscv64-unknown-elf picolibc-riscv64-unknown-elf" in done.err


def test_cc_chooses_the_compiler(monkeypatch):
    monkeypatch.setenv("CC", "cc -m64")
    assert tools.host_compiler() == [shutil.which("cc"), "-m64"]
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(lmpcgen.MissingToolError, match="unset CC"):
        tools.host_compiler()


@pytest.mark.parametrize(
    ("system", "release", "command"),
    [
        ("Windows", {}, "winget install BrechtSanders.WinLibs.POSIX.UCRT Arm.GnuArm"),
        ("Darwin", {}, "xcode-select --install && brew install gcc-arm-embedded qemu"),
        ("Linux", {"ID": "linuxmint", "ID_LIKE": "ubuntu"}, "sudo apt-get install gcc libc6-dev"),
        ("Linux", {"ID": "rocky", "ID_LIKE": "rhel fedora"}, "sudo dnf install gcc arm-none"),
        ("Linux", {"ID": "arch"}, "sudo pacman -S gcc arm-none-eabi-gcc arm-none-eabi-newlib"),
    ],
)
def test_each_system_gets_its_own_command(only, monkeypatch, system, release, command):
    only()
    monkeypatch.setattr("platform.system", lambda: system)
    monkeypatch.setattr("platform.freedesktop_os_release", lambda: release)
    result = lmpcgen.doctor()
    assert result.as_dict()["install"].startswith(command)
    assert ("apt-get" in result.summary()) == ("apt-get" in command)


def test_an_uploader_is_named_by_its_package(only):
    only()
    with pytest.raises(lmpcgen.MissingToolError, match="apt-get install stlink-tools"):
        tools.require("st-flash")


def test_windows(only, monkeypatch, tmp_path):
    only()
    monkeypatch.setattr("platform.system", lambda: "Windows")
    monkeypatch.setenv("ProgramFiles", str(tmp_path))
    (tmp_path / "qemu").mkdir()
    (tmp_path / "qemu" / "qemu-system-arm").touch(0o755)
    assert tools.find("qemu-system-arm") == str(tmp_path / "qemu" / "qemu-system-arm")
    with pytest.raises(lmpcgen.MissingToolError, match="--board atmelavr:megaatmega2560"):
        tools.require("avr-gcc")
    words = "check", r"generated\plant", r"C:\my rig", "a&b", "é f\\"
    assert command_line(*words) == r'check generated\plant "C:\my rig" "a&b" "é f\\"'
