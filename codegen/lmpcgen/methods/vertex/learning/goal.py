"""The goal set O: a robust invariant polytope with few vertices, computed or verified."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.errors import NoSolutionError
from lmpcgen.geometry.hull import Hull, largest_products
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.learning.gain import check_settles, first_gain, gains, search_gain
from lmpcgen.learning.minimal_set import MinimalSet, outer_terms, spectral_radius
from lmpcgen.learning.scaling import Setup
from lmpcgen.methods.vertex.limits import SLOWEST
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import on_grid, snapped
from lmpcgen.table.model import Table

# Size over the minimal set's that is good enough, and the vertices beyond which less will do.
TIGHT = {1: (0.01, 2), 2: (0.01, 10), 3: (0.1, 20), 4: (0.3, 40)}
FEW = {1: 2, 2: 32, 3: 48, 4: 96}
UNSEEN = 4e-4  # share of the states' and inputs' ranges by which O may always be wider
NOTICEABLE = 0.05  # of the working box: a smaller O may be looser in proportion
MOST = 300
SLACK = 1 + 1e-3  # lets a run arrive in finitely many steps
NOISE = 1e-11
_ZERO = 1e-15  # a support this small is the rounding of 0
_GIVEN = 1e-9  # by which the user's O may miss a condition that it meets exactly
_LAST_TERM = 1e-7  # of the minimal set's series: a shape needs no more


@dataclass(frozen=True, eq=False)
class _Candidate:
    vertices: Array
    size: float  # mean support over the minimal set's


def empty_table(setup: Setup) -> Table:
    """The table that holds the goal set alone."""
    plant, given = setup.plant, setup.problem.goal_vertices
    if given is not None:
        K, origin = first_gain(plant, setup.given_gain)
        check_settles(plant, K, given=setup.given_gain is not None, slowest=SLOWEST)
        vertices, note = _verified(plant, K, snapped(plant.frame.scaled_state(given)))
        return setup.table(K, (origin, note), O=vertices)
    choices = gains(plant, setup.given_gain, SLOWEST)
    gain = next(choices)
    K, note = gain.K, gain.note
    found = _invariant_set(plant.guarded, K, plant.guarded.W)
    if setup.given_gain is None and (found is None or len(found.vertices) > 2 * FEW[plant.n]):
        searched = search_gain(plant, slowest=SLOWEST)
        other = _invariant_set(plant.guarded, searched, plant.guarded.W)
        if other is not None and (found is None or len(other.vertices) < len(found.vertices)):
            K, found = searched, other
            note = "K was searched for, since the LQR gain has no small goal set that fits."
    if found is None:
        raise NoSolutionError(
            f"no invariant set of at most {MOST} vertices fits the constraints; the smallest "
            f"invariant set takes {gain.usage:.0%} of one."
        )
    count, extra = len(found.vertices), found.size - 1
    described = f"O has {count} vertices and is {extra:.1%} wider than the minimal invariant set."
    notes = (note, described if count > 1 else "O is the operating point alone.")
    return setup.table(K, notes, O=found.vertices)


def _factors(hull: Hull, closed: Array, W: Polytope) -> Array:
    """For each facet, the least factor on the hull at which no successor crosses it."""
    H, h = hull.facets.H, hull.facets.h
    room, need = h - largest_products(H @ closed, hull.vertices), W.support(H)
    factors = np.where(room > 0, need / np.where(room > 0, room, 1.0), np.inf)
    return np.where((need <= _ZERO) & (room >= -_ZERO), 0.0, factors)


def _largest_factor(plant: Plant, K: Array, vertices: Array) -> float:
    """The most that the set can be scaled by and stay inside X, with K times it inside U."""
    reach = largest_products(np.vstack([plant.X.H, plant.U.H @ K]), vertices)
    room = np.r_[plant.X.h, plant.U.h]
    return float(np.min(room[reach > _ZERO] / reach[reach > _ZERO], initial=np.inf))


def _invariant_set(plant: Plant, K: Array, W: Polytope) -> _Candidate | None:
    """The fewest vertices that are tight enough, else the best trade between the two."""
    n, closed = plant.n, plant.A + plant.B @ K
    if not W.extent.any():
        return _Candidate(np.zeros((1, n)), 1.0)
    minimal = MinimalSet.of(closed, W)
    extent = np.maximum(minimal.support(np.eye(n)), minimal.support(-np.eye(n)))
    probes = np.array([p for p in product((-1.0, 0.0, 1.0), repeat=n) if any(p)])
    probes /= np.where(extent > 0, extent, 1.0)
    width = minimal.support(probes).sum()
    seen = max(extent.max(), minimal.support(np.vstack([K, -K])).max())
    excess, plenty = TIGHT[n]
    found: list[_Candidate] = []

    def looseness(candidate: _Candidate) -> float:
        return float(1 + (candidate.size - 1) * min(1.0, extent.max() / NOTICEABLE))

    for most in (FEW[n], MOST):
        best = None
        for family in _shapes(closed, W, probes, most):
            for hull in family:
                count = len(hull.corners)
                if count > most or (best is not None and count >= len(best.vertices)):
                    break
                factor = _factors(hull, closed, W).max() * SLACK
                if np.isfinite(factor) and factor <= _largest_factor(plant, K, hull.vertices):
                    vertices = hull.vertices * factor
                    size = float(largest_products(probes, vertices).sum() / width)
                    found.append(_Candidate(on_grid(vertices), size))
                    allowed = min(excess * max(1.0, count / plenty) ** 3, 1.0)
                    if most < MOST and size - 1 <= max(allowed, UNSEEN / seen):
                        best = found[-1]
        best = best or min(found, key=lambda c: looseness(c) ** 1.5 * len(c.vertices), default=None)
        if best is not None and looseness(best) <= 2.5:
            break
    return best


def _shapes(closed: Array, W: Polytope, probes: Array, most: int) -> Iterator[Iterator[Hull]]:
    """Families of polytopes, each with ever more vertices, that may be invariant once scaled."""
    yield _modal_box(closed, W)
    gap = 1 - spectral_radius(closed)
    # The minimal set of a slower system leaves each facet room, which coarse polytopes need.
    for share in (0.0, 0.03, 0.1, 0.25, 0.5, 0.75):
        yield _inscribed(
            MinimalSet.of(closed / (1 - share * gap), W, _LAST_TERM), closed, probes, most
        )
    if most == MOST:
        yield _series(closed, W)


def _inscribed(target: MinimalSet, closed: Array, probes: Array, most: int) -> Iterator[Hull]:
    """Polytopes on the target's boundary, refined where they are farthest from invariant."""
    W = target.W
    symmetric = np.allclose(W.support(probes), W.support(-probes), rtol=1e-9, atol=0)
    points = target.farthest(probes[np.count_nonzero(probes, axis=1) == 1])
    for _ in range(most):
        hull = Hull.of(np.vstack([points, -points]) if symmetric else points)
        yield hull
        H, h = hull.facets.H, hull.facets.h
        need = largest_products(H @ closed, hull.vertices) + W.support(H)
        worst = np.argsort(-snapped((need - h) / np.maximum(h, NOISE), 24), kind="stable")
        points = np.vstack([points, target.farthest(H[worst[: 1 + len(points) // 24]])])
        if len(points) > 4 * most:
            return


def _modal_box(closed: Array, W: Polytope) -> Iterator[Hull]:
    """A product of one interval or polygon per mode: loose, but simple however slow the poles."""
    poles, vectors = np.linalg.eig(closed)
    if np.linalg.cond(vectors) > 1e6:
        return
    points = np.zeros((1, len(closed)))
    for pole, vector, left in zip(poles, vectors.T, np.linalg.inv(vectors), strict=True):
        if pole.imag < 0:
            continue
        sides, shrink = 2, abs(pole)
        while pole.imag > 0 and (sides < 4 or shrink > (1 + abs(pole)) / 2) and sides < MOST:
            sides += 2
            turn = np.angle(pole) % (2 * np.pi / sides)
            shrink = abs(pole) * np.cos(np.pi / sides - turn) / np.cos(np.pi / sides)
        radius = np.abs(W.vertices @ left).max() / max(1 - shrink, NOISE)
        ring = np.exp(2j * np.pi * np.arange(sides) / sides)[:, None] * vector
        factor = 2 / np.cos(np.pi / sides) if pole.imag > 0 else 1.0
        points = (points[:, None] + factor * radius * ring.real).reshape(-1, len(closed))
        if len(points) > MOST:
            return
    yield Hull.of(points)


def _series(closed: Array, W: Polytope) -> Iterator[Hull]:
    """Rakovic's outer approximation, for constraints that leave next to no room."""
    terms = outer_terms(closed, W, 1e-3 * W.extent.max())
    if terms is None or terms[0] > MOST:
        return
    points = np.zeros((1, len(closed)))
    for _ in range(terms[0]):
        points = Hull.of(_sums(points @ closed.T, W.vertices)).vertices
        if len(points) > MOST:
            return
    yield Hull.of(points)


def _sums(first: Array, second: Array) -> Array:
    return np.asarray((first[:, None] + second).reshape(-1, first.shape[1]))


def _verified(plant: Plant, K: Array, given: Array) -> tuple[Array, str]:
    """The user's O, once checked, changed by as little as the margin demands."""
    closed, guarded = plant.A + plant.B @ K, plant.guarded
    hull = Hull.of(given)
    H, h = hull.facets.H, hull.facets.h
    overshoot = largest_products(H @ closed, hull.vertices) + plant.W.support(H) - h
    if overshoot.max() > _GIVEN:
        factor = float(_factors(hull, closed, plant.W).max())
        remedy = f" Scaled by {factor * 1.001:.4g} it would be." if factor < 1e3 else ""
        raise NoSolutionError(
            "goal.vertices is not robustly invariant under u = K x: a disturbance in W takes one "
            f"of its vertices outside it.{remedy}"
        )
    if plant.X.excess(given).max() > _GIVEN or plant.U.excess(given @ K.T).max() > _GIVEN:
        state = plant.X.excess(given).max() > _GIVEN
        fault = (
            "is not inside [state]" if state else "needs inputs u = K x that are outside [input]"
        )
        raise NoSolutionError(f"goal.vertices {fault}.")
    if not plant.margin.any():
        return on_grid(hull.vertices), "O is given, and was verified."
    least = float(_factors(hull, closed, guarded.W).max()) * (1 + _GIVEN)
    if least > 1.05:  # scaling cannot make the room, but adding the margin's own invariant set does
        pad = _invariant_set(guarded, K, Polytope.box(-plant.margin, plant.margin))
        if pad is not None:
            hull, least = Hull.of(_sums(hull.vertices, pad.vertices)), 1.0
    most = _largest_factor(guarded, K, hull.vertices) + 1e-12
    if least > most:
        raise NoSolutionError("goal.vertices fits exactly, which leaves no room for rounding.")
    factor = min(max(1.0, least), most)
    changed = factor != 1 or hull.points is not given
    note = "O is given, and was verified" + (" and adjusted by the margin." if changed else ".")
    return on_grid(hull.vertices * factor), note
