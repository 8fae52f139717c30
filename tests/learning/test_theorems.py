"""The paper's propositions and theorems, on seeded random plants of every shape."""

import functools
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import lmpcgen
from learning import oracles
from learning.random_plants import random_problem
from lmpcgen.control.plant import plant_of
from lmpcgen.control.simulation import Status, make_disturbance, simulate
from lmpcgen.methods.queries import reference_controller, run_cost, stage_costs, thin
from lmpcgen.methods.starts import sample_states

# Between them: one to three states, two inputs, every kind of W, units, an operating point.
SEEDS = [6, 68, 37, 2, 64, 12, 65, 66]


@functools.cache
def table_of(seed):
    return thin(lmpcgen.learn(random_problem(seed), jobs=1), 100)


@pytest.fixture(params=SEEDS)
def table(request):
    return table_of(request.param)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def edge_states(table, rng):
    return np.vstack([sample_states(table, 2, rng, where) for where in ("vertices", "boundary")])


def test_the_columns_are_sound(table):
    oracles.assert_sound(table, samples=4)


def test_proposition_1_the_safe_set_is_invariant(table, rng):
    problem, controller = table.problem, reference_controller(table, "safe")
    for x in edge_states(table, rng):
        u, status = controller.step(x)
        assert status == Status.OK and problem.U.excess(u) <= 0 and problem.X.excess(x) <= 0
        for w in oracles.disturbance_vertices(problem):
            after = problem.successor(x, u) + w
            assert oracles.distance_from_hull(table, table.X, after) < 1e-10


def test_proposition_2_q_falls_by_the_stage_cost(table, rng):
    for x in sample_states(table, 4, rng):
        value, u = oracles.cheapest_mix(table, x)
        after, _ = oracles.cheapest_mix(table, table.problem.successor(x, u))
        assert oracles.stage_cost(table, x, u) + after <= value + 1e-6 * table.J.max()
        assert lmpcgen.q_function(table, x)[0] == pytest.approx(value, abs=1e-7 * table.J.max())


def test_theorem_1_a_feasible_start_stays_feasible(table, rng):
    problem, controller = table.problem, reference_controller(table)
    # The very edge of the LMPC's domain, which may be outside the safe set.
    (edge,) = lmpcgen.region_of_attraction(table, rng.normal(size=problem.n) * table.scale)
    start = problem.x_op + 0.9999 * (edge - problem.x_op)
    for kind in ("vertex", "adversarial"):
        run = simulate(problem, controller, start, 5, make_disturbance(problem, kind, rng))
        assert run.violations == 0 and set(run.statuses) == {Status.OK}


def test_theorem_2_the_cost_is_an_iss_lyapunov_function(table, rng):
    """Undisturbed it falls by the stage cost, and it is no less than the distance from O."""
    problem, controller = table.problem, reference_controller(table)
    x, values, stages = sample_states(table, 1, rng, "vertices")[0], [], []
    for _ in range(5):
        u, _ = controller.step(x)
        cost = controller.hooks.plan.cost if controller.source == "plan" else 0
        values.append(cost * plant_of(table).frame.cost)
        stages.append(stage_costs(table, x[None], u[None])[0])
        x = problem.successor(x, u)
    slack = 1e-5 * table.J.max()
    for (now, then), stage in zip(pairwise(values), stages, strict=False):
        assert then <= now - stage + slack and stage <= now + slack


def test_theorem_2_disturbed_runs_end_near_the_goal_and_stay_in_it(table, rng):
    problem, controller = table.problem, reference_controller(table, "safe")
    start = table.X[:, table.J.argmax()]
    run = simulate(problem, controller, start, 150, make_disturbance(problem, "random", rng))
    assert run.violations == 0
    assert lmpcgen.q_function(table, run.states[-1])[0] <= 0.02 * table.J.max()
    worst = make_disturbance(problem, "adversarial", rng)
    inner = problem.x_op + 0.999 * (table.O[:, 0] - problem.x_op)
    for x in simulate(problem, reference_controller(table), inner, 6, worst).states:
        assert oracles.distance_from_hull(table, table.O, x) < 1e-10


def test_theorem_3_q_bounds_the_closed_loop_cost(table, rng):
    problem, x = table.problem, sample_states(table, 1, rng)[0]
    run = simulate(
        problem, reference_controller(table), x, 8, make_disturbance(problem, "none", rng)
    )
    assert run_cost(table, run) <= oracles.cheapest_mix(table, x)[0] + 1e-6 * table.J.max()


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_another_iteration_lowers_q_and_shrinks_nothing(seed, rng):
    earlier = table_of(seed)
    starts = sample_states(earlier, 2, rng)
    schedule = replace(earlier.problem.learning, starts=starts, iterations=1, explore=0)
    later = lmpcgen.learn(replace(earlier.problem, learning=schedule), start_from=earlier)
    before, after = (lmpcgen.q_function(t, earlier.X.T) for t in (earlier, later))
    assert (after <= before + 1e-8 * earlier.J.max()).all()
    for entry in later.history[-2:]:
        bound = oracles.cheapest_mix(earlier, np.array(entry.start))[0]
        assert entry.cost <= bound + 1e-6 * earlier.J.max()
