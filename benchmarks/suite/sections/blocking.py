"""lmpcgen beside DAQP with move blocking, tuned to the same reach."""

from collections.abc import Iterator

from suite.comparison import HEADER, PAPER, PLANTS, Comparison
from suite.page import table
from suite.peer.design import MOST_UNKNOWNS, MOVES, SHORT_AT_LEAST, SHORT_AT_MEDIAN
from suite.store import Store

TITLE = "Beside DAQP at the same reach"

_METHOD = f"""
With move blocking, DAQP holds each correction over a block of steps. A search over equal and
growing blocks, up to {max(MOVES)} of them and {MOST_UNKNOWNS} unknowns, gives it the fewest blocks
and then the shortest horizon whose reach is within {SHORT_AT_MEDIAN} of ours at the median and
{SHORT_AT_LEAST} at least, or else the nearest. So these loops start farther out. Blocking can make
the next step infeasible: such a step is not OK, and follows the last plan.
"""


def measure(store: Store) -> Iterator[str]:
    rows = []
    for name in (name for name in PLANTS if name != PAPER and store.wants(name)):
        plant = Comparison(store, name)
        tube = plant.ours("tube", plant.library)
        blocks = plant.designer.tuned(tube.reach)
        rows += plant.rows(plant.peer(f"DAQP, N = {sum(blocks)} in {len(blocks)}", blocks), tube)
    yield _METHOD
    yield table(HEADER, rows)
