"""The one sampler of states to try a controller from. All are rows, in the user's units."""

import math
from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from lmpcgen.errors import InputError
from lmpcgen.methods.choice import method_of
from lmpcgen.methods.interface import Place
from lmpcgen.methods.queries import start_reach
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

Starts = Literal["vertices", "edges", "interior", "boundary", "mixed"]
_MIXED: tuple[Place, ...] = ("vertices", "edges", "interior", "boundary")
_UNGUARDED_INSET = 1e-6  # a few roundings of float32
_NUDGE = 1e-6  # of the working box: gives a direction to a state that has none
_BEYOND = 1.2  # times the limits: how far set-points are drawn
_CHANGES = 3  # set-points in a schedule


def sample_states(
    table: Table,
    count: int,
    rng: np.random.Generator,
    where: Place | Sequence[Place] = "interior",
    *,
    from_task: int = 0,
) -> Array:
    """`count` states: up to `from_task` of the task's starts, then one from each place in turn."""
    places = (where,) if isinstance(where, str) else where
    if not set(places) <= set(get_args(Place)):
        raise InputError(f"where: {where!r} is not known. Use {', '.join(get_args(Place))}.")
    method, share = method_of(table), math.ceil(count / len(places))
    pools = [method.sample(place, share, rng) for place in places]
    drawn = np.stack(pools, axis=1).reshape(-1, table.problem.n)
    if not table.margin:  # a rounded column may lie where no controller can keep the constraints
        drawn += _UNGUARDED_INSET * (table.problem.x_op - drawn)
    return np.vstack([table.problem.learning.starts[:from_task], drawn])[:count]


def sample_starts(
    table: Table,
    count: int,
    rng: np.random.Generator,
    where: Place | Sequence[Place] = "interior",
    *,
    from_task: int = 0,
) -> Array:
    """The same as true states of the user's problem, while the operating input is acting."""
    if table.problem.wiring is None:
        return sample_states(table, count, rng, where, from_task=from_task)
    given, plain = table.problem.given, sample_states(table, count, rng, where) - table.problem.x_op
    plain += _NUDGE * table.scale * rng.normal(size=plain.shape)
    depth = np.minimum(1 / method_of(table).safe_reach(plain / table.scale), 1.0)
    rays = plain[:, : given.n]
    drawn = given.x_op + rays * (depth * start_reach(table, rays))[:, None]
    return np.vstack([given.learning.starts[:from_task], drawn])[:count]


def set_points(table: Table, count: int, rng: np.random.Generator) -> Array:
    """Rows of set-points, of which some are out of reach. They are empty without a [target]."""
    given = table.problem.given
    C = given.target.C if given.target else np.zeros((0, given.n))
    unit = table.scale[: given.n]
    lower, upper = given.X.bounds()
    lower, upper = np.maximum(lower, given.x_op - unit), np.minimum(upper, given.x_op + unit)
    states = (lower + upper) / 2 + (upper - lower) / 2 * rng.uniform(
        -1, 1, (count, given.n)
    ) * _BEYOND
    return np.asarray(states @ C.T)


def schedule(table: Table, steps: int, rng: np.random.Generator) -> Array | None:
    """A set-point for each step, which changes a few times. None without a [target]."""
    if table.problem.target is None:
        return None
    return set_points(table, _CHANGES, rng)[np.arange(steps) * _CHANGES // steps]


def choose_starts(
    table: Table, starts: Starts | ArrayLike, count: int, rng: np.random.Generator
) -> Array:
    """`count` states, as the user asks: drawn from a place, or the given ones in turn."""
    if not isinstance(starts, str):
        given = _rows(starts, table.problem.given.n)
        return given[np.arange(count) % len(given)]
    if starts not in get_args(Starts):
        known = ", ".join(get_args(Starts))
        raise InputError(f"starts: {starts!r} is not known. Give rows of states, or: {known}.")
    return sample_starts(table, count, rng, [p for p in _MIXED if starts in (p, "mixed")])


def _rows(starts: ArrayLike, n: int) -> Array:
    remedy = f"Give one state per row, each of {n} finite numbers."
    try:
        rows = np.array(starts, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"starts: these are not numbers in rows. {remedy}") from error
    if rows.ndim < 2:
        rows = rows.reshape((-1, 1) if n == 1 else (1, -1))
    if rows.ndim != 2 or rows.shape[1] != n or not len(rows):
        raise InputError(f"starts: got the shape {np.shape(starts)}. {remedy}")
    if not np.isfinite(rows).all():
        raise InputError(f"starts: some are not finite. {remedy}")
    return rows
