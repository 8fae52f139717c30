"""States that no sensor should give, and disturbances that the model ruled out."""

import numpy as np
import pytest

from lmpcgen import Status
from runtime.kinds import KINDS, effort, starts_of
from runtime.saboteur import Saboteur, cold, harsh_run

every_kind = pytest.mark.parametrize("kind", KINDS)
ENTRIES = "step", "safe_policy"


def with_entries(problem, values):
    """The operating point with each value in each place, and then in all places."""
    masks = [*np.eye(problem.n, dtype=bool), np.ones(problem.n, dtype=bool)]
    return [np.where(mask, value, problem.x_op) for value in values for mask in masks]


def not_finite(library):
    return with_entries(library.table.problem, [np.nan, np.inf, -np.inf])


def huge(library):
    largest = float(np.finfo(library.precision).max)
    return with_entries(library.table.problem, [largest, -largest, largest**0.5, -1e12])


def outside(library):
    """Outside the working box, and so outside every domain: from barely to far."""
    table = library.table
    offsets = np.vstack([np.diag(table.scale), -np.diag(table.scale), table.scale])
    return [table.problem.x_op + factor * row for factor in (1.001, 1.9, 30) for row in offsets]


@every_kind
@pytest.mark.parametrize("entry", ENTRIES)
def test_a_state_that_is_not_finite_gets_the_operating_input(library_of, kind, entry):
    library = library_of(kind)
    controller, problem = Saboteur(library), library.table.problem
    for x in not_finite(library):
        u, status = cold(controller, x, entry)
        assert status == Status.BAD_STATE
        assert np.array_equal(u, problem.u_op.astype(library.precision))


@every_kind
@pytest.mark.parametrize("entry", ENTRIES)
def test_huge_and_outside_states_get_an_input_inside_U(library_of, kind, entry):
    library = library_of(kind)
    controller, U = Saboteur(library), library.table.problem.U
    for x in huge(library) + outside(library):
        u, status = cold(controller, x, entry)
        assert status == Status.OUTSIDE, x
        assert np.isfinite(u).all() and U.excess(u) <= 0


@every_kind
def test_states_of_random_bits_get_an_input_inside_U(library_of, kind):
    library, rng = library_of(kind), np.random.default_rng(0)
    controller, problem = Saboteur(library), library.table.problem
    count, size = effort(library, 1000, 30), np.dtype(library.precision).itemsize
    states = np.frombuffer(rng.bytes(count * problem.n * size), library.precision)
    with np.errstate(invalid="ignore"):  # signalling NaNs
        for x in states.reshape(count, problem.n):
            u, status = controller.step(x)
            assert (status == Status.BAD_STATE) == (not np.isfinite(x).all())
            assert np.isfinite(u).all() and problem.U.excess(u) <= 0


@every_kind
def test_a_bad_call_leaves_the_next_valid_one_as_it_was(library_of, kind):
    library = library_of(kind)
    controller, bad = Saboteur(library), not_finite(library) + huge(library) + outside(library)
    for seed, start in enumerate(starts_of(library, effort(library, 8, 1))):
        run = harsh_run(controller, start, 6, seed)
        controller.reset()
        controller.start(start)
        for k, x in enumerate(run.states[:-1]):
            for glitch in bad[k % 3 :: 3]:
                assert controller.step(glitch)[1] < 0
            u, status = controller.step(x)
            assert status == run.statuses[k]
            assert np.array_equal(u, run.inputs[k])


def flags_after(controller, start, disturbances):
    problem, x, flags = controller.library.table.problem, start, []
    controller.reset()
    for w in disturbances:
        u, _ = controller.step(x)
        flags.append(controller.disturbance_exceeded())
        x = problem.successor(x, u) + w
    controller.step(x)
    return [*flags, controller.disturbance_exceeded()]


@every_kind
def test_the_flag_rises_for_one_step_when_the_disturbance_leaves_W(library_of, kind):
    library, rng = library_of(kind), np.random.default_rng(0)
    controller, table = Saboteur(library), library.table
    W = table.problem.W
    for start in starts_of(library, effort(library, 40, 3)):
        directions = rng.normal(size=(3, table.problem.n)) / table.scale
        inside = W.farthest(directions)
        assert flags_after(controller, start, inside) == [False] * 4
        # The flag has the margin for its own rounding.
        excess = 0.01 * inside[1] + 3 * table.margin * table.scale * np.sign(directions[1])
        pushes = [inside[0], inside[1] + excess, inside[2]]
        assert flags_after(controller, start, pushes) == [False, False, True, False]


@every_kind
def test_the_flag_is_down_where_there_is_no_step_to_measure(library_of, kind):
    library = library_of(kind)
    controller, (start,) = Saboteur(library), starts_of(library, 1, "vertices")
    jump = 2 * library.table.problem.x_op - start
    controller.step(start)
    controller.step(jump + library.table.scale)
    assert controller.disturbance_exceeded()
    controller.step(np.nan * start)
    controller.step(start)
    assert not controller.disturbance_exceeded()
    cold(controller, jump)
    assert not controller.disturbance_exceeded()
