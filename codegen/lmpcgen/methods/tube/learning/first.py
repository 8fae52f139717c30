"""The table before any iteration: a gain, a margin, the goal set, and plans of one move."""

from dataclasses import replace

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.errors import NoSolutionError
from lmpcgen.learning.gain import Gain, gains
from lmpcgen.learning.scaling import Setup
from lmpcgen.methods.tube import rounding
from lmpcgen.methods.tube.disturbance import DisturbanceTest
from lmpcgen.methods.tube.goal import goal_generators
from lmpcgen.methods.tube.learning.lessons import Learned, Lessons
from lmpcgen.methods.tube.learning.teacher import teacher_of
from lmpcgen.methods.tube.loop import Loop
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.setpoints import with_setpoints
from lmpcgen.methods.tube.stored import loop_of, with_plans
from lmpcgen.support.grid import on_grid
from lmpcgen.table.model import Table

_EUCLIDEAN = "A tube's plans are chosen by squared distances. Its costs are given in plain ones."
_AT_EASE = 0.5  # of the room, for rounding one move. Learned plans need twice as much or more
_NO_VERTICES = "goal.vertices is not used: a tube's goal set follows from K and W."


def empty_table(setup: Setup) -> Table:
    """For the first gain that serves all starts with room to spare, or else for the best one."""
    problem, frame = setup.problem, setup.plant.frame
    starts = on_grid(frame.scaled_state(problem.learning.starts))
    tried: list[tuple[tuple[float, float], Table]] = []
    try:
        for gain in gains(_as_tested(setup.plant), setup.given_gain):
            table = _table(setup, gain)
            loop = loop_of(table)
            if np.min(loop.room) < 0:
                continue
            if (share := with_setpoints(Plans.one_move(loop)).rounding_share) < 1:
                lost = [start for start in starts if teacher_of(loop).run(start) is None]
                if not lost and share <= _AT_EASE:
                    return table
                served = min((teacher_of(loop).reach(start) for start in lost), default=np.inf)
                tried.append(((served, -share), table))
    except NoSolutionError:  # there are no more gains
        if not tried:
            raise
    return max(tried, key=lambda each: each[0])[1]


def _as_tested(plant: Plant) -> Plant:
    """With W and the margin as the C's test of a disturbance sees them."""
    errors = rounding.reading_errors(plant) + rounding.inference_errors(plant)
    room = rounding.allowed_roundoff(plant) * errors
    return replace(plant, W=DisturbanceTest(plant.W, room).W, margin=room)


def _table(setup: Setup, gain: Gain) -> Table:
    notes = [gain.note]
    notes += [_NO_VERTICES] * (setup.problem.goal_vertices is not None)
    notes += [_EUCLIDEAN] * (not setup.plant.squared)
    G = goal_generators(Loop.of(setup.plant, gain.K))
    table = setup.table(gain.K, tuple(notes), G=G.T)
    nothing = Lessons.from_array(np.zeros((0, setup.plant.n + 2)))
    return with_plans(table, Learned(Plans.one_move(loop_of(table)), nothing))
