"""How long a closed loop must run to show a plant settling."""

import numpy as np

from lmpcgen.table.model import Table

_FEWEST, _MOST = 20, 300


def run_length(table: Table) -> int:
    """Some steps to leave the constraints behind, then four time constants of u = K x."""
    problem = table.problem
    radius = np.abs(np.linalg.eigvals(problem.A + problem.B @ table.K)).max()
    return int(min(_FEWEST + 4 / max(1 - radius, 1e-9), _MOST))
