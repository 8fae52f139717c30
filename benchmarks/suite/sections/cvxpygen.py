"""The native back end beside cvxpygen, on the emulated Cortex-M4F."""

from collections.abc import Iterator
from statistics import median_low

import numpy as np

from lmpcgen import Status
from lmpcgen.hil.target import Target, open_target
from lmpcgen.support.arrays import Array
from suite.page import table
from suite.sections.vertex import RUNS
from suite.store import Store

TITLE = "The cvxpygen back end"
SOLVER_STATES = 15  # an interior-point step takes seconds to emulate
HEADER = "Controller|Median|Worst|Flash, B|RAM, B|Not solved"


def measure(store: Store) -> Iterator[str]:
    native = store.measure(store.paper(), runs=RUNS)
    states = np.vstack(native.counted_states)
    chosen = np.random.default_rng(0).choice(len(states), store.size(SOLVER_STATES), replace=False)
    ours = [int(work) for work in native.counted_work[chosen]]
    rows = [["native", median_low(ours), max(ours), native.build.flash, native.ram, 0]]
    library = store.paper(backend="cvxpygen")
    for board, label in (("mps2-an386", ""), ("cortex-m7", ", on the Cortex-M7")):
        with open_target(library, board) as target:
            rows.append(
                [f"cvxpygen, {library.solver}{label}", *_replay(target, states[chosen, None])]
            )
    yield (
        f"Both back ends run all of Algorithm 1 on the same table, at {len(chosen)} states drawn "
        "from the LMPC's runs above. cvxpygen's solver needs float64, which the Cortex-M4F does in "
        "software, and more RAM than an STM32F405 has, so it runs on QEMU's MPS2 with that core."
    )
    yield table(HEADER, rows)


def _replay(target: Target, runs: Array) -> list[int]:
    work, failed = [], 0
    for states in runs:
        target.reset()
        failed += sum(target.step(x)[1] != Status.OK for x in states)
        work += target.work
    ram = target.build.ram + target.stack_used()
    return [median_low(work), max(work), target.build.flash, ram, failed]
