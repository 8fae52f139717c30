"""States of a tube's domain, its outline, and the disturbances that strain it. All are scaled."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Protocol

import numpy as np

from lmpcgen.methods.interface import Place
from lmpcgen.methods.tube.loop import Loop
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.timeline import triangular
from lmpcgen.support.arrays import Array

_AROUND = 48  # directions in which a shadow's outline is exact
_LONGEST_SIEGE = 30  # steps
INSIDE = 1 - 1e-6  # the linear programs end a hair outside their rows


class Domain(Protocol):
    """A convex set of states around the origin."""

    @property
    def spread(self) -> Array:
        """Columns that span an ellipsoid of about its shape."""

    def farthest(self, direction: Array) -> Array: ...

    def reach(self, ray: Array) -> float: ...


def whitening(domain: Domain) -> Array:
    """Turns rows of even directions into ones that spread evenly over the domain."""
    return np.asarray(np.linalg.inv(triangular(domain.spread.T).T))


def domain_states(domain: Domain, place: Place, count: int, rng: np.random.Generator) -> Array:
    whiten = whitening(domain)
    n = len(whiten)
    directions = rng.normal(size=(count, n))

    def corners(towards: Array) -> Array:
        return np.array([domain.farthest(each) for each in towards @ whiten]).reshape(-1, n)

    if place == "vertices":
        return INSIDE * corners(directions)
    # Near corners mostly share an edge, and far ones span the inside.
    turn = 0.1 if place == "edges" else 3.0
    share = rng.random((count, 1))
    rays = share * corners(directions) + (1 - share) * corners(
        directions + turn * rng.normal(size=(count, n))
    )
    if place == "interior":
        return np.asarray(rays * np.sqrt(rng.uniform(0.05, 0.999, (count, 1))))
    edge = (
        INSIDE * rays * np.array([domain.reach(ray) if ray.any() else 0.0 for ray in rays])[:, None]
    )
    return np.asarray(edge * rng.uniform(1.1, 2.0, (count, 1)) if place == "outside" else edge)


def around(n: int, states: tuple[int, ...], widths: Array) -> Array:
    """Directions in n states that go all around these few, for a set of about those widths."""
    if len(states) == 3:
        turns = np.random.default_rng(0).normal(size=(6 * _AROUND, 3))
    else:
        angles = np.linspace(0, 2 * np.pi, _AROUND if len(states) == 2 else 2, endpoint=False)
        turns = np.c_[np.cos(angles), np.sin(angles)][:, : len(states)]
    directions = np.zeros((len(turns), n))
    directions[:, states] = turns / np.maximum(widths[list(states)], 1e-300)
    return directions


@lru_cache(maxsize=8)
def shadow(plans: Plans, states: tuple[int, ...]) -> Array:
    """Corners of the domain's projection on up to three states."""
    n = plans.loop.plant.n
    directions = around(n, states, np.linalg.norm(plans.spread, axis=1))
    return np.array([plans.farthest(direction) for direction in directions])[:, states]


def sieges(loop: Loop, rng: np.random.Generator) -> Iterator[Array]:
    """Directions for the disturbances that pile up against one constraint, then another."""
    rows = loop.constraints.rows[:, : loop.plant.n]
    while True:
        directions = [rng.choice([-1, 1]) * rows[rng.integers(len(rows))]]
        for _ in range(rng.integers(_LONGEST_SIEGE)):
            directions.append(directions[-1] @ loop.closed)
        yield from directions[::-1]
