"""The vertex method behind the `Learner` interface."""

from functools import lru_cache

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.errors import CheckError
from lmpcgen.learning.infeasible import refuse_if_infeasible
from lmpcgen.learning.learner import Engine, Outcome
from lmpcgen.learning.refusals import Refusal, describe_start
from lmpcgen.methods.vertex.columns import Columns, Goal
from lmpcgen.methods.vertex.learning.cost_to_go import covered, merged, valued
from lmpcgen.methods.vertex.learning.first import tube_seed
from lmpcgen.methods.vertex.learning.growth import grown, grown_to
from lmpcgen.methods.vertex.learning.refinement import refined
from lmpcgen.methods.vertex.learning.runs import closed_loop, make_planner
from lmpcgen.methods.vertex.learning.tree import Level, Verifier, expand
from lmpcgen.methods.vertex.limits import ON_BOUND
from lmpcgen.methods.vertex.plan import Planner
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import on_grid, snapped
from lmpcgen.table.model import Table

BATCH = 32  # plans


def learning_columns(table: Table, plant: Plant) -> Columns:
    """The table's columns as learning sees them, free of the noise that the user's units add."""
    columns = Columns.of(table, plant)
    K, vertices = snapped(columns.goal.K, 36), on_grid(columns.goal.vertices)
    goal = _shared_goal(columns.plant, K.tobytes(), vertices.tobytes())
    return Columns(goal, on_grid(columns.x), on_grid(columns.u), snapped(columns.J))


@lru_cache(maxsize=4)
def _shared_goal(plant: Plant, K: bytes, vertices: bytes) -> Goal:
    """One object for all iterations, so that its hulls are computed once."""
    return Goal(plant, *(np.frombuffer(data).reshape(-1, plant.n).copy() for data in (K, vertices)))


class VertexLearner:
    def __init__(self, table: Table, plant: Plant, engine: Engine) -> None:
        self._table, self.plant, self._engine = table, plant, engine
        self._columns = learning_columns(table, plant)
        self._planned: tuple[Columns, Planner] | None = None
        self._queued: list[list[Level]] = []  # verified plans, stored in batches

    def table(self) -> Table:
        self._flush()
        columns = self._columns
        if len(columns) > len(columns.goal.vertices):
            columns = covered(columns)
        return Columns(columns.goal, columns.x, columns.u, snapped(columns.J)).into(self._table)

    def contains(self, x: Array) -> bool:
        tolerance = Verifier(self._columns).tolerance
        return bool(self._columns.safe_set.facets.excess(x) <= tolerance)

    def first_run(self, start: Array) -> Outcome:
        first, plant = self._table.problem.learning.first, self._columns.plant
        if (inside := self._off_bounds(start)) is not start:
            return self._beside(start, self.first_run(inside))
        chosen = any(field is not None for field in (first.horizon, first.Q, first.R))
        if self._columns.goal.contains(start):
            return Outcome(start, 0.0)
        outcome = None if chosen else self._run(start)
        if outcome is not None:
            return outcome
        seed = tube_seed(self._columns, start, first)
        if seed is not None:
            self._columns = merged(self._columns, seed.pool, seed.roots)
            note = None
            if first.horizon is not None and seed.horizon > first.horizon:
                note = (
                    f"The first controller needed {seed.horizon} steps, not {first.horizon}, "
                    f"from {describe_start(plant, start)}."
                )
            return Outcome(start, seed.cost, note)
        refuse_if_infeasible(plant, start)
        self._columns = grown_to(self._columns, start)
        outcome = self._run(start)
        if outcome is None or not self.contains(start):
            raise self._refusal(start, "the safe set stopped growing before it got there")
        note = f"The safe set was enlarged to reach {describe_start(plant, start)}."
        return Outcome(start, outcome.cost, note)

    def run(self, start: Array) -> Outcome:
        outcome = self._run(self._off_bounds(start))
        if outcome is None:
            raise CheckError(
                f"the LMPC failed from {describe_start(self._columns.plant, start)}, which is in "
                "the safe set. Try the other engine, or a larger learning.margin."
            )
        return Outcome(start, outcome.cost)

    def explore(self, direction: Array) -> Outcome:
        reach = self._planner.reach(direction, self._columns.plant.horizon) or 0.0
        # On the very edge, the FTOCP is feasible only to within the solver's tolerance.
        for inset in (1e-6, 1e-4, 1e-2):
            outcome = self._run(on_grid(reach * (1 - inset) * direction))
            if outcome is not None:
                return outcome
        return Outcome(0 * direction, 0.0, "An exploration found no start, and was left out.")

    def grow(self, rng: np.random.Generator, jobs: int | None) -> bool:
        self._columns, growing = grown(self._columns)
        self._columns = refined(self._columns, self._engine, rng, jobs)
        return growing

    def store_plan(self, x: Array, is_start: bool = False) -> bool:
        if self._columns.goal.contains(x):
            return True
        if not self._columns.plant.guarded.X.excess(x) <= 0:
            return False
        outside = not self.contains(x)
        if outside:  # it may need what the queued plans add
            self._flush()
        plan = self._planner.best(on_grid(x))
        levels = None if plan is None else expand(plan, Verifier(self._columns))
        if levels is not None:
            self._queued.append(levels)
            if outside or len(self._queued) >= BATCH:
                self._flush()
        return levels is not None

    def reach(self) -> None:
        return None

    def volume(self) -> float:
        self._flush()
        return self._columns.safe_set.volume

    def shadow(self) -> Array:
        self._flush()
        return self._columns.safe_set.vertices[:, :2]

    def _off_bounds(self, start: Array) -> Array:
        """The start itself, or if it is on a bound, the nearest multiple that can be a column."""
        X = self.plant.guarded.X
        beyond = X.H @ start - X.h > ON_BOUND
        if not beyond.any():
            return start
        return on_grid(start * max(float(np.min(X.h[beyond] / (X.H @ start)[beyond])), 0.0))

    def _beside(self, start: Array, outcome: Outcome) -> Outcome:
        """A start on a bound is served if it has a plan, since a plan's own start is free."""
        if self._planner.best(start) is None:
            refuse_if_infeasible(self.plant, start)
            raise self._refusal(start, "it is on a bound, and no plan leads clear of it")
        note = (
            f"The safe set stays a margin inside the bounds, so the LMPC serves "
            f"{describe_start(self.plant, start)}, and the safe policy does not."
        )
        return Outcome(start, outcome.cost, note)

    def _refusal(self, start: Array, cause: str) -> Refusal:
        refusal = Refusal(
            f"no controller was found for {describe_start(self.plant, start)}: {cause}."
        )
        refusal.start = self.plant.frame.user_state(start)
        return refusal

    @property
    def _planner(self) -> Planner:
        if self._planned is None or self._planned[0] is not self._columns:
            self._planned = self._columns, make_planner(self._columns, self._engine)
        return self._planned[1]

    def _run(self, start: Array) -> Outcome | None:
        run = closed_loop(self._columns, self._planner, start)
        if run is None:
            return None
        cost = float(self._columns.goal.stage_cost(run.states, run.inputs).sum())
        if run.plans:
            self._store(run.plans)
        return Outcome(start, cost)

    def _flush(self) -> None:
        if self._queued:
            pool, roots = valued(self._columns, self._queued)
            # These roots are no run, so in a large table they must earn their place like any node.
            self._columns, self._queued = merged(self._columns, pool, roots[:0]), []

    def _store(self, plans: list[list[Level]]) -> None:
        self._columns = merged(self._columns, *valued(self._columns, plans))
