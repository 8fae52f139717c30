"""A plain nominal MPC about the origin with box constraints, as OSQP's generated float32 C."""

import itertools
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import osqp
from scipy import linalg, sparse

from lmpcgen import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.targets.project import Sources

_CHECK_WORK = 1.5  # of a termination test, in iterations; only the search relies on it


@dataclass(frozen=True)
class Setup:
    """The defaults are OSQP's."""

    condensed: bool = False
    rho: float = 0.1
    check: int = 25


@dataclass(frozen=True)
class Program:
    """Minimise y'Py/2 + (linear x)'y with lower <= A y - shift x <= upper. y begins with u_0."""

    P: Array
    linear: Array
    A: Array
    shift: Array
    lower: Array
    upper: Array

    def at(self, x: Array) -> dict[str, Array]:
        moved = self.shift @ x
        return {"q": self.linear @ x, "l": self.lower + moved, "u": self.upper + moved}


def program(problem: Problem, condensed: bool) -> Program:
    A, B, n, N = problem.A, problem.B, problem.n, problem.learning.horizon
    terminal = linalg.solve_discrete_are(A, B, problem.Q, problem.R)
    weight = 2 * linalg.block_diag(*[problem.R] * N, *[problem.Q] * (N - 1), terminal)
    lower, upper = (
        np.r_[np.tile(inputs, N), np.tile(states, N)]
        for inputs, states in zip(problem.U.bounds(), problem.X.bounds(), strict=True)
    )
    # The unknowns are u_0..u_N-1 and x_1..x_N, with chain x = driven u + start x_0.
    chain = np.eye(N * n) - np.kron(np.eye(N, k=-1), A)
    driven, start = np.kron(np.eye(N), B), np.kron(np.eye(N, 1), A)
    if condensed:
        by_input = np.vstack([np.eye(N * problem.d), np.linalg.solve(chain, driven)])
        by_state = np.vstack([np.zeros((N * problem.d, n)), np.linalg.solve(chain, start)])
        weighted = by_input.T @ weight
        return Program(weighted @ by_input, weighted @ by_state, by_input, -by_state, lower, upper)
    rows = np.vstack([np.hstack([-driven, chain]), np.eye(len(weight))])
    none, zero = np.zeros((len(weight), n)), np.zeros(N * n)
    shift = np.vstack([start, none])
    return Program(weight, none, rows, shift, np.r_[zero, lower], np.r_[zero, upper])


def tuned(problem: Problem, runs: Sequence[Array]) -> Setup:
    """The set-up with the cheapest worst step on these runs, by iterations counted on the host."""

    def worst(setup: Setup) -> float:
        qp = program(problem, setup.condensed)
        solver, most = _solver(qp, setup), 0
        for states in runs[:: max(1, len(runs) // 100)]:
            solver.warm_start(x=np.zeros(len(qp.P)), y=np.zeros(len(qp.A)))
            for x in states:
                solver.update(**qp.at(x))
                most = max(most, solver.solve(raise_error=False).info.iter)
        return most * (1 + _CHECK_WORK / setup.check) * sum(qp.A.shape)

    grid = itertools.product((False, True), np.logspace(-2, 1.5, 8), (5, 10, 25))
    return min((Setup(form, float(rho), check) for form, rho, check in grid), key=worst)


def write_sources(problem: Problem, setup: Setup, folder: Path) -> Sources:
    qp, here = program(problem, setup.condensed), Path(__file__).parent
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        _solver(qp, setup).codegen(scratch, extension_name=None, force_rewrite=True, use_float=True)
        for file in [*Path(scratch).rglob("*.[ch]"), here / "nominal.c", here / "nominal.h"]:
            if file.name != "emosqp.c":  # its example program
                shutil.copy(file, folder)
    sizes = {"STATES": problem.n, "INPUTS": problem.d, "UNKNOWNS": len(qp.P), "ROWS": len(qp.A)}
    lines = [f"#define {name} {size}" for name, size in sizes.items()]
    for name in ("linear", "shift", "lower", "upper"):
        numbers = ", ".join(f"{value:.9e}f" for value in getattr(qp, name).ravel())
        lines.append(f"static const float {name}[] = {{{numbers}}};")
    (folder / "nominal_data.h").write_text("\n".join(lines) + "\n")
    return Sources(folder, "nominal", problem.n, problem.d, "float32")


def _solver(qp: Program, setup: Setup) -> osqp.OSQP:
    solver = osqp.OSQP()
    solver.setup(
        P=sparse.csc_matrix(np.triu(qp.P)),
        A=sparse.csc_matrix(qp.A),
        **qp.at(np.zeros(qp.shift.shape[1])),
        rho=setup.rho,
        check_termination=setup.check,
        adaptive_rho=False,  # generated code that only updates vectors cannot factorise again
        verbose=False,
    )
    return solver
