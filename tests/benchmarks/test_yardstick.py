"""The benchmark's reach, and its peer's program, against values known in closed form."""

from pathlib import Path

import numpy as np
import pytest

import lmpcgen


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2] / "benchmarks")


def unstable():
    """With x+ = 2x + u + w, no controller holds x above 1 - 0.1, nor below -(2 - 0.3)."""
    return lmpcgen.make_problem(2, 1, disturbance=(-0.3, 0.1), state=(-9, 9), input=(-1, 2))


def test_a_long_horizon_reaches_the_largest_invariant_set_of_an_unstable_scalar_plant():
    from suite.reach import extents, long_horizon_rays
    from suite.tightening import Loop

    ends = long_horizon_rays(Loop.of(unstable()), extents(unstable())).ends
    assert np.where(ends > 0, ends / 0.9, ends / -1.7) == pytest.approx(1, abs=1e-3)


def test_so_does_the_peer_without_its_redundant_rows_but_not_with_a_short_horizon():
    from suite.peer import program
    from suite.tightening import Loop

    loop, ends = Loop.of(unstable()), np.array([[0.9], [-1.7]])

    def reach(horizon):
        whole = program.condensed(loop, [1] * horizon, program.terminal_set(loop, horizon))
        less = program.irredundant(whole)
        assert len(less.rows) < len(whole.rows)
        return program.reach(less, ends)

    assert reach(14) == pytest.approx(1, abs=2e-3)
    assert reach(1).max() < 0.95
