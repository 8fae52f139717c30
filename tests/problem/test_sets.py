"""The three ways of giving a set agree, judged by support functions."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from lmpcgen import InputError, make_problem
from lmpcgen.problem.sets import distance_outside


def plant(n, **sets):
    return make_problem(0.5 * np.eye(n), np.ones(n), input=(-1, 1), **sets)


@pytest.mark.parametrize("n", [2, 3, 4])
@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e4])
def test_vertices_and_half_spaces_give_the_same_set(n, unit):
    rng = np.random.default_rng(n)
    size = unit ** np.linspace(-1, 1, n)
    points = rng.normal(size=(4 * n, n))
    points -= points.mean(axis=0)
    facets = ConvexHull(points).equations
    points, rows = points * size, {"H": facets[:, :-1] / size, "h": -facets[:, -1]}
    directions = rng.normal(size=(20, n)) / size
    support = (directions @ points.T).max(axis=1)
    for given in ({"vertices": points}, rows):
        assert plant(n, disturbance=given).W.support(directions) == pytest.approx(support)
        X = plant(n, state=given).X.in_frame(np.zeros(n), size)
        assert [X.support(a) for a in directions * size] == pytest.approx(support)


def test_a_flat_disturbance():
    through_e = plant(2, disturbance={"lower": -1, "upper": 2, "E": [0.1, 0.2]}).W
    as_segment = plant(2, disturbance={"vertices": [[-0.1, -0.2], [0.2, 0.4]]}).W
    directions = np.array([[1, 0], [-1, 0], [2, -1], [-2, 1]])
    for W in (through_e, as_segment):
        assert W.support(directions) == pytest.approx([0.2, 0.1, 0, 0])
        on, off = distance_outside(W, np.array([[0.1, 0.2], [0.1, 0.0]]))
        assert on < 1e-9 < 0.1 < off


def test_nearly_equal_rows_lose_no_vertex_of_w():
    H = [[1, 1], [1, 1 + 1e-7], [1, 1], [-1, 1], [1, -1], [-1, -1], [0, 0]]
    W = plant(2, disturbance={"H": H, "h": np.ones(7)}).W
    assert W.support(np.vstack([np.eye(2), -np.eye(2)])) == pytest.approx(np.ones(4), abs=1e-6)


def test_a_disturbance_with_a_bias_is_enlarged_and_says_so():
    problem = plant(2, disturbance=([0.1, -0.1], [0.2, 0.1]))
    assert (problem.W.lower.tolist(), problem.W.upper.tolist()) == ([0, -0.1], [0.2, 0.1])
    assert "lacks w = 0" in problem.notes[0]


def test_huge_and_infinite_bounds_mean_none():
    lower, upper = plant(2, state=([-np.inf, -1e30], [3, np.inf])).X.bounds()
    assert (lower.tolist(), upper.tolist()) == ([-np.inf, -np.inf], [3, np.inf])


def test_bounds_and_rows_intersect():
    X = plant(2, state={"lower": -1, "upper": 1, "H": [1, 1], "h": 1.5}).X
    assert X.support(np.array([1.0, 1.0])) == pytest.approx(1.5)
    assert X.support(np.array([-1.0, -1.0])) == pytest.approx(2)


def test_a_conversion_too_large_is_refused_at_once():
    points = np.random.default_rng(0).normal(size=(500, 12))
    with pytest.raises(InputError, match=r"state\.vertices.*Give H and h"):
        plant(12, state={"vertices": points})
