"""Plans for a tube table of format 1, which holds nominal runs and the zonotope O around them.

Its library served hull(X) + O, and the states from which `horizon` free steps lead into hull(X)
within the constraints less O. The new plans are taught until a search of those sets finds no state
that they miss.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from lmpcgen.learning.trajectory import dynamics_matrix
from lmpcgen.methods.tube.learning.lessons import Learned, Lessons, Role
from lmpcgen.methods.tube.learning.search import Search
from lmpcgen.methods.tube.learning.teacher import Teacher, knots_up_to, teacher_of
from lmpcgen.methods.tube.loop import Loop
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.sampling import whitening
from lmpcgen.methods.tube.stored import loop_of, with_plans
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import on_grid
from lmpcgen.support.linear import linear_program
from lmpcgen.table.model import Table

_ROUNDS = 12
_CLIMBS = 3  # from a corner of the old set to the one that lies farthest past the new edge
_ROOM = 1.005  # beyond each corner, which is asked for where a long run can give it
_MOST_UNKNOWNS = 600  # of a teacher that has a knot at every step


def with_derived_plans(table: Table) -> Table:
    loop, rng = loop_of(table), np.random.default_rng(0)
    old = _OldDomain(table, loop)
    teacher = _teacher(loop, old.longest_run + loop.plant.horizon)
    nothing = Lessons.from_array(np.zeros((0, loop.plant.n + 2)))
    learned = Learned(Plans.one_move(loop), nothing.joined(old.X, Role.KEPT, 0.0))
    missed, lessons, clean = old.X[old.heads], learned.lessons, 0
    for _ in range(_ROUNDS):
        if len(missed):
            roomy = [x * min(_ROOM, 0.75 + teacher.reach(x) / 4) for x in missed if x.any()]
            lessons = lessons.joined(np.reshape(roomy, (-1, loop.plant.n)), Role.KEPT)
            found = Search(teacher, learned, old.X[:0]).serving(lessons)
            if found is None:
                break
            learned, lessons = found, found.lessons
        missed = old.missed_by(learned.plans, rng)
        clean = 0 if len(missed) else clean + 1
        if clean == 2:
            break
    plans = learned.plans
    note = f"Plans of {len(plans)} unknowns were derived from this table, which has format 1."
    if len(missed):
        least = min(plans.reach(x) for x in missed)
        note += f" Where they fall shortest, they reach {least:.2%} as far as it did."
    table = with_plans(table, learned)
    return replace(table, notes=(*table.notes, note))


def _teacher(loop: Loop, steps: int) -> Teacher:
    """One that can make the stored runs themselves, if they are not too long."""
    if steps * loop.plant.d <= _MOST_UNKNOWNS:
        return Teacher(loop, np.arange(steps + 2))
    return Teacher(loop, knots_up_to(loop, max(steps, teacher_of(loop).knots[-1])))


@dataclass(frozen=True, eq=False)
class SafeSet:
    """hull(X) + O, scaled. The columns are rows here."""

    X: Array
    G: Array

    @staticmethod
    def of(table: Table) -> "SafeSet":
        assert table.G is not None
        return SafeSet(
            on_grid((table.X.T - table.problem.x_op) / table.scale), table.G / table.scale[:, None]
        )

    @property
    def spread(self) -> Array:
        return np.asarray(np.c_[self.X.T / np.sqrt(len(self.X)), self.G])

    def farthest(self, direction: Array) -> Array:
        return np.asarray(
            self.X[np.argmax(self.X @ direction)] + self.G @ np.sign(direction @ self.G)
        )

    def reach(self, ray: Array) -> float:
        columns, generators = len(self.X), self.G.shape[1]
        rows = np.vstack(
            [np.c_[-ray, self.X.T, self.G], np.r_[0, np.ones(columns), np.zeros(generators)]]
        )
        bounds = [(0, None)] * (1 + columns) + [(-1, 1)] * generators
        found = linear_program(
            -np.eye(1, len(bounds))[0], equal=(rows, np.r_[0 * ray, 1]), bounds=bounds
        )
        return 0.0 if found.x is None else -found.value


class _OldDomain:
    def __init__(self, table: Table, loop: Loop) -> None:
        plant, frame = loop.plant, loop.plant.frame
        self._loop, self._safe_set = loop, SafeSet.of(table)
        self.X, self.G = self._safe_set.X, self._safe_set.G
        following = KDTree(self.X).query(plant.successor(self.X, frame.scaled_input(table.U.T)))[1]
        self.heads = np.setdiff1d(np.arange(len(self.X)), following)
        self.longest_run, at = 0, self.heads
        while self.longest_run < len(self.X) and (following[at] != at).any():
            self.longest_run, at = self.longest_run + 1, following[at]

        X = plant.X.shrunk(plant.margin).tightened(np.abs(plant.X.H @ self.G).sum(axis=1))
        U = plant.U.tightened(np.abs(plant.U.H @ loop.K @ self.G).sum(axis=1))
        dynamics, steps = dynamics_matrix(plant, plant.horizon), plant.horizon
        rows = sparse.block_diag([X.H] * (steps + 1) + [U.H] * steps)
        limits = np.r_[np.tile(X.h, steps + 1), np.tile(U.h, steps)]
        last = sparse.eye(plant.n, rows.shape[1], plant.horizon * plant.n)
        equal = sparse.bmat(
            [[dynamics, None], [last, -self.X.T], [None, np.ones((1, len(self.X)))]]
        )
        self._equal = equal, np.eye(1, equal.shape[0], equal.shape[0] - 1)[0]
        self._below = sparse.hstack([rows, sparse.csr_matrix((rows.shape[0], len(self.X)))]), limits
        self._bounds = [(None, None)] * rows.shape[1] + [(0, None)] * len(self.X)

    def missed_by(self, plans: Plans, rng: np.random.Generator) -> Array:
        """Corners of the old sets that lie outside the plans' domain."""
        n, missed = self._loop.plant.n, []
        whiten = whitening(plans)
        rows = plans.region.rows[rng.integers(len(plans.region), size=8 + 4 * n), :n]
        directions = np.vstack(
            [rng.normal(size=(8 + 4 * n, n)) @ whiten, rows * rng.choice([-1, 1], (len(rows), 1))]
        )
        for corner_along in (self._safe_set.farthest, self._planned_corner):
            for direction in directions[directions.any(axis=1)]:
                for _ in range(_CLIMBS):
                    x = corner_along(direction)
                    direction = self._loop.edge(plans.region, x)[1] if x.any() else direction
                if plans.plan(x) is None:
                    missed.append(x)
        return np.unique(on_grid(np.reshape(missed, (-1, n))), axis=0)

    def _planned_corner(self, direction: Array) -> Array:
        cost = np.zeros(len(self._bounds))
        cost[: len(direction)] = -direction / (np.abs(direction).max() or 1.0)
        found = linear_program(cost, below=self._below, equal=self._equal, bounds=self._bounds).x
        return 0 * direction if found is None else found[: len(direction)]
