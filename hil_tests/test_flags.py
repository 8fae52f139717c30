"""Whatever the user's flags, a library gives the host's bits at the measured speed, or refuses."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

import lmpcgen
from lmpcgen.control.simulation import make_disturbance, simulate
from lmpcgen.hil.target import connect
from lmpcgen.library.host import HostController
from lmpcgen.methods.starts import sample_states
from lmpcgen.support.tools import require
from lmpcgen.targets.boards import BOARDS
from lmpcgen.targets.image import inspect_image
from lmpcgen.targets.project import Sources

BOARD = BOARDS["stm32f405"]
CORE = [flag for flag in BOARD.machine if not flag.startswith("--specs")]
MEMORY = {"flash_origin": 0x8000000, "flash_size": 2**20, "ram_origin": 2**29, "ram_size": 2**17}


def compile_library(library, compiler, flags, folder):
    """The finished process. It leaves the objects in `folder`."""
    command = [require("arm-none-eabi-gcc")]
    if compiler == "clang":
        listing = subprocess.run([*command, "-E", "-v", "-"], input=b"", capture_output=True).stderr
        newlib = listing.decode().split("\nEnd of search list")[0].split()[-1]
        command = [require("clang"), "--target=arm-none-eabi", "-fshort-enums", "-isystem", newlib]
    command += [*CORE, "-Wall", "-Wextra", "-Werror", *flags.split(), "-c", *library.sources]
    return subprocess.run(
        [*command, "-I", library.source_folder], cwd=folder, capture_output=True, text=True
    )


def rebuilt(library, compiler, flags, folder):
    """The HIL firmware, with the library compiled as a user's project would."""
    done = compile_library(library, compiler, flags, folder)
    assert done.returncode == 0, done.stderr
    build = lmpcgen.build_firmware(library, BOARD.name)
    rig = build.project / "src" / "hil"
    command = [require("arm-none-eabi-gcc"), *BOARD.machine, "-O2", "-nostartfiles"]
    command += flags.split() if "-flto" in flags else []
    command += [f"-Wl,--defsym=hil_{key}={value}" for key, value in MEMORY.items()]
    command += ["-T", rig / "bare.ld", *rig.glob("*.c"), *folder.glob("*.o"), "-lm"]
    subprocess.run([*command, "-o", folder / "user.elf"], check=True)
    return replace(build, image=folder / "user.elf")


def answers(library, controller):
    """Inputs and statuses in disturbed loops and at bad states, and the work in the loops."""
    problem, rng = library.table.problem, np.random.default_rng(0)
    given, work = [], []
    for start in sample_states(library.table, 4, rng, "boundary"):
        run = simulate(problem, controller, start, 8, make_disturbance(problem, "random", rng))
        given += zip(map(bytes, run.inputs), run.statuses, strict=True)
        work += getattr(controller, "work", [])
    for bad in (np.nan, np.inf, -1e30):
        u, status = controller.step(np.full_like(start, bad))
        given.append((bytes(u), status))
    return given, np.array(work)


def on_target(library, build):
    with connect(Sources.of(library), build) as target:
        return answers(library, target)


@pytest.fixture(scope="module")
def library(generated):
    return generated("paper_enlarge", columns=128)


@pytest.fixture(scope="module")
def small(generated):
    return generated("scalar", policy="safe")


@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        ("gcc", "-std=c99 -O0"),  # CMake's default
        ("gcc", "-std=gnu11 -Os -flto"),  # Arduino's
        ("gcc", "-std=gnu11 -Ofast -fsingle-precision-constant"),  # Adafruit's, and Teensy 3's
        ("clang", "-std=gnu11 -Os"),
    ],
)
def test_the_users_flags_change_neither_bits_nor_speed(library, compiler, flags, tmp_path):
    given, work = on_target(library, rebuilt(library, compiler, flags, tmp_path))
    assert given == answers(library, HostController(library))[0]
    if compiler == "gcc":
        _, measured = on_target(library, lmpcgen.build_firmware(library, BOARD.name))
        assert work.max() < 1.1 * measured.max() and work.sum() < 1.1 * measured.sum()


@pytest.mark.parametrize(
    "flags",
    [
        "-Ofast",
        "-Ofast -fno-finite-math-only",
        "-O2 -funsafe-math-optimizations",
        "-Os -fassociative-math -fno-signed-zeros -fno-trapping-math",
        "-O2 -freciprocal-math",
        "-O1 -fno-honor-nans",
    ],
)
def test_clang_is_refused_what_it_cannot_be_talked_out_of(small, flags, tmp_path):
    remedy = "-O2 -fno-fast-math -ffp-contract=off"
    done = compile_library(small, "clang", f"-w {flags}", tmp_path)
    assert done.returncode and remedy in done.stderr
    assert compile_library(small, "clang", f"-w {flags} {remedy}", tmp_path).returncode == 0


def test_a_step_is_not_inlined_into_a_caller_that_fuses(small, tmp_path):
    (tmp_path / "main.c").write_text("""
        #include "scalar.h"
        scalar_workspace ws;
        volatile float io;
        int main(void) { float x = io, u; scalar_step(&ws, &x, &u); io = u; }
    """)
    command = [require("arm-none-eabi-gcc"), *BOARD.machine, "-Ofast", "-flto", "main.c"]
    subprocess.run([*command, "-I", small.source_folder, *small.sources], cwd=tmp_path, check=True)
    code = subprocess.check_output([require("arm-none-eabi-objdump"), "-d", tmp_path / "a.out"])
    assert b"<scalar_step" in code and b"vfm" not in code


def test_a_project_may_choose_size(library, tmp_path):
    build = rebuilt(library, "gcc", "-Os -DLMPCGEN_KEEP_O_LEVEL", tmp_path)
    measured = lmpcgen.build_firmware(library, BOARD.name)
    assert inspect_image(build.image.read_bytes()).flash < 0.85 * measured.flash
    assert on_target(library, build)[0] == answers(library, HostController(library))[0]


def test_float64_tables_are_not_narrowed(generated, tmp_path):
    library = generated("scalar", policy="safe", precision="float64")
    build = rebuilt(library, "gcc", "-O2 -fsingle-precision-constant", tmp_path)
    assert on_target(library, build)[0] == answers(library, HostController(library))[0]


@pytest.mark.parametrize(
    ("flags", "noted"),
    [("-DPICO_ON_DEVICE -DPICO_STACK_SIZE=512", True), ("-DCONFIG_MAIN_STACK_SIZE=8192", False)],
)
def test_a_small_stack_is_noted(small, flags, noted, tmp_path):
    done = compile_library(small, "gcc", f"-fsyntax-only {flags}", tmp_path)
    assert (done.returncode, "SCALAR_STACK_BYTES" in done.stderr) == (0, noted)
