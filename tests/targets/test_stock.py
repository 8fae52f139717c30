"""PlatformIO's own boards. A script stands in for the user's `pio`, with real builds' words."""

import configparser
import json
import os
import shutil
import sysconfig

import pytest

import lmpcgen
from lmpcgen import CheckError, InputError, MissingToolError
from lmpcgen.support.files import shipped

FITS = "RAM:   [=  ]   1.0% (used 52 bytes from 5200)\nFlash: [] (used 7 bytes from 900)"
TEENSY_4 = """
teensy_size:   FLASH: code:9000, data:400000, headers:1000   free for files:7716464
teensy_size:    RAM1: variables:{}, code:8000, padding:24768   free for local variables:{}
teensy_size:    RAM2: variables:12416  free for malloc/new:511872"""


@pytest.fixture
def library(generated, tmp_path, monkeypatch):
    monkeypatch.setenv("PLATFORMIO_CORE_DIR", str(tmp_path / "core"))
    monkeypatch.delenv("PLATFORMIO_PLATFORMS_DIR", raising=False)
    return lmpcgen.open_library(shutil.copytree(generated("scalar").path, tmp_path / "a library"))


@pytest.fixture
def install(tmp_path, monkeypatch):
    """install(platform, board, log, code) gives the file in which `pio` notes its arguments."""

    def installed(platform, board, log=FITS, code=0, **record):
        folder = tmp_path / "core" / "platforms" / platform
        (folder / "boards").mkdir(parents=True)
        (folder / "platform.json").write_text("{}")
        record = {"frameworks": ["arduino"]} | record
        (folder / "boards" / f"{board}.json").write_text(json.dumps(record))
        pio, calls = tmp_path / "pio", tmp_path / "calls"
        pio.write_text(f"#!/bin/sh\necho $* >> {calls}\ncat <<'END'\n{log}\nEND\nexit {code}\n")
        pio.chmod(0o755)
        path = [sysconfig.get_path("scripts"), str(tmp_path), os.environ["PATH"]]  # ours is first
        monkeypatch.setenv("PATH", os.pathsep.join(path))
        return calls

    return installed


def flags(result):
    settings = configparser.ConfigParser()
    settings.read(result.project / "platformio.ini")
    return settings[f"env:{result.board}"]["build_flags"]


@pytest.mark.parametrize(
    ("board", "platform"),
    [
        ("nucleo_f446re", "ststm32"),
        ("teensy41", "teensy"),
        ("esp32dev", "espressif32"),
        ("pico", "raspberrypi"),
        ("nxplpc:lpc1768", "nxplpc"),
    ],
)
def test_a_stock_board_gets_an_ordinary_project(library, board, platform):
    result = lmpcgen.build_firmware(library, board)
    settings = configparser.ConfigParser()
    settings.read(result.project / "platformio.ini")
    section = settings[f"env:{result.board}"]
    assert (section["platform"], section["framework"]) == (platform, "arduino")
    assert section["board"] == board.split(":")[-1]
    port = shipped("firmware") / "ports" / "arduino" / "port.cpp"
    assert (result.project / "src" / "hil" / "port.cpp").read_bytes() == port.read_bytes()
    assert result.image is None and "pkg install" in result.summary()
    with pytest.raises(MissingToolError, match=platform):
        lmpcgen.build_firmware(library, board, upload=True)


def test_the_users_settings_for_a_stock_board_are_kept(library):
    settings = lmpcgen.build_firmware(library, "pico").project / "platformio.ini"
    edited = settings.read_text() + "upload_protocol = picotool\n"
    settings.write_text(edited)
    lmpcgen.build_firmware(library, "pico")
    assert settings.read_text() == edited


def test_the_users_own_platformio_builds_and_flashes(library, install):
    calls = install("teensy", "teensy36")
    result = lmpcgen.build_firmware(library, "teensy36", upload=True, port="COM7")
    assert calls.read_text() == "run\nrun --target upload --upload-port=COM7\n"
    assert (result.uploaded, result.ram, result.flash, result.flash_limit) == (True, 52, 7, 900)


