"""The column budget keeps every guarantee."""

import re

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from learning import oracles
from lmpcgen import InputError
from lmpcgen.methods.queries import stage_costs, thin


def safe_policy_cost(table, starts):
    """Ten undisturbed steps from each start, by the paper's LP."""
    total = 0.0
    for x in starts:
        for _ in range(10):
            u = oracles.cheapest_mix(table, x)[1]
            total += stage_costs(table, x[None], u[None])[0]
            x = table.problem.successor(x, u)
    return total


@pytest.mark.parametrize(("count", "loss"), [(128, 0.005), (64, 0.02)])
def test_a_budget_keeps_the_safe_set_and_costs_little(learned, count, loss):
    full = learned("paper_enlarge")
    small = thin(full, count)
    assert small.columns == count
    assert ConvexHull(small.X.T).volume == pytest.approx(ConvexHull(full.X.T).volume, rel=1e-9)
    np.testing.assert_array_equal(small.X[:, : full.O.shape[1]], full.O)
    starts = np.random.default_rng(0).dirichlet(np.full(full.columns, 0.003), 8) @ full.X.T
    assert safe_policy_cost(small, starts) <= (1 + loss) * safe_policy_cost(full, starts)
    assert f"{count} of {full.columns} columns" in small.notes[-1]
    oracles.assert_sound(small, samples=16)


def test_a_budget_that_is_not_needed_changes_nothing(learned):
    assert thin(learned("scalar"), 1000) is learned("scalar")


@pytest.mark.parametrize("name", ["paper_task", "mayne", "car_following", "third_order"])
def test_the_advised_least_budget_works(learned, name):
    full = learned(name)
    with pytest.raises(InputError, match="columns") as refusal:
        thin(full, 2)
    least = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    small = thin(full, least)
    assert small.columns <= least
    share = ConvexHull(small.X.T).volume / ConvexHull(full.X.T).volume
    assert f"{share:.3g} times its volume" in small.notes[-1] or share == pytest.approx(1)
    oracles.assert_sound(small)
