"""The vertex method's native libraries, on the paper's problem and the other small examples."""

from collections.abc import Iterator

import lmpcgen
from lmpcgen import InputError, Library
from lmpcgen.targets.size import library_flash
from suite.emulation import STEPS, milliseconds
from suite.page import table
from suite.store import COLUMNS, Store

TITLE = "The vertex method"
RUNS = 300
POLICIES = ("safe", "lmpc")


def measure(store: Store) -> Iterator[str]:
    found = {policy: store.measure(store.paper(policy), runs=RUNS) for policy in POLICIES}
    lmpc = found["lmpc"]
    yield (
        "From here on, closed loops start at the safe set's vertices, on its boundary and inside "
        "it. They meet random, random-vertex and worst-vertex disturbances in turn. Only states "
        "outside the goal set O are counted, and the cold first step of each run is among them."
    )
    yield (
        f"`paper_enlarge` with `--columns {COLUMNS}`: {len(lmpc.runs)} runs of {STEPS} steps, "
        f"of which {lmpc.work.steps:,} of the LMPC's were outside O."
    )
    rows = [
        [f"`--policy {policy}`", *each.figures, each.fallbacks, each.violations]
        for policy, each in found.items()
    ]
    yield table("Policy|Median|Worst|Flash, B|RAM, B|Fallbacks|Violations", rows)
    builds = [each.build for each in found.values()]
    linked = sorted({name for b in builds for name in (*b.double_helpers, *b.heap, *b.stdio)})
    alone = [library_flash(store.paper(policy).path) for policy in POLICIES]
    yield (
        f"The LMPC's worst step comes to {milliseconds(lmpc.work.worst)} ms. With the filter and "
        f"without the link they take {alone[0]:,} and {alone[1]:,} B of flash. "
        "Double-precision helpers, "
        f"`malloc` and `printf` in the images: {', '.join(linked) or 'none'}. The largest relative "
        "gap to cvxpy's optimal cost that `lmpcgen check` finds is "
        f"{lmpcgen.check(store.paper()).as_dict()['cost_gap']:.1e}."
    )
    rows = []
    for name in ("mayne", "car_following", "third_order", "dc_position"):
        for policy in POLICIES:
            whole = name == "dc_position"  # the largest table of three states, as `run` ships it
            library = store.library(name, policy=policy) if whole else _thinned(store, name, policy)
            each = store.measure(library)
            sizes = library.table.problem.n, library.table.columns
            rows += [
                [f"`{name}`, {policy}", *sizes, *each.figures, each.fallbacks, each.violations]
            ]
    yield f"Other plants, with the same code and settings, over {len(each.runs)} runs each:"
    yield table("Problem|States|Columns|Median|Worst|Flash, B|RAM, B|Fallbacks|Violations", rows)


def _thinned(store: Store, name: str, policy: str) -> Library:
    """With the paper's column budget, doubled until it holds the safe set's vertices."""
    columns = COLUMNS
    while True:
        try:
            return store.library(name, columns=columns, policy=policy)
        except InputError:
            if columns >= store.table(name).columns:
                raise
            columns *= 2
