"""The robust MPC as a least-distance problem: the smallest θ with rows (x, θ) <= bounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import daqp
import highspy
import numpy as np
from scipy import linalg

from lmpcgen.support.arrays import Array
from suite.tightening import Loop

MARGIN = 3e-4  # of a constraint's range, so that the solver's tolerance breaks none
_IMPLIED = 1e-6  # of a constraint's range: a row that can be passed by no more is redundant
_MOST_RETESTED = 600  # rows: more take minutes
_INF = highspy.kHighsInf


@dataclass(frozen=True, eq=False)
class Program:
    rows: Array
    bounds: Array
    first: Array  # the first correction is this times θ

    @property
    def unknowns(self) -> int:
        return self.first.shape[1]


def terminal_set(loop: Loop, horizon: int) -> tuple[Array, Array]:
    """Rows and bounds of the LQR's largest invariant set, for the state `horizon` steps ahead."""
    Z, polytope = loop.Z, _Polytope(loop.Z, loop.bounds(horizon))
    rows, bounds = [*Z], [*loop.bounds(horizon)]
    for k in count(horizon + 1):
        Z, before = Z @ loop.A, len(rows)
        for row, bound in zip(Z, loop.bounds(k), strict=True):
            if polytope.support(row) > bound + _IMPLIED:
                polytope.add(row, bound)
                rows.append(row)
                bounds.append(bound)
        if len(rows) == before:
            break
    return np.array(rows), np.array(bounds)


def condensed(loop: Loop, blocks: Sequence[int], terminal: tuple[Array, Array]) -> Program:
    """Each correction is held for a block of steps. θ is scaled so that the cost is |θ|²."""
    n, d = loop.B.shape
    unit = np.linalg.inv(linalg.cholesky(loop.S))
    unit /= np.abs(loop.D @ unit).max()  # so that |θ| is near 1, where the tolerances are meant
    state, rows = np.eye(n, n + d * len(blocks)), []
    for index, length in enumerate(blocks):
        correction = unit @ np.eye(d, state.shape[1], n + index * d) / np.sqrt(length)
        for _ in range(length):
            rows.append(loop.Z @ state + loop.D @ correction)
            state = loop.A @ state + loop.B @ correction
    bounds = [loop.bounds(k) for k in range(len(rows))]
    first = unit @ np.eye(d, d * len(blocks)) / np.sqrt(blocks[0])
    rows, bounds = np.vstack([*rows, terminal[0] @ state]), np.concatenate([*bounds, terminal[1]])
    return Program(rows, bounds - MARGIN, first)


def irredundant(program: Program) -> Program:
    """DAQP's own test keeps the rows that it is unsure of, so linear programs follow it."""
    kept = np.asarray(daqp.minrep(program.rows.copy(), program.bounds.copy())) == 0
    rows, bounds = program.rows[kept], program.bounds[kept]
    if len(rows) > _MOST_RETESTED:
        return Program(rows, bounds, program.first)
    polytope, needed = _Polytope(rows, bounds), []
    for index, (row, bound) in enumerate(zip(rows, bounds, strict=True)):
        polytope.move(index, bound + 1)
        needed.append(polytope.support(row) > bound + _IMPLIED)
        polytope.move(index, bound if needed[-1] else _INF)
    return Program(rows[needed], bounds[needed], program.first)


def reach(program: Program, ends: Array) -> Array:
    """The largest multiple of each row of `ends` at which the program is feasible."""
    n, size = ends.shape[1], program.rows.shape[1]
    # One more unknown, the multiple, is tied to x. Only its column changes, so each start is warm.
    ties = np.vstack([np.eye(n, size + 1), -np.eye(n, size + 1)])
    rows = np.vstack([ties, np.pad(program.rows, ((0, 0), (0, 1)))])
    polytope, found = _Polytope(rows, np.r_[np.zeros(2 * n), program.bounds]), []
    for end in ends:
        polytope.set_column(size, np.r_[-end, end])
        found.append(polytope.support(np.eye(size + 1)[-1]))
    return np.array(found)


class _Polytope:
    """{y : rows y <= bounds}. Each linear program starts from the basis of the last."""

    def __init__(self, rows: Array, bounds: Array) -> None:
        self._highs = highs = highspy.Highs()
        self._columns = np.arange(size := rows.shape[1], dtype=np.int32)
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.addVars(size, np.full(size, -_INF), np.full(size, _INF))
        starts, columns = size * np.arange(len(rows)), np.tile(self._columns, len(rows))
        lower = np.full(len(rows), -_INF)
        highs.addRows(len(rows), lower, bounds, rows.size, starts, columns, rows.ravel())

    def add(self, row: Array, bound: float) -> None:
        self._highs.addRow(-_INF, bound, len(row), self._columns, row)

    def move(self, index: int, bound: float) -> None:
        self._highs.changeRowBounds(index, -_INF, bound)

    def set_column(self, column: int, leading: Array) -> None:
        for row, value in enumerate(leading):
            self._highs.changeCoeff(row, column, value)

    def support(self, direction: Array) -> float:
        self._highs.changeColsCost(len(direction), self._columns, -direction)
        for solver in ("simplex", "simplex", "ipm"):  # warm, and then from cold
            self._highs.setOptionValue("solver", solver)
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                return -self._highs.getObjectiveValue()
            if status == highspy.HighsModelStatus.kUnbounded:
                return np.inf
            self._highs.clearSolver()
        raise RuntimeError(f"a linear program ended as {status}")
