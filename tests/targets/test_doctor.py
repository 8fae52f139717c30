"""Missing tools are named, with the command that installs them."""

import shutil

import pytest

import lmpcgen
from lmpcgen.support import tools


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
