"""Costs that a hull's rounding has left too low, against linear programs."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from lmpcgen.methods.vertex.columns import columns_of
from lmpcgen.methods.vertex.learning.cost_to_go import covered


def shortfall(columns, i):
    """Of column i's cost below its stage cost and its successor's, as a share of it."""
    rows = np.vstack([columns.x.T, np.ones(len(columns))])
    after = linprog(columns.J / columns.J[i], A_eq=rows, b_eq=np.r_[columns.successors[i], 1]).fun
    return columns.goal.stage_cost(columns.x[[i]], columns.u[[i]])[0] / columns.J[i] + after - 1


def test_a_cost_near_the_goal_that_is_too_low_is_raised_and_a_sound_table_is_kept(learned):
    sound = columns_of(learned("mayne"))
    assert covered(sound) is sound
    i = np.abs(sound.J - 1e-6 * sound.J.max()).argmin()
    low = replace(sound, J=sound.J * np.where(np.arange(len(sound)) == i, 0.5, 1.0))
    assert shortfall(low, i) > 0.1
    assert shortfall(covered(low), i) < 1e-4
    np.testing.assert_allclose(covered(low).J, sound.J, atol=1e-5 * sound.J.max())
