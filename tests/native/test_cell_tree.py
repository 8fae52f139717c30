"""The cells' lists, against the simplices that points were drawn from."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

from lmpcgen.geometry.cell_tree import cell_tree

REACH = 1e-5


def listed_at(tree, x):
    node, depth = 0, 0
    while node < len(tree.planes):
        side = tree.planes[node, :-1] @ x >= tree.planes[node, -1]
        node, depth = tree.children[2 * node + side], depth + 1
    assert depth <= tree.depth
    return set(tree.cells[node - len(tree.planes)])


@pytest.mark.parametrize(
    ("rank", "stretch"),
    [(3, np.eye(3)), (3, np.diag([1, 0.1, 1e-3])), (4, np.eye(4)), (2, [[1, 0, 1], [0, 1, 2]])],
    ids=["round", "slivers", "four states", "flat"],
)
def test_a_cell_lists_every_simplex_within_reach(rank, stretch):
    rng = np.random.default_rng(0)
    cloud = rng.uniform(-1, 1, (200, rank))
    points, simplices = cloud @ stretch, Delaunay(cloud).simplices
    simplices = np.pad(simplices, ((0, 0), (0, points.shape[1] - rank)), "edge")
    tree = cell_tree(points, simplices, REACH, short=30, total=2000)
    assert max(map(len, tree.cells)) < 0.7 * len(points)
    assert sum(map(len, tree.cells)) < 2000 + len(points)

    # Small concentrations put most samples on the faces and corners, where the cuts are close.
    for simplex in simplices[rng.integers(len(simplices), size=1500)]:
        shift = rng.normal(size=points.shape[1])
        x = rng.dirichlet([0.1] * len(simplex)) @ points[simplex]
        assert set(simplex) <= listed_at(tree, x + 0.9 * REACH * shift / np.linalg.norm(shift))
