"""A tube table within a column budget. A run cannot lose columns, so shorter ones are planned."""

from dataclasses import dataclass, replace

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.methods.tube.learning.learner import open_tube, with_columns
from lmpcgen.methods.tube.learning.runs import SPREADS, Path, PathPlanner, extended
from lmpcgen.methods.tube.model import ACCURACY, Tube
from lmpcgen.methods.tube.sampling import cost_to_go
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table


@dataclass(frozen=True, eq=False)
class _Claim:
    """A state to keep in the safe set, with its shortest run and the length it would like."""

    state: Array
    spread: float
    shortest: Path
    wanted: int


def thin_tube(table: Table, columns: int) -> Table:
    """At most `columns` columns. Every start stays inside; other runs' heads as room lasts."""
    if columns >= table.columns:
        return table
    full = open_tube(table)
    tube = replace(full, X=full.X[:1], U=full.U[:1], J=full.J[:1])
    planner, depths = PathPlanner(tube), _depths(full)
    starts = full.plant.frame.scaled_state(table.problem.learning.starts)
    starts = np.array([x for x in starts if np.isinf(cost_to_go(tube, x))]).reshape(
        -1, full.plant.n
    )

    claims = [claim for x in starts if (claim := _claim(planner, x, int(depths.max())))]
    needed = 1 + sum(len(claim.shortest) for claim in claims)
    if needed > columns or len(claims) < len(starts):
        raise InputError(
            f"columns: the starts need at least {needed if needed > columns else table.columns} "
            f"columns, since every step of a run is one; got {columns}. Raise it, or learn with "
            "fewer starts."
        )
    heads = _heads(full, starts)
    kept = len(claims)
    for head in heads:
        room = columns - 1 - sum(_comfortable(claim) for claim in claims)
        claim = _claim(planner, full.X[head], int(depths[head])) if room > 0 else None
        if claim and _comfortable(claim) <= room:
            claims.append(claim)

    spare = columns - 1 - sum(len(claim.shortest) for claim in claims)
    share = min(1.0, spare / max(1, sum(claim.wanted - len(claim.shortest) for claim in claims)))
    for claim in claims:
        steps = len(claim.shortest) + int(share * (claim.wanted - len(claim.shortest)))
        path = planner.plan(claim.state, steps, spread=claim.spread)
        tube = extended(tube, path or claim.shortest)

    note = f"Cut from {table.columns} to {len(tube.J)} columns by planning shorter runs."
    costs = [(cost_to_go(tube, c.state), cost_to_go(full, c.state)) for c in claims]
    if ratios := [new / old for new, old in costs if 0 < old < np.inf]:
        note += f" Q where they begin is at most {max(ratios):.3f} times what it was."
    if dropped := len(heads) - (len(claims) - kept):
        note += f" The safe set lost {dropped} of its {len(heads)} runs from other states."
    return replace(with_columns(table, tube), notes=(*table.notes, note), share=None)


def _claim(planner: PathPlanner, state: Array, most: int) -> _Claim | None:
    for spread in SPREADS:
        if shortest := planner.shortest(state, max(most, 1), spread):
            return _Claim(state, spread, shortest, max(most, len(shortest)))
    return None


def _comfortable(claim: _Claim) -> int:
    """The very shortest run is dear: a third more steps brings most of the saving."""
    return min(claim.wanted, -(-4 * len(claim.shortest) // 3))


def _depths(tube: Tube) -> Array:
    """How many steps each column is from the origin."""
    depths, at = np.zeros(len(tube.J)), np.arange(len(tube.J))
    for _ in range(len(at)):
        if not at.any():
            break
        depths += at > 0
        at = tube.successors[at]
    return depths


def _heads(tube: Tube, starts: Array) -> list[int]:
    """The columns that begin a run, each as far as possible from the starts and those before it."""
    left = np.setdiff1d(np.arange(1, len(tube.J)), tube.successors)
    size = np.abs(tube.X).max(axis=0) + ACCURACY
    chosen, distance = [], np.linalg.norm(tube.X[left] / size, axis=1)
    for start in starts:
        distance = np.minimum(distance, np.linalg.norm((tube.X[left] - start) / size, axis=1))
    while distance.max(initial=0.0) > 1e-4:
        chosen.append(int(left[np.argmax(distance)]))
        gaps = np.linalg.norm((tube.X[left] - tube.X[chosen[-1]]) / size, axis=1)
        distance = np.minimum(distance, gaps)
    return chosen
