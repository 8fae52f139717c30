"""The native back end against its targets, and on the other small examples."""

from collections.abc import Iterator

import lmpcgen
from lmpcgen import InputError, Library
from lmpcgen.targets.size import library_flash
from suite.emulation import STEPS, milliseconds
from suite.page import at_most, table, verdict
from suite.workshop import COLUMNS, Workshop

TITLE = "The native back end"
RUNS = 300
TARGETS = {"safe": (250, 400, 8192, 512), "lmpc": (100_000, 500_000, 32768, 6144)}
WORST_AIM, COST_GAP = 100_000, 1e-4


def measure(shop: Workshop) -> Iterator[str]:
    found = {policy: shop.measure(shop.paper(policy), runs=RUNS) for policy in TARGETS}
    lmpc = found["lmpc"]
    yield (
        f"`paper_enlarge` with `--columns {COLUMNS}`: {len(lmpc.runs)} runs of {STEPS} steps, "
        f"of which {lmpc.work.steps:,} of the LMPC's were outside O."
    )
    rows = []
    for policy, each in found.items():
        counts = each.fallbacks, each.violations
        rows += [[f"`--policy {policy}`", *each.figures, *counts]]
        marks = (
            f"{limit:,}: {verdict(value <= limit)}"
            for value, limit in zip((*each.figures, *counts), (*TARGETS[policy], 0, 0), strict=True)
        )
        rows += [["target", *marks]]
    yield table("Policy|Median|Worst|Flash, B|RAM, B|Fallbacks|Violations", rows)
    builds = [each.build for each in found.values()]
    linked = sorted({name for b in builds for name in (*b.double_helpers, *b.heap, *b.stdio)})
    alone = [library_flash(shop.paper(policy).path) for policy in TARGETS]
    yield (
        f"The LMPC's worst step comes to {milliseconds(lmpc.work.worst)} ms; the further aim of "
        f"{WORST_AIM:,} instructions is {verdict(lmpc.work.worst <= WORST_AIM)}. Without the link "
        f"the libraries take {alone[0]:,} and {alone[1]:,} B of flash. Double-precision helpers, "
        f"`malloc` and `printf` in the images: {', '.join(linked) or 'none'}. The largest relative "
        "gap to cvxpy's optimal cost that `lmpcgen check` finds is "
        f"{at_most(lmpcgen.check(shop.paper()).as_dict()['cost_gap'], COST_GAP, '.1e')}."
    )
    rows = []
    for name in ("mayne", "car_following", "third_order"):
        for policy in TARGETS:
            library = _thinned(shop, name, policy)
            each = shop.measure(library)
            sizes = library.table.problem.n, library.table.columns
            rows += [
                [f"`{name}`, {policy}", *sizes, *each.figures, each.fallbacks, each.violations]
            ]
    yield f"Other plants, with the same code and settings, over {len(each.runs)} runs each:"
    yield table("Problem|States|Columns|Median|Worst|Flash, B|RAM, B|Fallbacks|Violations", rows)


def _thinned(shop: Workshop, name: str, policy: str) -> Library:
    """With the paper's column budget, doubled until it holds the safe set's vertices."""
    columns = COLUMNS
    while True:
        try:
            return shop.library(name, columns=columns, policy=policy)
        except InputError:
            if columns >= shop.table(name).columns:
                raise
            columns *= 2
