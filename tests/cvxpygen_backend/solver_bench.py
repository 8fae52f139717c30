"""Small programs with known answers, and a way to call generated solvers."""

import ctypes
import subprocess
from pathlib import Path

import cvxpy as cp
import numpy as np

from lmpcgen.control.program import Program
from lmpcgen.support.tools import host_compiler

QUICK = "-DLMPCGEN_KEEP_O_LEVEL"  # -O0 compiles sooner, and hides nothing from a sanitizer
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]


def small_programs():
    """An LP, a QP, an SOCP, and a QP with a scalar state and no equality."""
    x, weights = cp.Parameter(2), cp.Variable(4, nonneg=True)
    corners = np.array([[0.0, 1, 0, 1], [0, 0, 1, 1]])
    lp = cp.Problem(
        cp.Minimize(np.array([0.0, 1, 2, 5]) @ weights + 7),
        [corners @ weights == x, cp.sum(weights) == 1],
    )
    programs = [Program(lp, x, weights)]
    for distance in (cp.sum_squares, cp.norm):
        x, point, gap = cp.Parameter(2), cp.Variable(2), cp.Variable(2)
        problem = cp.Problem(cp.Minimize(distance(gap)), [gap == x - point, cp.abs(point) <= 0.25])
        programs.append(Program(problem, x, point))
    x, y = cp.Parameter(1), cp.Variable(1)
    programs.append(Program(cp.Problem(cp.Minimize(cp.quad_form(y, np.eye(1))), [y >= x]), x, y))
    return programs


def write(files, folder):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def sources(folder):
    return sorted((folder / "src").rglob("*.c"))


class Compiled:
    """NAME_solve_program of a folder, built with the strict flags."""

    def __init__(self, name, folder: Path, programs, *flags):
        self.path = folder / f"solvers{len(list(folder.glob('*.so')))}.so"
        command = [*host_compiler(), *STRICT, QUICK, *flags, "-shared", "-fPIC", "-o", self.path]
        subprocess.run([*command, *sources(folder), "-lm"], check=True)
        self.function = ctypes.CDLL(str(self.path))[f"{name}_solve_program"]
        self.size = max(program.answer.size for program in programs)
        self.sizes = dict(enumerate(program.answer.size for program in programs))

    def solve(self, index, x):
        """The answer and its cost, or None."""
        state = (ctypes.c_double * len(x))(*x)
        answer, cost = (ctypes.c_double * self.size)(), ctypes.c_double()
        if not self.function(index, state, answer, ctypes.byref(cost)):
            return None
        return np.array(answer[: self.sizes[index]]), cost.value
