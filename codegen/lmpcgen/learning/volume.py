"""A safe set's volume, beside that of the largest robust control invariant set."""

from dataclasses import replace
from typing import Any

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.learning.largest_set import MOST_STATES, largest_set
from lmpcgen.learning.working_box import is_confined
from lmpcgen.table.model import Table

_SMALL_SHARE = 0.5


def with_share(table: Table, plant: Plant) -> Table:
    """With the safe set's share of the largest robust control invariant set, where it is known."""
    volume = table.history[-1].volume if table.history else None
    if volume is None or table.problem.n > MOST_STATES:
        return table
    largest = largest_set(plant)
    if largest is None or not largest.volume:
        return table
    return replace(table, share=volume / float(np.prod(plant.frame.state)) / largest.volume)


def volume_findings(table: Table) -> tuple[dict[str, Any], list[str]]:
    """See `Method.findings`."""
    volume, lines = table.history[-1].volume if table.history else None, []
    if volume is not None:
        lines.append(f"safe set: volume {volume:.5g}")
        if table.share is not None:
            lines[-1] += f", {table.share:.1%} of the largest robust control invariant set"
            lines[-1] += " inside the working box" * is_confined(table)
    if not table.problem.learning.explore and (table.share or 1) < _SMALL_SHARE:
        lines.append("to start from more states, leave explore = 0 out of [learning]")
    return {"volume": volume, "share": table.share}, lines
