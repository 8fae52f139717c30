"""The true state, the input and its change keep their limits, with zero tolerance in float32."""

import numpy as np
import pytest

import lmpcgen
from lmpcgen import HostController, Status
from lmpcgen.methods.queries import reference_controller
from lmpcgen.methods.starts import choose_starts, set_points
from loop.plants import PROBLEMS, Rig
from loop.random_loops import random_loop


@pytest.mark.parametrize("name", PROBLEMS)
def test_no_disturbance_noise_set_point_or_wanted_input_breaks_a_limit(wired, name):
    library, rng = wired(name), np.random.default_rng(0)
    controller, problem = HostController(library), PROBLEMS[name]()
    for x in choose_starts(library.table, "mixed", 12, rng):
        controller.reset()
        assert controller.start(x) == Status.OK
        rig = Rig(problem, x)
        for step in range(300):
            if step % 50 == 0:
                entry, hold = (
                    rng.choice(["step", "step", "filter", "safe_policy"]),
                    rng.choice([1, 7, 50]),
                )
                wanted = [problem.u_op + rng.choice([1, 100]) * rng.normal(size=problem.d)]
                if problem.target:
                    controller.set_target(
                        set_points(library.table, 1, rng)[0] * rng.choice([1, 1e30])
                    )
            if step % hold == 0 or step == 0:
                w = rng.choice([-1, 1], len(problem.W.lower))
                v = rng.choice([-1, 1], len(problem.readings))
            u, status = getattr(controller, entry)(rig.read(v), *wanted * (entry == "filter"))
            rig.apply(u, w)
            if entry == "filter" and status == Status.OK:
                assert np.array_equal(u, wanted[0].astype(np.float32))
            assert status >= Status.OK and rig.is_inside and not controller.disturbance_exceeded()


@pytest.mark.parametrize("name", ["stage", "tanks", "mayne-vertex", "delay-vertex", "target"])
def test_check_passes(wired, name):
    result = lmpcgen.check(wired(name))
    assert result.passed and "wiring" in result.summary(), result.summary()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("stage", {"backend": "cvxpygen"}),
        ("rate-vertex", {"backend": "cvxpygen", "policy": "safe"}),
        ("heater", {"precision": "float64"}),
        ("rate-vertex", {"policy": "safe"}),
    ],
)
def test_other_libraries_are_certified_and_keep_the_limits(wired, name, options):
    library = wired(name, **options)
    assert lmpcgen.certify(library).passed
    assert lmpcgen.monte_carlo(library, runs=4, steps=30, jobs=1).passed


@pytest.mark.parametrize("name", ["stage", "heater", "rate-tube"])
def test_python_gives_the_inputs_of_the_c(wired, name):
    library, problem, inputs = wired(name), PROBLEMS[name](), []
    (x,) = choose_starts(library.table, "interior", 1, np.random.default_rng(0))
    for controller in (HostController(library), reference_controller(library.table)):
        controller.start(x)
        rig = Rig(problem, x)
        for step in range(40):
            rig.apply(controller.step(rig.read(np.sin(step)))[0], 0.5)
        inputs.append(rig.inputs)
    assert np.allclose(*inputs, atol=2e-3 * np.ptp(problem.U.bounds()))


@pytest.mark.parametrize("name", ["stage", "heater", "tanks"])
def test_a_loop_that_is_not_started_takes_the_plant_to_be_at_rest(wired, name):
    controller, problem = HostController(wired(name)), PROBLEMS[name]()
    acting = problem.u_op * 0.8
    x = [0.15, 0]
    if name != "stage":
        x = np.linalg.solve(np.eye(2) - problem.A, problem.B @ acting + problem.offset)
    rig = Rig(problem, x, acting)
    for _ in range(100):
        u, status = controller.step(rig.read())
        rig.apply(u)
        assert status >= Status.OK and rig.is_inside


def test_a_start_that_breaks_a_limit_during_the_delay_is_not_served(wired):
    controller = HostController(wired("delay-vertex"))
    # The input that is acting brakes: the cart is past 10 after one sample, and back after two.
    assert controller.start([9.7, 0.4], [-1]) == Status.OUTSIDE
    assert controller.start([3, 0], [0]) == Status.OK
    assert controller.start([3, 0], [1.5]) == Status.OUTSIDE


@pytest.mark.parametrize("name", ["stage", "heater", "tanks", "rate-vertex"])
def test_bad_samples_lead_to_the_operating_input_at_the_rate(wired, name):
    controller, problem = HostController(wired(name)), PROBLEMS[name]()
    rig = Rig(problem, problem.x_op, problem.u_op + 0.9 * (problem.U.bounds()[0] - problem.u_op))
    controller.start(rig.x, rig.inputs[0])
    for _ in range(7):
        u, status = controller.step(rig.read() * np.nan)
        rig.apply(u)
        assert status == Status.BAD_STATE
    assert np.array_equal(u, problem.u_op.astype(np.float32))
    assert not np.allclose(rig.inputs[problem.delay + 1], problem.u_op)


@pytest.mark.parametrize("name", ["stage", "heater", "tanks", "pendulum", "rate-tube"])
@pytest.mark.parametrize("fault", [np.nan, -np.inf, 3e38, -1e6, 0.9])
def test_a_bad_sample_does_not_poison_the_estimate(wired, name, fault):
    controller, problem = HostController(wired(name)), PROBLEMS[name]()
    rig, statuses = Rig(problem, problem.x_op), []
    controller.start(rig.x)
    for step in range(60):
        u, status = controller.step(rig.read() + (fault if step in (10, 30) else 0))
        rig.apply(u)
        statuses.append(status)
        assert rig.is_inside
    assert min(statuses[11:30] + statuses[31:]) >= Status.OK


def test_a_kick_is_reported_and_followed(wired):
    controller, rig = HostController(wired("stage")), Rig(PROBLEMS["stage"](), [0, 0])
    exceeded = []
    for step in range(400):
        rig.x += [0.05, 0.1] if step == 10 else 0
        u, status = controller.step(rig.read())
        rig.apply(u)
        exceeded.append(controller.disturbance_exceeded())
    assert exceeded[10] and not any(exceeded[:10] + exceeded[40:])
    assert status == Status.OK and abs(rig.x[0]) < 1e-3


@pytest.mark.parametrize("seed", [1, 9, 11, 14, 16, 20])
def test_a_random_loop_is_certified_and_keeps_its_limits(seed, tmp_path):
    library = lmpcgen.generate(lmpcgen.learn(random_loop(seed), jobs=1), tmp_path)
    assert library.certified and lmpcgen.monte_carlo(library, runs=6, steps=40, jobs=1).passed
