"""The compact FTOCP, and the fast engine's, against the paper's literal tree."""

import functools

import numpy as np
import pytest

import lmpcgen
from learning import oracles
from learning.random_plants import paper_problem
from lmpcgen.control.plant import plant_of
from lmpcgen.methods.choice import method_of
from lmpcgen.methods.queries import thin
from lmpcgen.methods.starts import sample_states
from lmpcgen.methods.vertex.ftocp import vertex_programs
from lmpcgen.methods.vertex.learning.fast_planner import FastPlanner

CASES = {
    "paper": {},
    "euclidean": {"distance": "euclidean", "horizon": 2},
    "lopsided": {
        "disturbance": {"vertices": [[0.1, 0], [-0.05, 0.1], [-0.02, -0.07]]},
        "B": [[0.3, 0], [0, 1]],
        "input": {"lower": [-1, -0.6], "upper": [0.5, 1], "H": [[1, 1]], "h": [1.1]},
    },
    "flat": {"disturbance": {"lower": [-0.1], "upper": [0.2], "E": [[0.5], [1]]}, "horizon": 2},
    "undisturbed": {"disturbance": None},
}


@functools.cache
def table_of(case):
    """Without a margin, which the literal form does not have."""
    problem = paper_problem(margin=0, starts=[[5, 0], [-4, 0]], iterations=1, **CASES[case])
    return thin(lmpcgen.learn(problem), 40)


@pytest.mark.parametrize("case", CASES)
def test_every_variant_has_the_optimum_of_the_tree(case):
    table, rng = table_of(case), np.random.default_rng(2)
    plant, fast = plant_of(table), FastPlanner(method_of(table).learning_columns)
    variants, _ = vertex_programs(table, plant)
    far = 0.97 * lmpcgen.region_of_attraction(table, [[1, -1]])
    outcomes = set()
    for x in np.vstack([0.95 * sample_states(table, 1, rng, "boundary"), far]):
        y = plant.frame.scaled_state(x)
        for steps, program in enumerate(variants):
            expected = oracles.tree_ftocp(table, x, steps)
            compact, plan = program.solve(y), fast.variant(y, steps) if steps else None
            costs = [np.inf if compact is None else compact[1]]
            costs += [np.inf if plan is None else plan.cost] if steps else []
            np.testing.assert_allclose(np.array(costs) * plant.frame.cost, expected, rtol=2e-5)
            outcomes.add(bool(np.isfinite(expected)))
    assert outcomes == {True, False}


def test_the_safe_policys_program_is_the_papers_lp():
    table = table_of("paper")
    plant = plant_of(table, binary=True)
    _, program = vertex_programs(table, plant)
    for x in sample_states(table, 5, np.random.default_rng(0)):
        weights, cost = program.solve(plant.frame.scaled_state(x))
        assert cost * plant.frame.cost == pytest.approx(oracles.cheapest_mix(table, x)[0], abs=1e-5)
        np.testing.assert_allclose(table.X @ weights, x, atol=1e-7)
    assert program.solve(np.array([0.9, 0.9])) is None


@pytest.mark.parametrize("case", ["paper", "lopsided", "euclidean"])
def test_the_fast_engine_finds_algorithm_1s_cost(case):
    table, rng = table_of(case), np.random.default_rng(3)
    plant, fast = plant_of(table), FastPlanner(method_of(table).learning_columns)
    variants, _ = vertex_programs(table, plant)
    states = [
        0.999 * sample_states(table, 10, rng, "boundary"),
        sample_states(table, 10, rng, "outside"),
    ]
    for y in plant.frame.scaled_state(np.vstack(states)):
        costs = [found[1] for program in variants if (found := program.solve(y))]
        plan = fast.best(y)
        assert (plan is None) == (not costs)
        assert plan is None or plan.cost == pytest.approx(min(costs), rel=2e-5, abs=1e-8)
