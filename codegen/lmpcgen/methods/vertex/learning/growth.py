"""Enlarging the safe set in directions of its own.

Each step finds the states that can be taken robustly into the set, and adds the vertex that lies
farthest beyond each facet. A vertex that later ones enclose is dropped, so only the last shell
becomes columns. Its successors are strictly inside, so its cost-to-go is finite.

A finely sampled plant would leave a vertex at every small step. But a new vertex p may lean on
itself: if A p + B u + w = (1 - 1/k) p + s/k with s in the set, the larger hull is invariant too.
That is one step of the plant sped up k times, so such plants take long strides first.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.geometry.hull import Hull, blocks, corners_of, largest_products
from lmpcgen.learning.largest_set import largest_set, predecessors
from lmpcgen.learning.minimal_set import spectral_radius
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.learning.cost_to_go import pruned, settled
from lmpcgen.methods.vertex.learning.refinement import improved
from lmpcgen.methods.vertex.learning.tree import Verifier
from lmpcgen.support.arrays import Array
from lmpcgen.support.convex import conic_program, quadratic_program
from lmpcgen.support.grid import on_grid

ENOUGH = {1: 0.995, 2: 0.985, 3: 0.93}  # of the largest set; the rest costs many facets
MOST_VERTICES = {1: 2, 2: 500, 3: 700, 4: 400}
MOST_STEPS = {1: 20_000, 2: 4000, 3: 400, 4: 30}  # of one round
PATIENCE = 100  # steps
STRIDE = 3.0  # the factor on the volume that ends a round
ROUNDS = 4  # at most this many strides lie between the first shell and the largest set
CONTRACTION = 2e-3  # of the closed loop's own, by which a shell's successors stay inside

Pace = tuple[Plant, float]  # a plant, sped up or not, and its share of contraction
_STALLED = 1e-6  # a facet that moves by less has stopped, and no width counts as less
_INSET = 1e-9  # keeps a new vertex feasible once it is on the grid
_FAINT = 1e-7  # a weight on the input, which only makes the Hessian definite


def grown(columns: Columns) -> tuple[Columns, bool]:
    """The columns with one more shell, and whether another may follow."""
    plant, volume = columns.plant, columns.safe_set.volume
    largest = largest_set(plant)
    wanted, final = STRIDE * volume or np.inf, np.inf
    if largest is not None and largest.volume:
        final = ENOUGH[plant.n] * largest.volume
        wanted = max(STRIDE * volume, largest.volume / STRIDE**ROUNDS)
        wanted = final if wanted > 0.7 * final else wanted
    shell, stalled = _shell(columns, wanted)
    larger = with_shell(columns, shell.vertices)
    reached = larger.safe_set.volume
    return larger, not stalled and 1.002 * volume < reached < final


def grown_to(columns: Columns, x: Array) -> Columns:
    """The columns with shells added until they hold x, or until growth stalls."""
    while True:
        volume = columns.safe_set.volume
        wanted = max(STRIDE**2 * volume, 1e-3 * float(np.abs(x).max()) ** len(x))
        shell, stalled = _shell(columns, wanted, x)
        columns = with_shell(columns, shell.vertices)
        if stalled or shell.facets.excess(x) <= 0 or columns.safe_set.volume <= 1.0001 * volume:
            return columns


def _shell(columns: Columns, volume: float, x: Array | None = None) -> tuple[Hull, bool]:
    """A larger invariant set that has that volume or holds x, and whether growth stalled first.

    With no x to reach, it also stalls once twice the vertices, or many steps, buy little volume.
    """
    n, passed = columns.plant.n, []
    for step, hull in enumerate(shells(columns)):
        holds = x is not None and hull.facets.excess(x) <= 0
        if holds or hull.volume >= volume or step >= MOST_STEPS[n]:
            return hull, False
        count = len(hull.corners)
        passed.append((count, hull.volume))
        if x is None and hull.volume:
            simpler = [size for fewer, size in passed if count >= max(2 * fewer, 10 * n**3)]
            if simpler and hull.volume < (1 + 0.006 * n) * simpler[-1]:
                break
            if step >= PATIENCE and hull.volume < 1.0005 * passed[-PATIENCE][1]:
                break
    return hull, True


def shells(columns: Columns, stride: float = 0.05) -> Iterator[Hull]:
    """The safe set, and then ever larger invariant sets until growth stalls.

    Facets move by at least `stride` of the set's width while any can: long strides take the fewest
    vertices.
    """
    hull, paces = columns.safe_set, _paces(columns)
    pace = paces[0]
    while True:
        yield hull
        if len(hull.corners) > MOST_VERTICES[columns.plant.n]:
            return
        H, h = hull.facets.H, hull.facets.h
        width = np.maximum(h + largest_products(-H, hull.vertices), _STALLED)
        farthest, gain = _advance(pace, hull, width)
        if gain.max() < stride:
            for other in [other for other in paces if other is not pace]:
                found = _advance(other, hull, width)
                if found[1].max() > gain.max():
                    pace, (farthest, gain) = other, found
        if gain.max() < _STALLED:
            return
        stride = gain.max() / 2 if gain.max() < stride else max(stride, min(gain.max() / 4, 0.05))
        beyond = np.flatnonzero(gain >= stride)
        order = beyond[np.argsort(-gain[beyond], kind="stable")]
        added = _spread(hull, order, farthest, stride * width)
        hull = Hull.of(np.vstack([hull.vertices, on_grid(added * (1 - _INSET))]))


def _paces(columns: Columns) -> list[Pace]:
    """The guarded plant, and for a slow one some sped-up copies; the fastest first."""
    plant, eye = columns.plant.guarded, np.eye(columns.plant.n)
    gap = 1 - spectral_radius(plant.A + plant.B @ columns.goal.K)
    # Steps that the closed loop takes to settle, or the input to cross the working box.
    slowness = max(1 / gap, 0.2 / max(float(np.abs(plant.B).max()), 1e-3))
    return [
        (
            replace(plant, A=eye + k * (plant.A - eye), B=k * plant.B, W=plant.W.mapped(k * eye)),
            CONTRACTION * min(k * gap, 1.0),
        )
        for k in 2.0 ** np.arange(int(np.log2(max(slowness, 1.0))), -1, -1)
    ]


def _advance(pace: Pace, hull: Hull, width: Array) -> tuple[Array, Array]:
    """For each facet, the farthest state beyond it that may join, and its gain in widths."""
    H, h = hull.facets.H, hull.facets.h
    region = predecessors(pace[0], hull.facets, pace[1])
    corners = None if region is None else corners_of(region)
    if corners is None:
        return np.zeros_like(H), np.zeros_like(h)
    parts = blocks(len(H), len(corners))
    farthest = corners[np.concatenate([(H[part] @ corners.T).argmax(axis=1) for part in parts])]
    return farthest, (np.einsum("fn,fn->f", H, farthest) - h) / width


def _spread(hull: Hull, order: np.ndarray, farthest: Array, stride: Array) -> Array:
    """The facets' farthest points, leaving out those that an earlier one comes close to."""
    H = hull.facets.H[order]
    wanted = np.einsum("fn,fn->f", H, farthest[order]) - stride[order]
    chosen, open_facets = [], np.ones(len(order), dtype=bool)
    for i, facet in enumerate(order):
        if open_facets[i]:
            chosen.append(facet)
            open_facets &= H @ farthest[facet] < wanted
    return farthest[chosen]


