"""Plans in and out of a table. docs/files.md lists the arrays, in the table's own frame."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from lmpcgen.learning.scaling import learning_plant
from lmpcgen.methods.tube.learning.columns import columns_of
from lmpcgen.methods.tube.learning.lessons import Learned, Lessons
from lmpcgen.methods.tube.loop import Loop
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.setpoints import with_setpoints
from lmpcgen.support.grid import snapped
from lmpcgen.table.model import Table


def loop_of(table: Table) -> Loop:
    plant = learning_plant(table)
    return Loop.of(plant, snapped(plant.frame.scaled_gain(table.K), 36))


def has_plans(table: Table) -> bool:
    """A table of format 1 has none."""
    return "M" in table.extras


def learned_in(table: Table) -> Learned:
    """One object for the same numbers, so that what it has computed outlasts an iteration."""
    keys = (table.extras[name].tobytes() for name in ("C", "M", "slack", "lessons"))
    return _shared(loop_of(table), *keys)


def control_plans(table: Table) -> Plans:
    """The learned ones, with the set-points and the rows of the table's library once it has any."""
    plans, extras = learned_in(table).plans, table.extras
    if "rows" not in extras:
        return with_setpoints(plans)
    return replace(plans, chosen=extras["rows"].astype(np.intp), held=extras.get("held"))


@lru_cache(maxsize=8)
def _shared(loop: Loop, C: bytes, M: bytes, slack: bytes, lessons: bytes) -> Learned:
    states = np.frombuffer(lessons).reshape(-1, loop.plant.n + 2)
    return Learned(_shared_plans(loop, C, M, slack), Lessons.from_array(states))


@lru_cache(maxsize=8)
def _shared_plans(loop: Loop, C: bytes, M: bytes, slack: bytes) -> Plans:
    outputs = np.frombuffer(C).reshape(loop.plant.d, -1)
    dynamics = np.frombuffer(M).reshape(outputs.shape[1], -1)
    return Plans(loop, outputs, dynamics, float(np.frombuffer(slack)[0]))


def with_rows(table: Table, plans: Plans) -> Table:
    """The table with the rows, and the set-points, of these plans of its own."""
    assert plans.chosen is not None
    held = {} if plans.held is None else {"held": plans.held}
    return replace(table, extras={**table.extras, **held, "rows": plans.chosen.astype(float)})


def with_plans(table: Table, learned: Learned) -> Table:
    """The table with these plans, and its columns as they were."""
    plans = learned.plans
    extras = {"C": plans.C, "M": plans.M, "slack": np.array(plans.slack)}
    extras["lessons"] = learned.lessons.as_array()
    return replace(table, extras=extras)


def with_runs(table: Table, learned: Learned) -> Table:
    """The table with these plans, and their runs as its columns."""
    table = with_plans(table, learned)
    frame, (x, u, J) = learned.plans.loop.plant.frame, columns_of(learned_in(table))
    # Leaving the frame may round past a bound.
    X = np.clip(frame.user_state(x), *table.problem.X.bounds())
    U = np.clip(frame.user_input(u), *table.problem.U.bounds())
    return replace(table, X=X.T, U=U.T, J=J * frame.cost)
