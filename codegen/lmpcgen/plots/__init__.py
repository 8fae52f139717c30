"""Pictures of tables and runs. Each function draws on the axis `ax`, or a new one, and returns it.

`states` holds the indices of the one or two states to show, by default the first two.
"""

from lmpcgen.plots.fields import policy, q_function
from lmpcgen.plots.learning import iteration_cost, safe_set
from lmpcgen.plots.runs import time_series, trajectories, work

__all__ = [
    "iteration_cost",
    "policy",
    "q_function",
    "safe_set",
    "time_series",
    "trajectories",
    "work",
]
