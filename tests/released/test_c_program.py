"""program.c compiles, as strictly as the manual says it can, and runs."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest

from released.files import METHODS

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]


def run_program(folder, method, policy, program):
    kind = [f"-DTUBE={method == 'tube':d}", f"-DOPTIMISER={policy == 'lmpc':d}"]
    sources = [Path(__file__).with_name("program.c"), *(folder / "src").rglob("*.c")]
    compiler = [*shlex.split(os.environ.get("CC", "cc")), *STRICT, *kind, "-I", folder / "src"]
    subprocess.run([*compiler, *sources, "-o", program, "-lm"], check=True)
    done = subprocess.run([program], capture_output=True, text=True, timeout=60)
    return done.returncode, done.stdout


@pytest.mark.parametrize("policy", ["lmpc", "safe"])
@pytest.mark.parametrize("method", METHODS)
def test_with_todays_library(regenerated, method, policy, tmp_path):
    assert run_program(regenerated(method, policy).path, method, policy, tmp_path / "a") == (0, "")


@pytest.mark.parametrize("method", METHODS)
def test_with_the_library_that_it_was_written_for(unpacked, method, tmp_path):
    assert run_program(unpacked(method), method, "lmpc", tmp_path / "a") == (0, "")
