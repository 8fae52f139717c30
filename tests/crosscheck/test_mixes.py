"""The judge of the safe policy must not blame a library for its own solver's trouble."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

from lmpcgen.crosscheck import mixes


def test_a_simplex_method_with_no_verdict_does_not_count_as_infeasible(monkeypatch):
    def stumbling(*given, method, **rest):
        if method != "highs-ipm":
            return SimpleNamespace(status=4)
        return linprog(*given, method=method, **rest)

    monkeypatch.setattr("scipy.optimize.linprog", stumbling)
    columns, J = np.array([[0.0], [1.0], [2.0]]), np.array([0.0, 1.0, 4.0])
    assert mixes.cheapest_mix(columns, J, np.array([1.5]), 0.0) == pytest.approx(2.5)
    assert mixes.cheapest_mix(columns, J, np.array([2.5]), 0.0) == math.inf
