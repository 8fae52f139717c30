"""The one validator: from the sections of a problem, however they arrived, to a Problem."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lmpcgen.errors import InputError, NoSolutionError
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.problem import limits
from lmpcgen.problem.fields import Section, shape_of
from lmpcgen.problem.model import FirstController, Problem, Schedule
from lmpcgen.problem.names import check_name
from lmpcgen.problem.operating_point import read_operating_point
from lmpcgen.problem.sensor import read_rate, read_sensor
from lmpcgen.problem.sets import empty_error, is_empty, read_constraints, read_disturbance
from lmpcgen.problem.signals import numbered, read_signals
from lmpcgen.problem.system import listed, read_system, sampled_disturbance
from lmpcgen.problem.target import read_target
from lmpcgen.support.arrays import Array

_HORIZON, _ITERATIONS = 3, 4  # the paper's
_METHODS: tuple[Literal["auto", "vertex", "tube"], ...] = ("auto", "vertex", "tube")


def validate(document: Mapping[str, Any], folder: Path, default_name: str) -> Problem:
    """Check everything that needs no learning. Files of matrices are looked for in `folder`."""
    top = Section("", document, folder)
    system, disturbance, state, inputs, cost, goal, learning = map(
        top.section, ("system", "disturbance", "state", "input", "cost", "goal", "learning")
    )
    name = check_name(top.values.get("name", default_name))
    notes: list[str] = []
    model = read_system(system, notes)
    n, d = model.B.shape
    if not set(inputs.values) - {"names", "units", "rate"}:
        raise InputError(
            "[input] has no constraints. Give input.lower and input.upper; -inf and inf mean none."
        )
    X, U = read_constraints(state, n, "state"), read_constraints(inputs, d, "input")
    W = read_disturbance(sampled_disturbance(disturbance, model), n, notes)
    x_op, u_op = read_operating_point(goal, model, X, U, notes)
    _check_inside(X, x_op, "state")
    _check_inside(U, u_op, "input")
    _check_room(X, x_op, W)
    Q, R = _weight(cost, "Q", n), _weight(cost, "R", d)
    states = read_signals(state, numbered("x", n))
    target = read_target(top.section("target"), model, U, states) if "target" in top else None
    if target and (learning.choice("method", _METHODS) == "vertex" or "vertices" in goal):
        raise InputError(
            "[target] needs the tube method: a vertex table leads to one fixed goal set. Leave "
            + ("goal.vertices out." if "vertices" in goal else "learning.method out.")
        )
    sensor = read_sensor(top.section("sensor"), states, notes) if "sensor" in top else None
    rate = read_rate(inputs, d)
    if rate is not None and (fixed := [key for key in ("K", "vertices") if key in goal]):
        raise goal.error(
            fixed[0],
            "cannot go with input.rate, under which the last input is part of the state. Leave it "
            "out, to have it chosen.",
        )
    return Problem(
        name=name,
        A=model.A,
        B=model.B,
        offset=model.offset,
        dt=model.dt,
        W=W,
        X=X,
        U=U,
        Q=np.eye(n) if Q is None else Q,
        R=np.eye(d) if R is None else R,
        distance=cost.choice("distance", ("squared", "euclidean")),
        K=_gain(goal, n, d),
        goal_vertices=_points(goal, "vertices", n, limits.VERTICES),
        x_op=x_op,
        u_op=u_op,
        states=states,
        inputs=read_signals(inputs, numbered("u", d)),
        learning=_schedule(learning, X, d),
        notes=tuple(notes),
        target=target,
        sensor=sensor,
        delay=system.integer("delay", 0, limits.DELAY, ", in samples") or 0,
        rate=rate,
        Ac=model.continuous[0] if model.continuous else None,
    )


def _rounding(rows: Halfspaces, point: Array) -> Array:
    return np.asarray(1e-14 * (np.abs(rows.H) @ np.abs(point) + np.abs(rows.h)))


def _broken_row(rows: Halfspaces, point: Array, letter: str) -> str | None:
    broken = np.flatnonzero(rows.H @ point - rows.h > _rounding(rows, point))
    return _describe(rows, broken[0], letter) if len(broken) else None


def _describe(rows: Halfspaces, k: int, letter: str) -> str:
    if not rows.is_bound[k]:
        return f"{listed(rows.H[k])} {letter} <= {rows.h[k]:g}"
    entry = int(np.flatnonzero(rows.H[k])[0])
    weight = rows.H[k, entry]
    return f"{letter}[{entry}] {'<=' if weight > 0 else '>='} {rows.h[k] / weight + 0.0:g}"


def _check_inside(rows: Halfspaces, point: Array, title: str) -> None:
    if broken := _broken_row(rows, point, "x" if title == "state" else "u"):
        if is_empty(rows):
            raise empty_error(title)
        raise NoSolutionError(
            f"the operating point's {title}, {listed(point)}, is outside [{title}]: it breaks "
            f"{broken}. Widen [{title}], or move the operating point from there (the origin "
            "unless given) with goal.state and goal.input."
        )


def _check_room(X: Halfspaces, x_op: Array, W: Polytope) -> None:
    touching = X.h - X.H @ x_op <= _rounding(X, x_op)
    pushed = W.support(X.H) > 1e-12 * (np.abs(X.H) @ W.extent)
    for k in np.flatnonzero(touching & pushed):
        raise NoSolutionError(
            f"the operating point {listed(x_op)} (goal.state; the origin unless given) is on the "
            f"boundary of [state], at {_describe(X, int(k), 'x')}, where the disturbance pushes "
            "it out. Move goal.state inside, or widen [state]."
        )


def _weight(section: Section, key: str, size: int) -> Array | None:
    """A symmetric cost matrix: positive semidefinite for Q, definite for R."""
    if key not in section:
        return None
    given = section.array(key)
    if given.size == 1:
        matrix = np.eye(size) * given.item()
    elif given.size == size and size in given.shape:
        matrix = np.diag(given.ravel())
    elif given.shape == (size, size):
        matrix = given
    else:
        raise section.error(
            key,
            f"has {shape_of(given)}. Give one number, {size} for the diagonal, "
            f"or a {size} x {size} matrix.",
        )
    # Judged with a unit diagonal, so that the verdict does not depend on units.
    diagonal = np.sqrt(np.abs(np.diag(matrix)))
    unit = matrix / np.outer(*[np.where(diagonal > 0, diagonal, 1.0)] * 2)
    if np.abs(unit - unit.T).max() > 1e-6:
        raise section.error(
            key, f"is not symmetric. Give ({key} + {key}')/2, which costs the same."
        )
    least = np.linalg.eigvalsh((unit + unit.T) / 2)[0]
    if key == "R" and least <= 1e-12:
        raise section.error(key, "is not positive definite. Give every input a weight above zero.")
    if least < -1e-9 or (np.diag(matrix) < 0).any() or matrix[diagonal == 0].any():
        raise section.error(
            key, "is not positive semidefinite. Remove negative weights, or reduce cross terms."
        )
    return np.asarray((matrix + matrix.T) / 2 + 0.0)


def _gain(goal: Section, n: int, d: int) -> Array | None:
    if "K" not in goal:
        return None
    K = goal.rows("K", n, "state", limits.ROWS)
    if len(K) != d:
        raise goal.error("K", f"has {shape_of(K)}. Give {d} x {n}: u = K x has a row per input.")
    return K


def _points(section: Section, key: str, n: int, most: int) -> Array | None:
    points = section.rows(key, n, "state", most) if key in section else np.zeros((0, n))
    return points if len(points) else None


def _schedule(learning: Section, X: Halfspaces, d: int) -> Schedule:
    n, first = X.dimension, learning.section("first")
    starts = _points(learning, "starts", n, limits.STARTS)
    for start in () if starts is None else starts:
        if broken := _broken_row(X, start, "x"):
            raise NoSolutionError(
                f"learning.starts: {listed(start)} is outside [state]: it breaks {broken}. "
                "Move that start, or widen [state]."
            )
    directions = _points(learning, "directions", n, limits.EXPLORE)
    if directions is not None and not directions.any(axis=1).all():
        raise learning.error("directions", "has a row of zeros, which points nowhere. Remove it.")
    explore: int | Literal["auto"] | None = "auto"
    if str(learning.values.get("explore")).strip().lower() != "auto":
        explore = learning.integer("explore", 0, limits.EXPLORE, ', or "auto"')
    if explore is None:
        explore = "auto" if starts is None or directions is None else len(directions)
    margin = learning.real("margin")
    if margin is not None and not 0 <= margin <= limits.MARGIN:
        raise learning.error(
            "margin",
            f"is {margin:g}. Give a share of the states' range from 0 to {limits.MARGIN}, "
            "or leave it out.",
        )
    iterations = learning.integer("iterations", 0, limits.ITERATIONS)
    return Schedule(
        horizon=learning.integer("horizon", 1, limits.HORIZON) or _HORIZON,
        starts=np.zeros((0, n)) if starts is None else starts,
        iterations=_ITERATIONS if iterations is None else iterations,
        explore=explore,
        directions=directions,
        method=learning.choice("method", _METHODS),
        margin=margin,
        seed=learning.integer("seed", 0, 2**63 - 1) or 0,
        first=FirstController(
            first.integer("horizon", 1, limits.FIRST_HORIZON),
            _weight(first, "Q", n),
            _weight(first, "R", d),
        ),
    )
