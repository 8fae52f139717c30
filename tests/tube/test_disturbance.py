"""The carry test's support function, against linear programs over its own slabs."""

import numpy as np
import pytest
from scipy.optimize import linprog

from lmpcgen.geometry.polytope import Polytope
from lmpcgen.methods.tube.disturbance import DisturbanceTest

ROOM = np.full(3, 3e-7)


@pytest.mark.parametrize("thickness", [1, 1e-2, 1e-4])
def test_room_for_rounding_is_not_magnified_by_a_thin_parallelotope(thickness):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(3, 3)))[0] for _ in range(2))
    W = Polytope.box(-np.ones(3), np.ones(3), 1e-6 * left * [1, 1, thickness] @ right)
    test = DisturbanceTest(W, ROOM)
    rows = np.vstack([test.slabs.rows, -test.slabs.rows])
    limits = 1e6 * np.r_[test.slabs.upper, -test.slabs.lower]
    for direction in rng.normal(size=(20, 3)):
        passing = -1e-6 * linprog(-direction, rows, limits, bounds=(None, None)).fun
        assert W.support(direction) + np.abs(direction) @ ROOM <= passing * (1 + 1e-6)
        assert passing <= test.support(direction) * (1 + 1e-6)
        assert test.support(direction) <= 2 * np.abs(direction) @ (W.extent + ROOM)
