"""How work and memory grow with the table and the horizon."""

from collections.abc import Iterator
from dataclasses import replace

from lmpcgen import Library
from suite.page import table
from suite.store import COLUMNS, Store, example, rescheduled

TITLE = "Growth"
RUNS = 48
FIGURES = "Median|Worst|Flash, B|RAM, B|Fallbacks"
MARGIN = 1e-4  # leaves room for the rounding of the longest horizon


def measure(store: Store) -> Iterator[str]:
    def figures(library: Library) -> list[int]:
        each = store.measure(library, runs=RUNS)
        return [*each.figures, each.fallbacks]

    tenth, rows = store.table("paper_enlarge").columns // 10, []
    for policy in ("safe", "lmpc"):
        for columns in (tenth, 10 * tenth):
            library = store.library("paper_enlarge", columns=columns, policy=policy)
            rows.append([policy, library.table.columns, *figures(library)])
    yield f"With ten times the columns, on `paper_enlarge` ({store.size(RUNS)} runs each):"
    yield table(f"Policy|Columns|{FIGURES}", rows)

    learned, rows = store.table("paper_margin", example("paper_enlarge", margin=MARGIN)), []
    for N in (2, 6) if store.quick else range(2, 7):
        longer = replace(learned, problem=rescheduled(learned.problem, horizon=N))
        rows.append([N, *figures(store.library(f"horizon_{N}", longer, columns=COLUMNS))])
    yield (
        f"With the LMPC's horizon, on one `paper_enlarge` table of {COLUMNS} columns, learned "
        f"with `margin = {MARGIN:g}`:"
    )
    yield table(f"N|{FIGURES}", rows)
