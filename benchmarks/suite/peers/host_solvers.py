"""DAQP and Clarabel on the FTOCP with N_t = N, and HiGHS on the safe policy's LP.

Each takes the state in the user's units, and leaves its optimal cost, or NaN, in `cost`.
"""

import itertools

import clarabel
import cvxpy as cp
import daqp
import highspy
import numpy as np
from scipy import linalg, sparse

from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.ftocp import ftocp_program
from lmpcgen.methods.vertex.learning.condensed import Prediction, RobustRows
from lmpcgen.support.arrays import Array
from suite.timing import timed

_REGULAR = 1e-7  # makes the Hessian definite, which spares DAQP its outer iterations


class Daqp:
    """The condensed form that the native back end solves, with every constraint written out.

    The unknowns are the inputs, the gains, the nearest points of O and K O, and a bound on Q.
    """

    def __init__(self, columns: Columns) -> None:
        plant, goal, N = columns.plant, columns.goal, columns.plant.horizon
        self._frame, ahead = plant.frame, Prediction.of(plant, goal.K, N)
        by_state, by_plan, limits = _robust_rows(columns, ahead)
        decided, inputs, nearest = by_plan.shape[1], N * plant.d, N * (plant.n + plant.d)
        regions = [goal.states.facets] * N + [goal.inputs.facets] * N
        in_goal, planes = linalg.block_diag(*(r.H for r in regions)), columns.Q.planes
        under_q = np.zeros((len(planes), decided + nearest + 1))
        under_q[:, :inputs], under_q[:, -1] = planes[:, :-1] @ ahead.by_input[N], -1.0
        self._rows = np.vstack(
            [np.pad(linalg.block_diag(by_plan, in_goal), ((0, 0), (0, 1))), under_q]
        )
        self._limits = np.concatenate([limits, *(r.h for r in regions), -planes[:, -1]])
        self._shift = np.vstack(
            [by_state, np.zeros((len(in_goal), plant.n)), planes[:, :-1] @ ahead.by_state[N]]
        )
        self._weight = linalg.block_diag(*[plant.Q] * N, *[plant.R] * N)
        self._offset = np.vstack([*ahead.by_state[:N], np.zeros((inputs, plant.n))])
        self._error = np.zeros((nearest, decided + nearest + 1))
        self._error[:, :inputs] = np.vstack([*ahead.by_input[:N], *ahead.pick])
        self._error[:, decided:-1] = -np.eye(nearest)
        self.size, self.cost = self._rows.shape, np.nan
        self.reset()

    def reset(self) -> None:
        unknowns = self.size[1]
        hessian = 2 * self._error.T @ self._weight @ self._error + _REGULAR * np.eye(unknowns)
        self._model = daqp.Model()
        self._model.setup(hessian, np.zeros(unknowns), self._rows, self._limits)

    def seconds(self, x: Array) -> float:
        x = self._frame.scaled_state(x)
        linear = 2 * (self._weight @ self._offset @ x) @ self._error
        linear[-1] = 1.0
        self._model.update(f=linear, bupper=self._limits - self._shift @ x)
        y, _, status, info = self._model.solve()
        error = self._offset @ x + self._error @ y
        self.cost = error @ self._weight @ error + y[-1] if status > 0 else np.nan
        return info["solve_time"]


def _robust_rows(columns: Columns, ahead: Prediction) -> tuple[Array, Array, Array]:
    """Each row at each sequence of W's vertices; of rows that differ in the limit, the tightest."""
    plant = columns.plant.guarded
    robust = RobustRows(columns, ahead, plant.horizon)
    every = np.arange(len(robust.limit))
    rows = np.vstack(
        [
            np.column_stack(robust.cuts(every, np.tile(np.concatenate(w), (len(every), 1))))
            for w in itertools.product(plant.W.vertices, repeat=plant.horizon)
        ]
    )
    rows = rows[np.argsort(rows[:, -1])]
    rows = rows[np.unique(rows[:, :-1].round(12) + 0.0, axis=0, return_index=True)[1]]
    return rows[:, : plant.n], rows[:, plant.n : -1], rows[:, -1]


class Clarabel:
    """The compact sparse form, set up once. An interior-point method has no warm start."""

    def __init__(self, columns: Columns) -> None:
        self._frame, n = columns.plant.frame, columns.plant.n
        program = ftocp_program(columns, columns.plant.horizon)
        limits = []
        for x in np.eye(n + 1, n, k=-1):  # only the limits depend on x, and affinely
            program.state.value = x
            data = program.problem.get_problem_data(cp.CLARABEL)[0]
            limits.append(data["b"].copy())
        self._limits, self._shift = limits[0], (np.array(limits[1:]) - limits[0]).T
        cones = [
            clarabel.ZeroConeT(data["dims"].zero),
            clarabel.NonnegativeConeT(data["dims"].nonneg),
        ]
        settings = clarabel.DefaultSettings()
        settings.verbose = settings.presolve_enable = False
        P = sparse.triu(data["P"], format="csc")
        self._solver = clarabel.DefaultSolver(P, data["c"], data["A"], limits[0], cones, settings)
        self.size, self.cost = data["A"].shape, np.nan

    def reset(self) -> None:
        pass

    def seconds(self, x: Array) -> float:
        self._solver.update(b=self._limits + self._shift @ self._frame.scaled_state(x))
        seconds, solution = timed(self._solver.solve), self._solver.get_solution()
        solved = solution.status == clarabel.SolverStatus.Solved
        self.cost = solution.obj_val if solved else np.nan
        return seconds


class Highs:
    """The dual simplex, from the last step's basis."""

    def __init__(self, columns: Columns) -> None:
        self._frame, count = columns.plant.frame, len(columns)
        self._solver = solver = highspy.Highs()
        solver.silent()
        solver.setOptionValue("presolve", "off")
        solver.setOptionValue("threads", 1)
        every = np.arange(count, dtype=np.int32)
        solver.addVars(count, np.zeros(count), np.full(count, highspy.kHighsInf))
        solver.changeColsCost(count, every, columns.J)
        for row in (*columns.x.T, np.ones(count)):
            solver.addRow(1.0, 1.0, count, every, row)
        self.size, self.cost = (columns.plant.n + 1, count), np.nan

    def reset(self) -> None:
        self._solver.clearSolver()

    def seconds(self, x: Array) -> float:
        for row, value in enumerate(self._frame.scaled_state(x)):
            self._solver.changeRowBounds(row, value, value)
        seconds = timed(self._solver.run)
        solved = self._solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        self.cost = self._solver.getObjectiveValue() if solved else np.nan
        return seconds
