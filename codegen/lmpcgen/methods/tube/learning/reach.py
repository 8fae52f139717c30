"""How far the plans reach, as a share of what the long-horizon program reaches."""

from functools import lru_cache
from typing import Any

import numpy as np

from lmpcgen.methods.tube.learning.teacher import Teacher, teacher_of
from lmpcgen.methods.tube.loop import Loop
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

_TESTED, _UNUSED_SEED = 60, 2**40  # rays, and a seed that exploration never draws from
_NOWHERE = 1e-6  # of the working box: a ray along which no plan gets farther has no share


def random_rays(teacher: Teacher, count: int, rng: np.random.Generator) -> Array:
    """In turn: even over the working box, even over what can be reached, and of few states."""
    n = teacher.loop.plant.n
    rays = rng.normal(size=(count, n))
    rays[1::3] *= [teacher.reach(axis) + teacher.reach(-axis) + _NOWHERE for axis in np.eye(n)]
    ranks = rng.random((count, n)).argsort(axis=1)
    rays[2::3] *= ranks[2::3] < max(2, n // 4)
    return np.asarray(rays / np.abs(rays).max(axis=1, keepdims=True))


@lru_cache(maxsize=4)
def standard_rays(loop: Loop) -> Array:
    """The axes and some others: where exploration begins, and what the history reports on."""
    n = loop.plant.n
    others = random_rays(teacher_of(loop), (12 + 4 * n) * (n > 1), np.random.default_rng(0))
    return np.vstack([np.eye(n), -np.eye(n), others])


def shares(plans: Plans, rays: Array) -> Array:
    teacher = teacher_of(plans.loop)
    best = np.array([teacher.reach(ray) for ray in rays])
    reached = np.array([plans.reach(ray) for ray in rays])
    return np.where(best > _NOWHERE, np.minimum(reached / np.maximum(best, _NOWHERE), 1.0), 1.0)


@lru_cache(maxsize=16)
def mean_share(plans: Plans) -> float:
    return float(shares(plans, standard_rays(plans.loop)).mean())


def measured(plans: Plans) -> Array:
    """On rays that taught nothing: the median share, the least, and the last state served there."""
    n = plans.loop.plant.n
    rays = random_rays(teacher_of(plans.loop), _TESTED, np.random.default_rng(_UNUSED_SEED))
    rays = np.array([[1.0], [-1.0]]) if n == 1 else rays
    found = shares(plans, rays)
    weakest = rays[found.argmin()]
    return np.asarray(np.r_[np.median(found), found.min(), weakest * plans.reach(weakest)])


def described(table: Table) -> tuple[dict[str, Any], list[str]]:
    """What `measured` found, in the user's units: for --json, and as lines."""
    problem, (median, least, *state) = table.problem, table.extras["reach"].tolist()
    offset, leading = np.array(state) * table.scale, np.argsort(np.abs(state))[::-1][:3]
    parts = ", ".join(
        f"{problem.states[i].name} {offset[i]:+.3g} {problem.states[i].unit}".strip()
        for i in leading
        if abs(state[i]) >= 0.3 * abs(state[leading[0]])
    )
    lines = [
        f"reach: {median:.0%} of a long-horizon program's at the median and {least:.0%} at least, "
        "along directions that it did not learn from",
        f"weakest direction: it ends at {parts}"
        + " from the operating point" * bool(problem.x_op.any()),
    ]
    return {"median": median, "least": least, "weakest": offset.tolist()}, lines
