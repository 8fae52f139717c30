"""Learning a tube table: each iteration adds a nominal run as columns."""

from dataclasses import replace

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.errors import NoSolutionError
from lmpcgen.geometry.hull import Hull
from lmpcgen.learning.gain import gains
from lmpcgen.learning.learner import Engine, Outcome
from lmpcgen.learning.scaling import Setup, learning_plant
from lmpcgen.methods.tube.learning.margin import with_fair_box, with_room_for_float32
from lmpcgen.methods.tube.learning.runs import LOSS, Path, PathPlanner, extended, lmpc_path
from lmpcgen.methods.tube.learning.zonotope import covered, invariant_generators
from lmpcgen.methods.tube.model import ACCURACY, Tube, tube_of
from lmpcgen.methods.tube.reference import Plan, Planner
from lmpcgen.methods.tube.sampling import cost_to_go, extent_along, farthest
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import on_grid, snapped
from lmpcgen.table.model import Table

MAX_COLUMNS = 30_000
EXPLORED_COLUMNS = 1500  # exploring in directions of its own stops here
INSIDE = 0.995  # explored starts keep off the very edge, from which runs are endless
ROUGH = 0.02  # the loss allowed to a run that is there for the safe set, not for its cost
_FULL = (
    f"Exploration reached its limit of {EXPLORED_COLUMNS:,} columns. To cover particular states, "
    "give them as learning.starts."
)


def empty_table(setup: Setup) -> Table:
    """The origin's column and its tube, for the first gain whose tube fits."""
    wide, setup, refusal = setup, with_fair_box(setup), None
    for gain in gains(covered(setup.plant), setup.given_gain):
        try:
            G = invariant_generators(setup.plant, gain.K)
            wider = with_room_for_float32(setup, gain.K, G)
            if wider is not setup:
                G = invariant_generators(wider.plant, gain.K)
        except NoSolutionError as error:
            if refusal or setup.given_gain is not None:
                raise
            refusal = error
            continue
        notes = [gain.note, f"O is an invariant zonotope of {G.shape[1]} generators."]
        if setup is not wide:
            reach = ", ".join(f"{size:.3g}" for size in setup.plant.frame.state)
            notes.append(
                f"The states are kept within [{reach}] of the operating point: over a wider range, "
                "the margin for rounding would take too much of the constraints."
            )
        if setup.problem.goal_vertices is not None:
            notes.append("goal.vertices is not used: a tube's goal set is its own cross-section.")
        return wider.table(gain.K, tuple(notes), G=G.T)
    raise AssertionError("gains() ends by raising")


def open_tube(table: Table) -> Tube:
    """The table as learning sees it, free of the noise that the user's units leave."""
    tube = tube_of(table, learning_plant(table))
    return Tube(
        tube.plant,
        *(snapped(tube.K), snapped(tube.G, 36)),
        *(on_grid(tube.X), on_grid(tube.U), snapped(tube.J)),
    )


def with_columns(table: Table, tube: Tube) -> Table:
    frame = tube.plant.frame
    X, U = frame.user_state(tube.X).T, frame.user_input(tube.U).T
    return replace(table, X=X, U=U, J=tube.J * frame.cost)


