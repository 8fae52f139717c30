"""The checker's parts against independent answers: the compiler, HiGHS, Qhull and brute force."""

import subprocess
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from lmpcgen.certificate import exact
from lmpcgen.certificate.constants import Constants
from lmpcgen.certificate.exact import Points, Refuted, exactly
from lmpcgen.certificate.polytopes import Region, inner_levels
from lmpcgen.emit.witness.search import SEARCHES
from lmpcgen.methods.vertex import witnesses


def search(kind, label, *question):
    return (SEARCHES | witnesses.SEARCHES)[kind](*question)


def test_literals_are_rounded_as_the_compiler_rounds_them(tmp_path):
    rng = np.random.default_rng(0)
    literals = [
        f"{value:.12e}f" for value in rng.normal(size=200) * 10.0 ** rng.uniform(-20, 20, 200)
    ]
    # A tie between two floats, and neighbours that a detour through double takes for that tie.
    tie = "1.000000059604644775390625"
    literals += [f"{tie}f", f"{tie}000000001f", "1.00000017881393432617187499999999f", "-0.0f"]
    array = f"static const real values[{len(literals)}] = {{{', '.join(literals)}}};\n"
    (tmp_path / "print.c").write_text(
        f"#include <stdio.h>\ntypedef float real;\n{array}int main(void) {{\n"
        f'for (int i = 0; i < {len(literals)}; ++i) printf("%a\\n", values[i]);\n}}\n'
    )
    subprocess.run(["cc", "-std=c99", "print.c", "-o", "print"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "print"], capture_output=True, text=True).stdout.split()
    assert Constants(array, "float32").vector("values") == [float.fromhex(v) for v in printed]


@pytest.mark.parametrize(
    "definition",
    [
        "#define A 010",
        "#define A 0.5",
        "#define A 1e39f",
        "#define A 1e-40f",
        "#define A (1+1)",
        "static const uint8_t a[1] = {256};",
        "static const uint8_t a[1] = {1.5f};",
        "static const real a[2] = {1.0f};",
    ],
)
def test_what_a_compiler_would_read_otherwise_is_refused(definition):
    with pytest.raises(Refuted):
        Constants(definition + "\n", "float32")


def test_support_equals_brute_force():
    rng = np.random.default_rng(1)
    points, directions = exactly(rng.normal(size=(300, 3))), exactly(rng.normal(size=(20, 3)))
    expected = [max(exact.dot(point, row) for point in points) for row in directions]
    assert Points.of(points).support(directions) == expected


def test_inverse_and_root():
    matrix = exactly([[0, 2, 0.1], [3, 0, 0], [1, 1, 1]])
    assert exact.product(matrix, exact.inverse(matrix)) == exact.identity(3)
    with pytest.raises(Refuted):
        exact.inverse(exactly([[1, 2], [2, 4]]))
    assert 2 < exact.root_above(Fraction(2)) ** 2 < 2 + Fraction(1, 10**20)


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_a_regions_support_is_the_linear_programs(n):
    rng = np.random.default_rng(n)
    H = np.vstack([rng.normal(size=(8 * n, n)), np.eye(n), -np.eye(n)])
    h, directions = rng.uniform(0.5, 1, len(H)), rng.normal(size=(10, n))
    bounds = Region("rows", exactly(H), exactly([h])[0], search).support("", exactly(directions))
    expected = [-linprog(-row, H, h, bounds=(None, None)).fun for row in directions]
    assert np.allclose(np.array(bounds, dtype=float), expected, rtol=0, atol=1e-9)


def test_an_unbounded_region_has_no_size():
    best = [[[0, 1.0]], [[2, 1.0]], [[1, 1.0]], []]  # no row bounds the last of the axes
    strip = Region("rows", exactly([[1, 0], [-1, 0], [0, 1]]), [Fraction(1)] * 3, lambda *_: best)
    with pytest.raises(Refuted, match="bounded"):
        strip.support("", exactly([[1, 0]]))


def enclosed(cloud, H, witness=search):
    points, rows = Points.of(exactly(cloud)), exactly(H)
    return np.array(inner_levels("it", points, rows, points.support(rows), witness), dtype=float)


@pytest.mark.parametrize("n", [2, 3, 4])
@pytest.mark.parametrize("shape", ["random", "grid"])
def test_levels_are_the_hulls_own(n, shape):
    cloud = np.random.default_rng(n).normal(size=(40, n))
    if shape == "grid":  # full of coplanar and collinear points
        cloud = np.array(list(product([-1.0, 0.0, 1.0], repeat=n)))
    facets = np.unique(ConvexHull(cloud).equations, axis=0)
    assert np.allclose(enclosed(cloud, facets[:, :-1]), -facets[:, -1], rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_repeated_points_make_simplices_that_no_ray_meets(seed):
    cloud = np.random.default_rng(seed).normal(size=(6, 4))
    facets = ConvexHull(cloud).equations
    levels = enclosed(np.repeat(cloud, 4, axis=0), facets[:, :-1])
    assert np.allclose(levels, -facets[:, -1], rtol=0, atol=1e-12)


def test_a_missing_facet_draws_the_others_in_until_the_set_fits():
    angles = np.arange(12) * np.pi / 6
    cloud = np.c_[np.cos(angles), np.sin(angles)]
    facets = ConvexHull(cloud).equations
    levels = enclosed(cloud, facets[1:, :-1])
    farthest = -linprog(-facets[0, :-1], facets[1:, :-1], levels, bounds=(None, None)).fun
    assert farthest <= -facets[0, -1] + 1e-12


@pytest.mark.parametrize(
    "surface",
    [
        [[0, 0, 1], [1, 1, 2], [2, 2, 3]],  # open
        [[0, 0, 1], [0, 0, 1], [2, 2, 3], [2, 2, 3]],  # closed, but around nothing
        [[2, 0, 1], [1, 1, 2], [0, 2, 3], [3, 3, 0]],  # rows that face inwards
        [],
    ],
)
def test_a_false_surface_is_refused(surface):
    square, H = [[1, -1], [1, 1], [-1, 1], [-1, -1]], [[1, 0], [0, 1], [-1, 0], [0, -1]]
    true = [[0, 0, 1], [1, 1, 2], [2, 2, 3], [3, 3, 0]]
    assert list(enclosed(square, H, lambda *_: true)) == [1, 1, 1, 1]
    with pytest.raises((Refuted, ValueError)):
        enclosed(square, H, lambda *_: surface)
