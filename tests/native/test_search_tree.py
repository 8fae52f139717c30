"""The tree, walked in float32 as the C walks it, against distances found by least squares."""

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.spatial import ConvexHull, Delaunay

from lmpcgen.geometry.search_tree import Arithmetic, search_tree

REACH = 1e-6
FLOAT32 = Arithmetic(2.0**-24, lambda values: np.float32(values).astype(float))


def cloud(kind, rng):
    points = rng.uniform(-1, 1, (60, 2))
    if kind == "lattice":  # upright and collinear edges
        points = np.round(points * 4) / 4
    if kind == "twins":  # slivers as thin as a margin
        points = np.vstack([points[:30], points[:30] + rng.normal(size=(30, 2)) * 1e-5])
    if kind == "one":
        points = points[:3]
    return np.unique(FLOAT32.stored(points), axis=0)


def walk(tree, points, x):
    node, lines, points = 1, np.float32(tree.lines), np.float32(points)
    for _ in range(tree.levels):
        slope, offset = lines[node - 1]
        node = 2 * node + int(x[1] >= offset + slope * x[0])
    node, depth = tree.roots[node - 2**tree.levels], tree.levels
    while node < len(tree.edges):
        a, b = points[tree.edges[node]]
        left = (b[0] - a[0]) * (x[1] - a[1]) >= (b[1] - a[1]) * (x[0] - a[0])
        node, depth = tree.children[node, int(left)], depth + 1
    return node - len(tree.edges), depth


def distance(corners, x):
    return nnls(np.vstack([(corners - x).T, np.ones(3)]), [0, 0, 1])[1]


@pytest.mark.parametrize("kind", ["scattered", "lattice", "twins", "one"])
@pytest.mark.parametrize("seed", range(2))
def test_every_point_reaches_a_triangle_that_covers_it(kind, seed):
    rng = np.random.default_rng(seed)
    points = cloud(kind, rng)
    triangles, region = Delaunay(points).simplices, points[ConvexHull(points).vertices]
    tree = search_tree(points, triangles, region, REACH, FLOAT32)

    # Small concentrations put most samples on the edges and corners, where rounding decides.
    corners = points[triangles[rng.integers(len(triangles), size=800)]]
    samples = np.einsum("pk,pkn->pn", rng.dirichlet([0.05] * 3, len(corners)), corners)
    for x in np.float32(np.vstack([points, samples])):
        triangle, depth = walk(tree, points, x)
        assert distance(points[triangles[triangle]], x.astype(float)) <= REACH + 1e-7
        assert depth <= tree.depth
    assert tree.depth <= 2 * np.log2(len(triangles)) + 4


def test_a_region_that_the_triangles_do_not_cover_is_refused():
    points = np.array([[0, 0], [1, 0], [0, 1], [1, 1.0]])
    with pytest.raises(ArithmeticError):
        search_tree(points, np.array([[0, 1, 2]]), points[[0, 1, 3, 2]], REACH, FLOAT32)