def test_a_teensy_4_prints_its_sizes_in_its_own_form(library, install):
    install("teensy", "teensy41", TEENSY_4.format(400000, 91520))
    result = lmpcgen.build_firmware(library, "teensy41")
    assert result.passed
    assert (result.flash, result.flash_limit) == (410000, 8126464)
    assert (result.ram, result.ram_limit) == (432768, 512 * 1024)


@pytest.mark.parametrize(
    ("log", "code", "words"),
    [
        ("ld: region `FLASH' overflowed by 41208 bytes\nld returned 1", 1, "41,208 B more"),
        ("ld: section `.bss' is not within region `data'", 1, "region data"),
        ("tables.h:9: error: size of array 'X' is too large", 1, "one table"),
        (FITS.replace("used 7 ", "used 1000 "), 1, "100 more than there is"),
        (FITS.replace("used 52 ", "used 6000 "), 0, "B of RAM"),  # PlatformIO only warns
        (TEENSY_4.format(500000, -8480), 1, "B of RAM"),
    ],
)
def test_what_does_not_fit_is_named_and_not_flashed(library, install, log, code, words):
    calls = install("teensy", "teensy41", log, code)
    result = lmpcgen.build_firmware(library, "teensy41", upload=True)
    assert (result.passed, result.image, calls.read_text()) == (False, None, "run\n")
    assert words in result.summary() and "--columns" in result.summary()


def test_any_other_failure_is_shown(library, install):
    install("teensy", "teensy41", "port.cpp:3: error: no Serial", 1)
    with pytest.raises(CheckError, match="no Serial"):
        lmpcgen.build_firmware(library, "teensy41")


@pytest.mark.parametrize(
    ("board", "flag"),
    [
        ("bluepill_f103c8", "ENABLE_CDC"),
        ("blackpill_f411ce", "ENABLE_CDC"),
        ("adafruit_feather_f405", "ENABLE_CDC"),
        ("esp32-s3-devkitc-1", "CDC_ON_BOOT=1"),
        ("esp32-c3-devkitm-1", "CDC_ON_BOOT=1 -DARDUINO_USB_MODE=1"),
        ("lolin_s2_mini", "CDC_ON_BOOT=1"),
    ],
)
def test_a_chips_own_usb_is_turned_on(library, board, flag):
    assert flag in flags(lmpcgen.build_firmware(library, board))


@pytest.mark.parametrize("board", ["nucleo_f446re", "esp32dev", "teensy41"])
def test_other_boards_are_left_as_they_are(library, board):
    assert "CDC" not in flags(lmpcgen.build_firmware(library, board))


def test_an_installed_fork_knows_its_boards_and_their_chips(library, install):
    install("espressif32@src-1f", "m5stack-atoms3", build={"mcu": "esp32s3"})
    result = lmpcgen.build_firmware(library, "m5stack-atoms3")
    assert result.image and "CDC_ON_BOOT" in flags(result)
    with pytest.raises(InputError, match="has no esp32-typo"):
        lmpcgen.build_firmware(library, "esp32-typo")


def test_a_board_without_an_arduino_core_is_refused_at_once(library, install):
    with pytest.raises(InputError, match="no Arduino core"):
        lmpcgen.build_firmware(library, "disco_f429zi")
    calls = install("ststm32", "nucleo_new", frameworks=["zephyr"])
    with pytest.raises(InputError, match="no Arduino core"):
        lmpcgen.build_firmware(library, "nucleo_new")
    assert not calls.exists()


def test_a_core_with_a_small_stack_is_warned_of(generated, library, install, tmp_path):
    install("renesas-ra", "uno_r4_minima")
    folder = shutil.copytree(generated("paper_enlarge", columns=128).path, tmp_path / "large")
    assert "this core reserves 1,024" in lmpcgen.build_firmware(folder, "uno_r4_minima").summary()
