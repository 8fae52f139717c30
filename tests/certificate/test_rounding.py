"""The proof's account of the C, against the compiled C."""

from itertools import product

import numpy as np
import pytest

import lmpcgen
from lmpcgen.certificate import exact
from lmpcgen.certificate.exact import Points, exactly
from lmpcgen.certificate.proof import Files
from lmpcgen.certificate.system import System

STAGES = """
void stages(const real *measured, const real *u, real *x, real *next, real *applied)
{
    real held[NU];
    scale_state(measured, x);
    successor(x, u, next);
    copy(held, u, NU);
    unscale_input(held, applied);
}
"""


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """An operating point that no float holds, and a slanted input limit."""
    A, B, u_op = np.array([[0.9, 0.3], [-0.2, 0.7]]), np.array([[0.3, 0.1], [0, 0.7]]), [3.1, -7.3]
    x_op = np.linalg.solve(np.eye(2) - A, B @ u_op)
    problem = lmpcgen.make_problem(
        A,
        B,
        disturbance=(-0.03, 0.03),
        state=(x_op - 3, x_op + 3),
        input={"lower": [2.1, -8.3], "upper": [4.1, -6.3], "H": [[0.7, 1.1]], "h": [-5.1]},
        goal_state=x_op,
        goal_input=u_op,
        explore=1,
    )
    return lmpcgen.generate(
        lmpcgen.learn(problem), tmp_path_factory.mktemp("awkward"), policy="safe"
    )


def test_the_error_bounds_hold_and_are_not_idle(awkward):
    files = Files(awkward.path, awkward.name, awkward.precision)
    system = System(files.table, files.constants, awkward.precision, files.stored_witness())
    declared = "void stages(const float *, const float *, float *, float *, float *);"
    host = lmpcgen.HostController(awkward, postlude=STAGES, declarations=declared)
    rng, problem, shares = np.random.default_rng(0), awkward.table.problem, []
    for _ in range(300):
        true, u = problem.x_op + rng.uniform(-3, 3, 2), rng.uniform(-1.05, 1.05, 2)
        arrays = [np.float32(a) for a in (true, u, np.zeros(2), np.zeros(2), np.zeros(2))]
        host.lib.stages(*map(host.pointer, arrays))
        true, _, u, x, following, applied = exactly([true, *(a.tolist() for a in arrays)])
        size, input_size = exact.magnitudes(x), exact.magnitudes(u)
        cases = [
            (x, system.scaled_state(true), system.read_error(size)),
            (
                following,
                system.successors([x], [u]).fractions()[0],
                system.successor_error(size, input_size),
            ),
            (system.scaled_input(applied), u, system.write_error(Points.of([u]).support)),
        ]
        shares.append([[abs(a - b) / e for a, b, e in zip(*case, strict=True)] for case in cases])
        assert min(exact.minus(system.U[1], exact.apply(system.U[0], cases[2][0]))) >= 0
    worst = np.max(shares, axis=(0, 2))
    assert (worst <= 1).all()
    assert (worst > 0.3).all()


@pytest.mark.parametrize(("pole", "horizon"), [(1.2, 3), (1.5, 7)])
def test_a_plan_resumes_to_its_end_under_every_vertex_disturbance(pole, horizon, tmp_path):
    """However unstable the plant: the proof allows no growth of rounding along a plan."""
    problem = lmpcgen.make_problem(
        [[pole]],
        [[1]],
        disturbance=(-0.1, 0.1),
        state=(-5, 5),
        input=(-1, 1),
        horizon=horizon,
        starts=[[0.2]],
        iterations=1,
    )
    library = lmpcgen.generate(lmpcgen.learn(problem), tmp_path)
    host = lmpcgen.HostController(library)

    def start_from(x):
        host.set_budget(10**6)
        host.reset()
        return host.step(np.array([x]))

    inside, outside = 0.0, 5.0
    for _ in range(30):  # to the edge of the domain, where the plan has no room at all
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if start_from(middle)[1] >= 0 else (inside, middle)
    resumed = 0
    for disturbances in product([-0.1, 0.1], repeat=horizon):
        x, (u, _) = inside, start_from(inside)
        host.set_budget(0)
        for w in disturbances:
            x = pole * x + u[0] + w
            u, status = host.step(np.array([x]))
            assert status >= 0
            resumed += x > library.table.X.max() + 1e-3
        assert x <= library.table.X.max()
    assert resumed >= horizon - 1
