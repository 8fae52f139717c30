"""Closed-loop costs of libraries of one problem, under the same starts and disturbances."""

from collections.abc import Sequence

import numpy as np

from lmpcgen.campaign.monte_carlo import monte_carlo
from lmpcgen.campaign.result import Campaign
from lmpcgen.library.folder import Library
from lmpcgen.methods.interface import Place
from lmpcgen.methods.queries import q_function, run_length
from lmpcgen.methods.starts import sample_starts
from lmpcgen.support.arrays import Array

_RUNS, _LONGEST_RUN = 24, 1000  # a run that ends early would hide a slow approach to the goal
_PLACES: tuple[Place, ...] = ("interior", "boundary")


def common_starts(libraries: Sequence[Library], count: int) -> Array:
    """The task's starts, then others that are inside every library's safe set."""
    smallest = min((library.table for library in libraries), key=lambda table: table.columns)
    starts = sample_starts(smallest, count, np.random.default_rng(0), _PLACES, from_task=count // 2)
    for library in libraries:
        starts = starts[np.isfinite(q_function(library.table, starts))]
    return starts if len(starts) else smallest.problem.given.x_op[None]


def priced_runs(library: Library, starts: Array, steps: int) -> Campaign:
    return monte_carlo(
        library, starts=starts, runs=len(starts), steps=steps, disturbance="vertex", jobs=1
    )


def extra_cost(limited: Library, free: Library) -> float:
    """The share by which the first library's closed loops cost more, on this computer."""
    starts, steps = common_starts([limited, free], _RUNS), run_length(free.table, _LONGEST_RUN)
    costs = [float(priced_runs(each, starts, steps).costs.sum()) for each in (limited, free)]
    return costs[0] / costs[1] - 1 if costs[1] > 0 else 0.0
