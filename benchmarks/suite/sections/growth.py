"""How work and memory grow with the table, the horizon and the plant."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import lmpcgen
from lmpcgen import Library, Problem
from suite.page import table
from suite.workshop import COLUMNS, Workshop, example, rescheduled

TITLE = "Growth"
RUNS = 48
FIGURES = "Median|Worst|Flash, B|RAM, B|Fallbacks"
MARGIN = 1e-4  # leaves room for the rounding of the longest horizon


def measure(shop: Workshop) -> Iterator[str]:
    def figures(library: Library, runs: int = RUNS) -> list[int]:
        each = shop.measure(library, runs=runs)
        return [*each.figures, each.fallbacks]

    tenth, rows = shop.table("paper_enlarge").columns // 10, []
    for policy in ("safe", "lmpc"):
        for columns in (tenth, 10 * tenth):
            library = shop.library("paper_enlarge", columns=columns, policy=policy)
            rows.append([policy, library.table.columns, *figures(library)])
    yield f"With ten times the columns, on `paper_enlarge` ({shop.size(RUNS)} runs each):"
    yield table(f"Policy|Columns|{FIGURES}", rows)

    learned, rows = shop.table("paper_margin", example("paper_enlarge", margin=MARGIN)), []
    for N in (2, 6) if shop.quick else range(2, 7):
        longer = replace(learned, problem=rescheduled(learned.problem, horizon=N))
        rows.append([N, *figures(shop.library(f"horizon_{N}", longer, columns=COLUMNS))])
    yield (
        f"With the LMPC's horizon, on one `paper_enlarge` table of {COLUMNS} columns, learned "
        f"with `margin = {MARGIN:g}`:"
    )
    yield table(f"N|{FIGURES}", rows)

    rows = []
    for masses in (1, 2) if shop.quick else (1, 2, 4, 6):
        label = f"chain_{masses}"
        library = shop.library(label, shop.table(label, _chain(masses)))
        rows.append([2 * masses, masses, library.table.columns, *figures(library, RUNS // 4)])
    yield (
        "With the number of states, on a chain of unit masses and springs with a force on each "
        f"mass: the tube method's LMPC with N = 5 ({shop.size(RUNS // 4)} runs each). The worst "
        "step may be a cold first one."
    )
    yield table(f"States|Inputs|Columns|{FIGURES}", rows)


def _chain(masses: int) -> Problem:
    one, none = np.eye(masses), np.zeros((masses, masses))
    springs = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * one
    displaced = np.r_[np.ones(masses), np.zeros(masses)]
    return lmpcgen.make_problem(
        name="chain",
        Ac=np.block([[none, one], [springs, none]]),
        Bc=np.vstack([none, one]),
        dt=0.5,
        disturbance=(-0.01, 0.01),
        state=(-4, 4),
        input=(-0.5, 0.5),
        horizon=5,
        starts=[displaced, -displaced],
        iterations=2,
        method="tube",
    )
