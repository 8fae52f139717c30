"""Problems from Python: NumPy arrays, or a state-space object."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from lmpcgen.errors import InputError
from lmpcgen.problem.model import Problem
from lmpcgen.problem.system import state_space_fields
from lmpcgen.problem.validation import validate

SetLike = tuple[ArrayLike, ArrayLike] | Mapping[str, Any]


def make_problem(
    A: Any = None,
    B: ArrayLike | None = None,
    *,
    name: str = "controller",
    Ac: ArrayLike | None = None,
    Bc: ArrayLike | None = None,
    dt: float | None = None,
    offset: ArrayLike | None = None,
    delay: int = 0,
    disturbance: SetLike | None = None,
    state: SetLike | None = None,
    input: SetLike | None = None,
    rate: ArrayLike | None = None,
    sensor: ArrayLike | Mapping[str, Any] | None = None,
    target: ArrayLike | Mapping[str, Any] | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    distance: Literal["squared", "euclidean"] = "squared",
    K: ArrayLike | None = None,
    goal_vertices: ArrayLike | None = None,
    goal_state: ArrayLike | None = None,
    goal_input: ArrayLike | None = None,
    horizon: int | None = None,
    starts: ArrayLike | None = None,
    iterations: int | None = None,
    explore: int | Literal["auto"] | None = None,
    directions: ArrayLike | None = None,
    method: Literal["auto", "vertex", "tube"] = "auto",
    margin: float | None = None,
    seed: int = 0,
    first: Mapping[str, Any] | None = None,
) -> Problem:
    """Describe the plant x+ = A x + B u + offset + w, its constraints and what to learn.

    Each keyword means what the problem file's key of that name does, and has the same default.
    In place of A and B, give a python-control or SciPy state-space object, or Ac, Bc and dt.
    `disturbance`, `state` and `input` are each a pair (lower, upper), or a dict with the keys of
    that section: lower, upper, H, h, vertices, and E or Ec, or names and units. `sensor` and
    `target` are each a dict of that section, or its C alone. `rate` is input.rate.

    Raises InputError, which names the field and the remedy.
    """
    system = {"A": A, "B": B, "Ac": Ac, "Bc": Bc, "dt": dt}
    sets = {"disturbance": disturbance, "state": state, "input": input}
    sections = {title: _section(title, given) for title, given in sets.items()}
    if rate is not None:
        sections["input"]["rate"] = rate
    if hasattr(A, "dt"):
        if not (B is None and Ac is None and Bc is None):
            raise InputError(
                "a state-space object brings its own matrices. Leave B, Ac and Bc out."
            )
        system = state_space_fields(A, dt)
        for title in ("state", "input"):
            labels = getattr(A, f"{title}_labels", None)
            if labels and not labels[0].endswith("[0]"):  # python-control's default is x[0]
                sections[title].setdefault("names", labels)
    document = {
        "name": name,
        "system": system | {"offset": offset, "delay": delay},
        **sections,
        "sensor": _outputs(sensor),
        "target": _outputs(target),
        "cost": {"Q": Q, "R": R, "distance": distance},
        "goal": {"K": K, "vertices": goal_vertices, "state": goal_state, "input": goal_input},
        "learning": {
            "horizon": horizon,
            "starts": starts,
            "iterations": iterations,
            "explore": explore,
            "directions": directions,
            "method": method,
            "margin": margin,
            "seed": seed,
            "first": first,
        },
    }
    return validate(document, Path(), "controller")


def _outputs(given: object) -> object:
    return given if given is None or isinstance(given, Mapping) else {"C": given}


def _section(title: str, given: object) -> dict[str, Any]:
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    if isinstance(given, tuple | list) and len(given) == 2:
        return {"lower": given[0], "upper": given[1]}
    raise InputError(
        f'{title} must be a pair (lower, upper), or a dict such as {{"H": H, "h": h}} '
        'or {"vertices": points}.'
    )