class TubeLearner:
    """See `Learner`. Columns are only ever added, so Q never rises. Both engines use cvxpy."""

    def __init__(self, table: Table, engine: Engine = "fast") -> None:
        self._table = table
        self.tube = open_tube(table)
        self.plant = self.tube.plant

    def table(self) -> Table:
        return with_columns(self._table, self.tube)

    def contains(self, x: Array) -> bool:
        return bool(np.isfinite(cost_to_go(self.tube, x)))

    def first_run(self, start: Array) -> Outcome:
        if np.abs(start).max() <= ACCURACY:
            return Outcome(start, 0.0)
        first = self._table.problem.learning.first
        path = PathPlanner(self.tube, self._first_judge()).best(start, least=first.horizon or 1)
        if path is None:
            state = np.array2string(self.tube.plant.frame.user_state(start), separator=", ")
            raise NoSolutionError(
                f"learning.starts: no run leads from {state} to the operating point with its "
                "whole tube inside [state] and [input]. Move the start inwards, widen the limits "
                'or shrink [disturbance]; with few states, method = "vertex" reaches farther.'
            )
        self._store(path)
        return Outcome(start, path.cost(self.tube))

    def run(self, start: Array) -> Outcome:
        """A run that gains less than LOSS is dropped, and the stored run's cost stands."""
        planner = Planner(self.tube)
        plan = self._stored_plan(start) or planner.locate(start)
        if plan is None:
            return self.first_run(start)
        path = lmpc_path(planner, plan)
        cost = path.cost(self.tube)
        if cost < (1 - LOSS) * plan.cost and path and PathPlanner(self.tube).is_sound(path):
            self._store(path)
            return Outcome(start, cost)
        return Outcome(start, plan.cost)

    def explore(self, direction: Array) -> Outcome:
        start, path = self._towards(direction / np.abs(direction).max(), on_ray=True)
        if path is None:
            return self.run(start)
        self._store(path)
        return Outcome(start, path.cost(self.tube))

    def grow(self, rng: np.random.Generator, jobs: int | None) -> bool:
        """First along the axes, as far as each allows; then towards the widest gaps."""
        before, n = len(self.tube.J), self.tube.plant.n
        for axis in np.vstack([np.eye(n), -np.eye(n)]):
            if path := self._towards(axis, on_ray=True)[1]:
                self._store(path)
        if len(self.tube.J) == before and n > 1:
            for direction in self._open_directions(rng):
                if len(self.tube.J) >= EXPLORED_COLUMNS:
                    self._table = replace(self._table, notes=(*self._table.notes, _FULL))
                    return False
                if path := self._towards(direction, on_ray=False)[1]:
                    self._store(path)
        return len(self.tube.J) > before

    def store_plan(self, x: Array) -> bool:
        """A state that the table already serves about as well as a new run would adds nothing."""
        if not (np.abs(x) <= 1 + ACCURACY).all():
            return False
        known, planner = cost_to_go(self.tube, x), PathPlanner(self.tube)
        path = planner.best(x, loss=ROUGH) if known > 0 else None
        if path and known > (1 + 3 * ROUGH) * path.cost(self.tube):
            self._store(planner.joined(path, ROUGH))
        return bool(path) or bool(np.isfinite(known))

    def volume(self) -> float | None:
        n = self.tube.plant.n
        return Hull.of(self._outline(n)).volume if n <= 3 else None

    def shadow(self) -> Array:
        return self._outline(min(self.tube.plant.n, 2))

    def _store(self, path: Path) -> None:
        if len(self.tube.J) + len(path) > MAX_COLUMNS:
            raise NoSolutionError(
                f"the table would pass {MAX_COLUMNS:,} columns. Use fewer learning.starts or "
                "logged rows, or sample less often (system.dt)."
            )
        self.tube = extended(self.tube, path)

    def _first_judge(self) -> Plant:
        """The plant with the first controller's weights."""
        problem, plant = self._table.problem, self.tube.plant
        first = problem.learning.first
        Q, R = plant.scaled_weights(
            problem.Q if first.Q is None else first.Q, problem.R if first.R is None else first.R
        )
        size = max(Q.max(), R.max())
        return replace(plant, Q=snapped(Q / size), R=snapped(R / size))

    def _stored_plan(self, start: Array) -> Plan | None:
        """The cheapest stored run that begins at `start`."""
        tube = self.tube
        here = np.flatnonzero(np.abs(tube.X - start).max(axis=1) <= ACCURACY / 8)
        if not len(here):
            return None
        return Plan.of_columns(tube, np.eye(1, len(tube.J), here[np.argmin(tube.J[here])])[0])

    def _towards(self, direction: Array, *, on_ray: bool) -> tuple[Array, Path | None]:
        """The farthest start that way, and its run unless the table reaches about as far."""
        tube, planner = self.tube, PathPlanner(self.tube)
        edge = planner.farthest(direction, planner.settling_steps, on_ray=on_ray)
        start = np.zeros(tube.plant.n) if edge is None else on_grid(INSIDE * edge)
        if on_ray:
            covered_so_far = extent_along(tube, direction) * float(direction @ direction)
        else:
            covered_so_far = float(np.max(tube.X @ direction)) * (1 + 0.005 * tube.plant.n)
        if direction @ start <= covered_so_far + ACCURACY:
            return start, None
        path = planner.best(start, loss=ROUGH)
        return start, path and planner.joined(path, ROUGH)

    def _open_directions(self, rng: np.random.Generator) -> Array:
        """The normals of the hull's largest facets, or random ones where facets are too many."""
        X, n = self.tube.X, self.tube.plant.n
        directions = rng.normal(size=(4 * n, n)) / (np.abs(X).max(axis=0) + ACCURACY)
        if n <= 3:
            directions = np.vstack([rng.permutation(Hull.of(X).facets.H)[: 12 * n], directions])
        return np.asarray(directions / np.abs(directions).max(axis=1, keepdims=True))

    def _outline(self, kept: int) -> Array:
        """Vertices of the safe set's shadow on the first `kept` states, from many directions."""
        tube = self.tube
        size = np.abs(tube.X).max(axis=0) + np.abs(tube.G).sum(axis=1)
        directions = np.random.default_rng(0).normal(size=(300 * kept**2, tube.plant.n)) / size
        directions[:, kept:] = 0
        return farthest(tube, directions)[:, :kept]
