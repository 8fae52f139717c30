"""The paper's libraries on the other emulated cores."""

from collections.abc import Iterator

import lmpcgen
from lmpcgen.targets.boards import BOARDS
from suite.page import table
from suite.store import COLUMNS, Store

TITLE = "Other cores"
RUNS = 48


def measure(store: Store) -> Iterator[str]:
    rows = []
    for board in ("cortex-m7", "cortex-m0", "rv32"):
        for policy in ("safe", "lmpc"):
            library, label = store.paper(policy), f"{BOARDS[board].title}, {policy}"
            build = lmpcgen.build_firmware(library, board)
            if build.passed:
                each = store.measure(library, board, RUNS)
                rows.append([label, *each.figures, each.fallbacks, each.violations])
            else:
                rows.append([label, "does not fit", None, build.flash, build.ram, None, None])
    yield (
        f"`paper_enlarge` with {COLUMNS} columns, over {store.size(RUNS)} runs. The Cortex-M0 and "
        "the RV32 have no FPU, so their counts include the compiler's floating-point routines."
    )
    yield table("Core and policy|Median|Worst|Flash, B|RAM, B|Fallbacks|Violations", rows)
