"""Closed-loop cost against the LMPC's work budget."""

from collections.abc import Iterator
from itertools import takewhile

from suite.emulation import milliseconds
from suite.page import table
from suite.store import Store

TITLE = "Cost against budget"
RUNS = 60
BUDGETS = (0, 4, 8, 16, 24, 32, 48, 64, 96)


def measure(store: Store) -> Iterator[str]:
    library = store.paper()
    full = store.measure(library, runs=RUNS)
    limited = (store.measure(library, runs=RUNS, budget=budget) for budget in BUDGETS)
    binding = takewhile(lambda each: each.fallbacks, limited)
    rows = [
        [
            budget,
            each.work.median,
            each.work.worst,
            milliseconds(each.work.worst),
            f"{each.fallbacks / each.work.steps:.1%}",
            f"{each.cost / full.cost:.5f}",
            each.violations,
        ]
        for budget, each in [
            *zip(BUDGETS, binding, strict=False),
            (f"{library.budget} (default)", full),
        ]
    ]
    yield (
        f"The same LMPC library under `NAME_set_budget`, over the same {len(full.runs)} runs. "
        "Choose the largest budget whose worst step fits the sample period. The cost is that of "
        "the closed loops, relative to the default budget's."
    )
    yield table("Budget|Median|Worst|Worst, ms|Fallbacks|Cost|Violations", rows)
