"""Outside the domain, against the clamped LQR as SciPy gives it."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import lmpcgen
from example_fixtures import EXAMPLES
from lmpcgen import HostController, Status
from lmpcgen.control.simulation import make_disturbance, simulate
from lmpcgen.methods.choice import method_of
from lmpcgen.methods.queries import reference_controller

STEPS = 400
# The LQR saves `furuta` from no state outside its domain, and tests/loop kicks the wired `stage`.
NAMES = sorted({path.stem for path in EXAMPLES.glob("*.toml")} - {"template", "furuta", "stage"})


class ClampedLqr:
    def __init__(self, problem):
        A, B, R, self.problem = problem.A, problem.B, problem.R, problem
        P = solve_discrete_are(A, B, problem.Q, R)
        self.K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
        self.bounds = problem.U.bounds()

    def reset(self):
        pass

    def start(self, x):
        pass

    def step(self, x):
        u = self.problem.u_op + self.K @ (x - self.problem.x_op)
        return np.clip(u, *self.bounds), Status.OUTSIDE


def swings(table, controller, start, steps=STEPS):
    """The run, its widest swing in each state as a share of the working box, and its last."""
    with np.errstate(all="ignore"):
        run = simulate(table.problem, controller, start, steps, np.zeros_like)
        offsets = np.abs(run.states - table.problem.x_op) / table.scale
    return run, offsets.max(axis=0), offsets[-1].max()


def kicks(table):
    """Along each state: just outside the domain, and from just outside the working box to far."""
    axes = np.diag((-1.0) ** np.arange(table.problem.n))
    near = 1.02 * method_of(table).domain_reach(axes)[:, None] * axes
    return table.problem.x_op + np.vstack([near, 1.02 * axes, 1.5 * axes, 4 * axes]) * table.scale


@pytest.mark.parametrize("name", NAMES)
def test_a_kicked_plant_comes_back_wherever_the_clamped_lqr_brings_it(generated, name):
    library, recovered = generated(name), 0
    table, lqr = library.table, ClampedLqr(library.table.problem)
    for start in kicks(table):
        _, allowed, left = swings(table, lqr, start)
        if not left < 1e-2:
            continue
        for entry in ("step", "safe_policy"):
            run, _, left = swings(table, HostController(library, entry), start)
            assert run.statuses[-1] == Status.OK
            recovered += run.statuses[0] == Status.OUTSIDE
            # Once it is served, the state may go anywhere inside the constraints.
            back = run.statuses.index(Status.OK)
            offsets = np.abs(run.states - table.problem.x_op) / table.scale
            assert (offsets[: back + 1].max(axis=0) <= 1.1 * allowed + 1e-2).all()
            assert offsets.max() <= max(1.1 * allowed.max(), 1)
    assert recovered


@pytest.mark.parametrize(("kick", "swing"), [(2, 1.5), (3, 3), (5, 7.5)])
def test_a_kick_in_speed_does_not_throw_the_following_car(generated, kick, swing):
    library = generated("car_following")
    table = library.table
    start = table.problem.x_op + np.array([0, kick])
    for controller in (HostController(library), reference_controller(table, "safe")):
        run, widest, _ = swings(table, controller, start, 40)
        assert widest[0] * table.scale[0] <= 1.1 * swing
        assert run.statuses[-1] == Status.OK


def test_the_lqr_acts_outside_even_where_the_table_has_another_gain(tmp_path):
    problem = lmpcgen.make_problem(
        [[1.1]], [[1]], disturbance=(-0.1, 0.1), state=(-1, 1), input=(-5, 5), K=[[-0.3]]
    )
    controller = HostController(lmpcgen.generate(lmpcgen.learn(problem), tmp_path))
    x = np.array([3.0])
    assert controller.step(x)[0] == pytest.approx(ClampedLqr(problem).step(x)[0], rel=1e-5)


@pytest.mark.parametrize("name", ["paper_enlarge", "scalar", "third_order", "cartpole"])
@pytest.mark.parametrize("distance", [1.5, 3, 1e3, 1e8, 1e29])
def test_the_flag_stays_down_however_far_the_state_is(generated, name, distance):
    library, rng = generated(name), np.random.default_rng(0)
    table, controller = library.table, HostController(library)
    problem = table.problem
    disturbance = make_disturbance(problem, "vertex", rng)
    for _ in range(10):
        controller.reset()
        x = problem.x_op + distance * table.scale * rng.uniform(-1, 1, problem.n)
        for _ in range(8):
            nominal = problem.successor(x, controller.step(x)[0])
            assert not controller.disturbance_exceeded()
            x = nominal + disturbance(nominal)
        if distance < 1e20:  # and it still sees a push that rounding cannot explain
            push = 3 * problem.W.extent + 1e-3 * np.abs(x - problem.x_op).max() * table.scale
            controller.step(x + push)
            assert controller.disturbance_exceeded()