def with_shell(columns: Columns, vertices: Array) -> Columns:
    """The columns and the vertices of an invariant set around them; unchanged if it is not one."""
    known = {row.tobytes() for row in columns.x}
    x = vertices[[row.tobytes() not in known for row in vertices]]
    if not len(x):
        return columns
    plant, old = columns.plant, len(columns)
    # A first guess far above the old values makes the first policy head for the old set.
    guess = 100 * (columns.J.max() + columns.goal.stage_cost(x, np.zeros((len(x), plant.d))).max())
    larger = columns.joined(x, np.zeros((len(x), plant.d)), np.full(len(x), guess + 1e-9))
    verifier = Verifier(larger)
    u = verifier.clipped(np.array([_deepest_input(verifier, state) for state in x]))
    if not verifier.safe(x, u).all():
        return columns
    larger = settled(columns.joined(x, u, larger.J[old:]), trusted=old)
    return pruned(improved(improved(larger, old), old))


def _deepest_input(verifier: Verifier, x: Array) -> Array:
    """The input that takes x deepest into the set, relative to each facet's distance."""
    plant: Plant = verifier.plant
    H, h, d = verifier.target.H, verifier.target.h, plant.d
    depth = np.maximum(h, 0.0)
    rows = np.vstack([np.c_[H @ plant.B, depth], np.c_[plant.U.H, np.zeros(len(plant.U))]])
    limits = np.r_[h - H @ (plant.A @ x), plant.U.h] + _INSET / 10
    hessian = np.diag(np.r_[np.full(d, _FAINT), 1.0])
    linear = np.r_[np.zeros(d), -1.0]
    # The last unknown, the share of each distance that is left, may not be negative.
    rows, limits = np.vstack([rows, linear]), np.r_[limits, _INSET]
    found = quadratic_program(hessian, linear, rows, limits) or conic_program(
        hessian, linear, rows, limits
    )
    return np.zeros(d) if found is None else found[0][:d]
