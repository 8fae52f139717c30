"""Enlarging the safe set in directions of its own.

Each step finds the states that can be taken robustly into the set, and adds the vertex that lies
farthest beyond each facet. A vertex that later ones enclose is dropped, so only the last shell
becomes columns. Its successors are strictly inside, so its cost-to-go is finite.
"""

from collections.abc import Callable, Iterator

import daqp
import numpy as np

from lmpcgen.control.columns import Columns
from lmpcgen.control.plant import Plant
from lmpcgen.geometry.hull import Hull, blocks, corners_of, largest_products
from lmpcgen.learning.largest_set import largest_set, predecessors
from lmpcgen.learning.minimal_set import spectral_radius
from lmpcgen.learning.scaling import on_grid
from lmpcgen.learning.vertex.cost_to_go import pruned, settled
from lmpcgen.learning.vertex.refinement import improved
from lmpcgen.learning.vertex.tree import Verifier
from lmpcgen.support.arrays import Array

ENOUGH = {1: 0.995, 2: 0.985, 3: 0.93}  # of the largest set; the rest costs many facets
MOST_VERTICES = {1: 2, 2: 500, 3: 700, 4: 400}
MOST_STEPS = {1: 20_000, 2: 4000, 3: 400, 4: 30}  # of one round
STRIDE = 3.0  # the factor on the volume that ends a round
ROUNDS = 4  # at most this many strides lie between the first shell and the largest set


def grown(columns: Columns) -> tuple[Columns, bool]:
    """The columns with one more shell, and whether another may follow."""
    plant, volume = columns.plant, columns.safe_set.volume
    largest = largest_set(plant)
    wanted, final = STRIDE * volume or np.inf, np.inf
    if largest is not None and largest.volume:
        final = ENOUGH[plant.n] * largest.volume
        wanted = max(STRIDE * volume, largest.volume / STRIDE**ROUNDS)
        wanted = final if wanted > 0.7 * final else wanted
    shell, stalled = _shell(columns, lambda hull: hull.volume >= wanted)
    larger = with_shell(columns, shell.vertices)
    reached = larger.safe_set.volume
    return larger, not stalled and 1.002 * volume < reached < final


def grown_to(columns: Columns, x: Array) -> Columns:
    """The columns with shells added until they hold x, or until growth stalls."""
    while True:
        volume = columns.safe_set.volume
        wanted = max(STRIDE**2 * volume, 1e-3 * float(np.abs(x).max()) ** len(x))
        shell, stalled = _shell(
            columns, lambda hull, most=wanted: hull.volume >= most or hull.facets.excess(x) <= 0
        )
        columns = with_shell(columns, shell.vertices)
        if stalled or shell.facets.excess(x) <= 0 or columns.safe_set.volume <= 1.0001 * volume:
            return columns


def contraction(columns: Columns) -> float:
    """The share by which a shell's successors stay inside: small against the plant's own pace."""
    plant = columns.plant
    return 2e-3 * (1 - spectral_radius(plant.A + plant.B @ columns.goal.K))


def _shell(columns: Columns, done: Callable[[Hull], bool]) -> tuple[Hull, bool]:
    """A larger invariant set that satisfies `done` if possible, and whether growth has stalled."""
    for step, hull in enumerate(shells(columns)):
        if done(hull) or step >= MOST_STEPS[columns.plant.n]:
            return hull, False
    return hull, True


def shells(columns: Columns, stride: float = 0.05) -> Iterator[Hull]:
    """The safe set, and then ever larger invariant sets until growth stalls.

    Facets move by at least `stride` of the set's width while any can: long strides take the fewest
    vertices.
    """
    plant, hull, shrink = columns.plant.guarded, columns.safe_set, contraction(columns)
    while True:
        yield hull
        region = predecessors(plant, hull.facets, shrink)
        corners = None if region is None else corners_of(region)
        if corners is None or len(hull.corners) > MOST_VERTICES[plant.n]:
            return
        H, h = hull.facets.H, hull.facets.h
        parts = blocks(len(H), len(corners))
        farthest = corners[np.concatenate([(H[p] @ corners.T).argmax(axis=1) for p in parts])]
        width = h + largest_products(-H, hull.vertices)
        gain = (np.einsum("fn,fn->f", H, farthest) - h) / np.maximum(width, 1e-6)
        if gain.max() < 1e-6:
            return
        stride = gain.max() / 2 if gain.max() < stride else stride
        beyond = np.flatnonzero(gain >= stride)
        order = beyond[np.argsort(-gain[beyond], kind="stable")]
        added = _spread(hull, order, farthest, stride * width)
        hull = Hull.of(np.vstack([hull.vertices, on_grid(added * (1 - 1e-9))]))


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
    limits = np.r_[h - H @ (plant.A @ x), plant.U.h] + 1e-10
    hessian = np.diag(np.r_[np.full(d, 1e-7), 1.0])
    linear = np.r_[np.zeros(d), -1.0]
    # The last unknown, the share of each distance that is left, may not be negative.
    rows, limits = np.vstack([rows, linear]), np.r_[limits, 1e-9]
    y = daqp.solve(hessian, linear, rows, limits, primal_tol=1e-10, eps_prox=0)[0]
    return np.asarray(np.nan_to_num(y[:d]))
