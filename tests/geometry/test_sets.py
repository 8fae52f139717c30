"""Hulls, distances and interpolation against linear and quadratic programs."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.hull import Hull, corners_of
from lmpcgen.geometry.lower_hull import LowerHull
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.geometry.projection import squared_distances
from lmpcgen.geometry.sampling import inside

SHAPES = [(1, 1), (2, 0), (2, 1), (2, 2), (3, 1), (3, 2), (3, 3), (4, 4)]  # dimension, rank


def cloud(n, rank, rng):
    return rng.normal(size=(20, rank)) @ rng.normal(size=(rank, n)) + rng.normal(size=n)


def mix(points, x, values):
    return linprog(values, A_eq=np.vstack([points.T, np.ones(len(points))]), b_eq=np.r_[x, 1])


def as_set(points):
    return {tuple(row) for row in np.round(points, 7) + 0.0}


@pytest.mark.parametrize(("n", "rank"), SHAPES)
def test_facets_and_vertices_describe_the_same_set(n, rank):
    rng = np.random.default_rng(n + rank)
    points = cloud(n, rank, rng)
    hull = Hull.of(points)
    assert (hull.volume > 0) == (rank == n)
    assert as_set(corners_of(hull.facets)) == as_set(hull.vertices)
    for x in [*inside(hull, 4, rng), *(points[:4] * 1.5)]:
        assert (hull.facets.excess(x) < 1e-9) == mix(points, x, np.zeros(20)).success


@pytest.mark.parametrize(("n", "rank"), SHAPES)
def test_distances(n, rank):
    rng = np.random.default_rng(n + rank)
    points, queries = cloud(n, rank, rng), 3 * rng.normal(size=(30, n))
    weights = cp.Variable((30, 20), nonneg=True)
    offsets = weights @ points - queries
    cp.Problem(cp.Minimize(cp.sum_squares(offsets)), [cp.sum(weights, axis=1) == 1]).solve(
        cp.CLARABEL
    )
    expected = np.sum(offsets.value**2, axis=1)
    np.testing.assert_allclose(squared_distances(Hull.of(points), queries), expected, atol=1e-5)


@pytest.mark.parametrize("plateau", [False, True])
@pytest.mark.parametrize(("n", "rank"), SHAPES)
def test_the_lower_hull_solves_the_lp(n, rank, plateau):
    rng = np.random.default_rng(n + rank)
    points = cloud(n, rank, rng)
    values = np.maximum(rng.normal(size=20), 0) if plateau else rng.uniform(1, 2, 20)
    lower, queries = LowerHull.of(points, values), rng.dirichlet(np.full(20, 0.1), 6) @ points
    corners, weights = lower.weights(queries)
    expected = [mix(points, x, values).fun for x in queries]
    assert weights.min() >= 0
    np.testing.assert_allclose(lower(queries), expected, atol=1e-7)
    np.testing.assert_allclose(np.sum(weights * values[corners], axis=1), expected, atol=1e-6)
    np.testing.assert_allclose(
        np.einsum("pk,pkn->pn", weights, points[corners]), queries, atol=1e-8
    )


def test_volume_survives_bad_scaling():
    cube = Halfspaces.box(-np.ones(3), np.ones(3)).vertices()
    assert Hull.of(cube * [1e-3, 1, 1e3] + 5).volume == pytest.approx(8)


def test_samples_are_uniform():
    triangle = Hull.of(np.array([[0.0, 0], [3, 0], [0, 1], [0.1, 0.1]]))
    samples = inside(triangle, 20_000, np.random.default_rng(0))
    assert np.mean(samples[:, 0] > 1.5) == pytest.approx(0.25, abs=0.01)


def test_empty_redundant_and_unbounded_rows():
    H = np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [1, 1], [1, -1]])
    region = Halfspaces(H, np.array([1.0, 1, 1, 1, 1, 1, 5]))
    assert len(region.minimal()) == 5 and region.support(np.ones(2)) == pytest.approx(1)
    assert corners_of(region.tightened(2.0)) is None
    assert Halfspaces(H[:1], np.ones(1)).support(H[2]) == np.inf


@pytest.mark.parametrize("boxed", [True, False])
def test_padding_adds_the_boxs_support(boxed):
    rng = np.random.default_rng(0)
    E, radius, directions = rng.normal(size=(3, 2)), rng.random(3), rng.normal(size=(20, 3))
    W = (
        Polytope.box(-rng.random(2), rng.random(2), E)
        if boxed
        else Polytope.hull(cloud(2, 2, rng), E)
    )
    reach = (directions @ W.vertices.T).max(axis=1)
    np.testing.assert_allclose(W.support(directions), reach)
    np.testing.assert_allclose(
        W.padded(radius).support(directions), reach + abs(directions) @ radius
    )
