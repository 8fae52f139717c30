"""Set-points are met without steady error, or approached as near as is safe."""

import runpy
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import lmpcgen
from lmpcgen import HostController, Status
from lmpcgen.methods.choice import method_of
from loop.plants import PROBLEMS, STAGE, Rig

# A set-point that can be held, the range of each target, and the steps that a move may take.
MOVES = {
    "stage": ([0.12], 0.4, 500),
    "heater": ([328], 58, 400),
    "tanks": ([12, 11], 20, 300),
    "pendulum": ([0.5], 2, 600),
    "target": ([-6], 20, 150),
}


def settled(controller, problem, r, steps, side):
    """The targets' values after that many steps under one constant w."""
    rig = Rig(problem, problem.x_op)
    controller.reset()
    controller.start(rig.x)
    assert controller.set_target(r) == 0 and controller.set_target(np.nan * np.array(r)) != 0
    for _ in range(steps):
        u, status = controller.step(rig.read())
        rig.apply(u, side)
        assert status >= Status.OK and rig.is_inside
    return problem.target.C @ rig.x


@pytest.mark.parametrize("name", MOVES)
@pytest.mark.parametrize("side", [-1, 0, 1])
def test_a_constant_disturbance_leaves_no_steady_error(wired, name, side):
    r, span, steps = MOVES[name]
    reached = settled(HostController(wired(name)), PROBLEMS[name](), r, steps, side)
    assert np.abs(reached - r).max() < 5e-4 * span


@pytest.mark.parametrize("name", ["stage", "heater", "target"])
def test_so_it_is_at_the_ends_of_the_range_that_is_printed(wired, name):
    (ends,), (_, span, steps) = (
        method_of(wired(name).table).findings()[0]["set_points"],
        MOVES[name],
    )
    for r, side in product(ends, (-1, 1)):
        reached = settled(HostController(wired(name)), PROBLEMS[name](), [r], 2 * steps, side)
        assert abs(reached - r) < 2e-3 * span


def test_without_offset_free_action_it_leaves_one(tmp_path):
    problem = PROBLEMS["stage"]()
    problem = replace(problem, target=replace(problem.target, offset_free=False))
    controller = HostController(lmpcgen.generate(lmpcgen.learn(problem, jobs=1), tmp_path))
    assert abs(settled(controller, problem, [0.12], 500, 1) - 0.12) > 0.005 * 0.4


@pytest.mark.parametrize("r", [0.2, 5, 3e38])
def test_a_set_point_out_of_reach_is_approached_and_does_not_wind_up(wired, r):
    controller, problem = HostController(wired("stage")), PROBLEMS["stage"]()
    (reached,) = settled(controller, problem, [r], 2000, -1)
    assert 0.16 < reached < 0.2
    rig = Rig(problem, [reached, 0], np.array([0.1]))
    controller.set_target([0])
    for _ in range(200):
        rig.apply(controller.step(rig.read())[0], -1)
    assert abs(rig.x[0]) < 0.002


def test_a_heater_starts_cold_and_off(wired):
    controller, rig = (
        HostController(wired("heater")),
        Rig(PROBLEMS["heater"](), [293.15] * 2, np.zeros(1)),
    )
    assert controller.start(rig.x, [0]) == Status.OK
    for _ in range(200):
        u, status = controller.step(rig.read(1))
        rig.apply(u, -1)
        assert status >= Status.OK and rig.is_inside
    assert rig.x[1] == pytest.approx(318.15 - 0.3, abs=0.05)  # the sensor reads 0.3 K high


def test_the_filter_keeps_the_examples_pid_off_its_end_stop(wired):
    drive = runpy.run_path(str(STAGE.with_name("pid_filter.py")))["drive"]
    alone, _ = drive(PROBLEMS["stage"]())
    filtered, statuses = drive(PROBLEMS["stage"](), HostController(wired("stage")))
    assert filtered.max() < 0.2 < alone.max()
    assert min(statuses) == Status.OK and statuses.count(Status.OK) > len(statuses) / 2


def test_a_harmless_input_passes_the_wiring_bit_for_bit(wired):
    controller, rig = HostController(wired("stage")), Rig(PROBLEMS["stage"](), [0, 0])
    for step in range(200):
        wanted = np.float32([0.3 * np.sin(step / 3)])
        u, status = controller.filter(rig.read(np.cos(step)), wanted)
        rig.apply(u, np.sin(step))
        assert status == Status.OK and u == wanted
