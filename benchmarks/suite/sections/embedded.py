"""The native back end beside cvxpygen and OSQP, on the emulated Cortex-M4F."""

from collections.abc import Iterator
from statistics import median_low

import numpy as np

from lmpcgen import Status
from lmpcgen.hil.target import Target, connect, open_target
from lmpcgen.support.arrays import Array
from lmpcgen.targets.build import build_sources
from suite.emulation import Measurement
from suite.page import at_least, ratio, table, verdict
from suite.peers import nominal_osqp
from suite.sections.native import RUNS
from suite.workshop import Workshop

TITLE = "Peers on the Cortex-M4F"
SOLVER_STATES = 15  # an interior-point step takes seconds to emulate
FEWER = 5000
HEADER = "Controller|Median|Worst|Flash, B|RAM, B|Not solved"


def measure(shop: Workshop) -> Iterator[str]:
    native = shop.measure(shop.paper(), runs=RUNS)
    yield from _cvxpygen(shop, native)
    yield from _osqp(shop, native)


def _cvxpygen(shop: Workshop, native: Measurement) -> Iterator[str]:
    states = np.vstack(native.counted_states)
    chosen = np.random.default_rng(0).choice(len(states), shop.size(SOLVER_STATES), replace=False)
    ours = [int(work) for work in native.counted_work[chosen]]
    rows = [["native", median_low(ours), max(ours), native.build.flash, native.ram, 0]]
    library = shop.paper(backend="cvxpygen")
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
    yield (
        "At the median, cvxpygen's count is the native one times "
        f"{at_least(rows[1][1] / rows[0][1], FEWER, ',.0f')}."
    )


def _osqp(shop: Workshop, native: Measurement) -> Iterator[str]:
    problem, runs = shop.paper().table.problem, native.counted_states
    setups = {
        "OSQP, default settings": nominal_osqp.Setup(),
        "OSQP, tuned": (tuned := nominal_osqp.tuned(problem, runs)),
    }
    rows = [["native, robust", *native.figures, native.fallbacks]]
    for index, (label, setup) in enumerate(setups.items()):
        sources = nominal_osqp.write_sources(problem, setup, shop.scratch / f"osqp-{index}")
        build = build_sources(sources, "stm32f405", shop.scratch / f"osqp-firmware-{index}")
        with connect(sources, build) as target:
            rows.append([label, *_replay(target, runs)])
    yield (
        "OSQP's own float32 code generation solves a plain nominal MPC of the same plant, horizon "
        "and weights, with the LQR's terminal cost: an easier problem, with no guarantee under "
        f"disturbance. It is given all {native.work.steps:,} states of the LMPC's runs in order, "
        "and starts warm after the first of each run. Its tolerance is its default, 1e-3. The "
        "default set-up keeps the states as unknowns. The tuned one is the best of a search on "
        f"these very states: {'condensed' if tuned.condensed else 'sparse'}, rho = "
        f"{tuned.rho:.3g}, and a termination test every {tuned.check} iterations."
    )
    yield table(HEADER, rows)
    default, best = (row[2] / native.work.worst for row in rows[1:])
    yield (
        f"OSQP's worst step is {ratio(default)} times the robust one with its default settings "
        f"(target above 1: {verdict(default > 1)}), and {ratio(best)} times when tuned "
        f"({verdict(best > 1)})."
    )


def _replay(target: Target, runs: list[Array] | Array) -> list[int]:
    work, failed = [], 0
    for states in runs:
        target.reset()
        failed += sum(target.step(x)[1] != Status.OK for x in states)
        work += target.work
    ram = target.build.ram + target.stack_used()
    return [median_low(work), max(work), target.build.flash, ram, failed]
