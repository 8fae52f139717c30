"""The native Algorithm 1 against cvxpy, at the states where float32 finds it hardest."""

import numpy as np
import pytest

from lmpcgen import HostController, Status, check, generate, learn, make_problem
from lmpcgen.control.plant import plant_of
from lmpcgen.control.simulation import make_disturbance, simulate
from lmpcgen.methods.starts import sample_states
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.ftocp import vertex_programs

INPUTS = """
void inputs(const void *ws, real *u)
{
    copy(u, ((const workspace *)ws)->state.plan, HORIZON * NU);
}
"""


def near_the_goal(columns, rng):
    """Here Q(x) is far above the optimum, and the optimal inputs are not unique."""
    corners = columns.goal.vertices
    return corners[rng.integers(len(corners), size=8)] * rng.uniform(1.3, 3, (8, 1))


def on_the_edge(columns, rng):
    """Here the robust constraints bind, and the variants differ."""
    corners = columns.safe_set.vertices
    return rng.permutation(corners[columns.goal.states.facets.excess(corners) > 1e-3])[:6]


@pytest.mark.parametrize("where", [near_the_goal, on_the_edge])
@pytest.mark.parametrize("example", ["paper_enlarge", "car_following", "third_order"])
def test_the_plan_is_the_cheapest_of_all_variants(generated, example, where):
    library = generated(example, columns=128)
    plant = plant_of(library.table, binary=True)
    columns, (variants, _) = Columns.of(library.table, plant), vertex_programs(library.table, plant)
    host = HostController(library, postlude=INPUTS, declarations="void inputs(void *, REAL *);")
    for start in where(columns, np.random.default_rng(0)):
        host.reset()
        assert host.step(plant.frame.user_state(start))[1] == Status.OK
        plan = np.zeros((plant.horizon, plant.d), np.float32)
        host.lib.inputs(host.workspace, host.pointer(plan))
        x, cost = start[None], 0.0
        for u in plan.astype(float)[:, None]:
            x, cost = plant.successor(x, u), cost + columns.goal.stage_cost(x, u)[0]
        optimum = min(found[1] for variant in variants if (found := variant.solve(start)))
        assert cost + columns.Q(x)[0] == pytest.approx(optimum, rel=1e-4, abs=1e-9)


def test_an_undisturbed_loop_reaches_the_origin_without_a_fallback(generated):
    library = generated("clqr")
    problem = library.table.problem
    calm = make_disturbance(problem, "none", np.random.default_rng(0))
    run = simulate(problem, HostController(library), problem.learning.starts[0], 80, calm)
    assert set(run.statuses) == {Status.OK}
    assert np.abs(run.states[-1]).max() < 1e-5


def test_newtons_method_does_not_go_round_the_faces_of_two_inputs(generated):
    """With full steps alone, it does so at one of these states in twenty-five."""
    library, rng = generated("third_order", columns=128), np.random.default_rng(0)
    table, host = library.table, HostController(library)
    offsets = sample_states(table, 600, rng, ("boundary", "interior")) - table.problem.x_op
    states = table.problem.x_op + offsets * 10 ** rng.uniform(-1.5, 0, (len(offsets), 1))
    assert {host.step(x)[1] for x in states} == {Status.OK}


def test_a_state_that_the_cost_ignores_gets_no_weight_in_the_c(tmp_path):
    """However faint, one would show near the goal set, where the true costs are tiny."""
    problem = make_problem(
        A=[[1, 1], [0, 1]],
        B=[[0], [1]],
        disturbance={"lower": [-0.1, -0.1], "upper": [0.1, 0.1]},
        state={"lower": [-10, -10], "upper": [10, 10]},
        input={"lower": [-1], "upper": [1]},
        Q=[10, 0],
        R=1,
        starts=[[4, 0]],
        explore=0,
    )
    library = generate(learn(problem, jobs=1), tmp_path)
    plant = plant_of(library.table, binary=True)
    goal, postlude = Columns.of(library.table, plant).goal, "real least(const real *x)"
    host = HostController(
        library,
        postlude=postlude + " { return least_state_cost(x); }",
        declarations="REAL least(const REAL *);",
    )
    for x in np.float32([[0, 1], [0, -1], [0.5, 1], [-0.3, 0.2]]):
        true = goal.distance_cost(0, x[None].astype(float))[0]
        assert host.lib.least(host.pointer(x)) == pytest.approx(true, rel=1e-5, abs=1e-12)
    assert check(library).passed
