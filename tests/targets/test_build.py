"""Projects, images and uploads. Running the images is left to hil_tests."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import lmpcgen
from lmpcgen import CheckError, InputError
from lmpcgen.targets import pio, size
from lmpcgen.targets.boards import BOARDS, find_board
from lmpcgen.targets.build import build_sources
from lmpcgen.targets.project import Sources, project_files
from lmpcgen.targets.size import library_flash

PROBE = Path(__file__).parents[2] / "hil_tests" / "probe"


@pytest.fixture(autouse=True)
def no_installed_platforms(tmp_path, monkeypatch):
    monkeypatch.setenv("PLATFORMIO_CORE_DIR", str(tmp_path / "core"))
    monkeypatch.delenv("PLATFORMIO_PLATFORMS_DIR", raising=False)


@pytest.fixture(scope="module")
def built(generated):
    return lmpcgen.build_firmware(generated("scalar"))


@pytest.fixture
def library(generated, built, tmp_path):
    """A copy, which has been built for the STM32F405."""
    return lmpcgen.open_library(shutil.copytree(generated("scalar").path, tmp_path / "a library"))


def probe_with(tmp_path, declarations, statement):
    folder = shutil.copytree(PROBE, tmp_path / "probe")
    text = (folder / "probe.c").read_text().replace("u[0] = x[0];", statement)
    (folder / "probe.c").write_text(f"{declarations}\n{text}")
    return Sources(folder, "probe", 2, 2, "float32")


def test_sizes_agree_with_binutils(built):
    listing = subprocess.check_output(["arm-none-eabi-size", built.image], text=True)
    text, data, bss = map(int, listing.splitlines()[1].split()[:3])
    assert (built.flash, built.ram) == (text + data, data + bss)


def test_the_library_alone_is_the_image_less_the_link(library, built, monkeypatch):
    linked = [function for function in size.FUNCTIONS if function.name != "filter"]
    monkeypatch.setattr(size, "FUNCTIONS", linked)
    assert 500 < built.flash - library_flash(library.path) < 2000


def test_only_a_change_builds_again(library, monkeypatch):
    builds, build_local = [], pio.build_local
    monkeypatch.setattr(pio, "build_local", lambda *given: builds.append(1) or build_local(*given))
    before = lmpcgen.build_firmware(library).image.read_bytes()
    assert not builds
    with (library.source_folder / f"{library.name}.c").open("a") as source:
        source.write("/* edited */\n")
    assert lmpcgen.build_firmware(library).image.read_bytes() != before


@pytest.mark.parametrize("board", ["stm32f405", "rv32"])
def test_doubles_malloc_and_printf_are_noticed(tmp_path, board):
    sources = probe_with(
        tmp_path,
        "#include <stdio.h>\n#include <stdlib.h>\nchar __heap_start[8], __heap_end[8];",
        'u[0] = x[0] * 0.1 + sprintf(malloc(20), "%d!", (int)x[1]);',
    )
    result = build_sources(sources, board, tmp_path / "project")
    assert result.double_helpers and "malloc" in result.heap and "sprintf" in result.stdio
    assert "double-precision helpers, malloc, printf" in result.summary()


@pytest.mark.parametrize(
    ("board", "table", "shortfall"),
    [
        ("cortex-m0", "const float table[70000] = {1};", "B of flash"),
        ("mega2560", "const float table[3000] = {1};", "B of RAM"),
        ("mega2560", "const float table[9000] = {1};", "32,767 B"),
    ],
)
def test_what_does_not_fit_is_named(tmp_path, board, table, shortfall):
    sources = probe_with(tmp_path, table, "u[0] = table[(int)x[0]];")
    result = build_sources(sources, board, tmp_path / "project")
    assert (result.passed, result.image) == (False, None)
    assert shortfall in result.summary()
    assert not list(result.project.glob("firmware.*"))


def test_a_compiler_error_is_shown(tmp_path):
    with pytest.raises(CheckError, match="undeclared"):
        build_sources(
            probe_with(tmp_path, "", "u[0] = nothing;"), "stm32f405", tmp_path / "project"
        )


@pytest.mark.parametrize(
    "board", [b for b in BOARDS.values() if "bare" in b.ports], ids=lambda b: b.name
)
def test_the_ports_compile_without_a_warning(tmp_path, board):
    for name, content in project_files(Sources(PROBE, "probe", 2, 2, "float32"), board).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    flags = "-std=c99 -O2 -Wall -Wextra -Wpedantic -Wconversion -Werror -c"
    files = sorted((tmp_path / "src" / "hil").glob("*.c"))
    command = [board.prefix + "gcc", *board.machine, *flags.split(), *files]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_stm32f405_is_flashed_by_st_flash(library, tmp_path, monkeypatch):
    program = tmp_path / "st-flash"
    program.write_text('#!/bin/sh\nfor last; do :; done\ncp "$last" flashed.hex\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    result = lmpcgen.build_firmware(library, upload=True)
    assert result.uploaded
    assert (result.project / "flashed.hex").read_text().startswith(":020000040800")
    program.write_text("#!/bin/sh\necho no ST-Link; exit 1\n")
    with pytest.raises(CheckError, match="no ST-Link"):
        lmpcgen.build_firmware(library, upload=True)


@pytest.mark.parametrize(("board", "field"), [("cortex-m7", "upload"), ("mega2560", "port")])
def test_an_impossible_upload_is_refused(library, board, field):
    with pytest.raises(InputError, match=f"^{field}"):
        lmpcgen.build_firmware(library, board, upload=True)


@pytest.mark.parametrize("name", ["", "../pico", "pico\nextra_scripts = x", "a:b c", "${x}", "é"])
def test_a_board_name_is_one_plain_word(name):
    with pytest.raises(InputError, match=r"^board"):
        find_board(name)


def test_boards_answer_to_their_usual_names():
    names = ["STM32F405", "netduinoplus2", "Cortex_M7", "microbit", "sifive_e", "megaatmega2560"]
    found = ["stm32f405", "stm32f405", "cortex-m7", "cortex-m0", "rv32", "mega2560"]
    assert [find_board(name).name for name in names] == found
    with pytest.raises(InputError, match="Did you mean stm32f405"):
        find_board("stm32f450")


@pytest.mark.parametrize("name", ["rpipico2", "pico2", "stm32f407", "cortex-m3", "teensy42"])
def test_another_chip_is_not_suggested(name):
    with pytest.raises(InputError, match=r"is not known\. Choose"):
        find_board(name)
