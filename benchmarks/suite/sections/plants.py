"""The examples of more than three states, and TinyMPC beside the quadrotor."""

from collections.abc import Iterator

import numpy as np

from lmpcgen import HostController, Library
from lmpcgen.control.simulation import make_disturbance, simulate
from suite.emulation import INSTRUCTIONS_PER_SECOND, starts
from suite.page import ratio, table, verdict
from suite.peers import nominal_tinympc
from suite.timing import Native, times
from suite.workshop import Workshop

TITLE = "Larger plants"
NAMES = ("cartpole", "masses", "quadrotor")
RUNS, PEER_RUNS, PEER_STEPS = 24, 48, 60


def measure(shop: Workshop) -> Iterator[str]:
    rows = []
    for name in NAMES:
        for policy in ("safe", "lmpc"):
            library = shop.library(name, policy=policy)
            each, problem = shop.measure(library, runs=RUNS), library.table.problem
            work, target = each.work, None
            if problem.dt:
                limit = round(problem.dt / 2 * INSTRUCTIONS_PER_SECOND)
                target = f"{limit:,}: {verdict(work.later <= limit)}"
            counts = work.median, work.later, target, work.first
            sizes = each.build.flash, each.ram, each.fallbacks, each.violations
            rows.append([f"`{name}`, {policy}", problem.n, *counts, *sizes])
    yield (
        f"Tube tables with all their columns, on the STM32F405, over {len(each.runs)} runs each. "
        "The first step solves an LP from cold to find the nominal state, which later steps carry "
        "along. The target for those is half of the sample period."
    )
    yield table(
        "Problem|States|Median|Worst later step|Target|Worst first step|Flash, B|RAM, B|Fallbacks"
        "|Violations",
        rows,
    )
    with nominal_tinympc.silenced():
        blocks = list(_beside_tinympc(shop.library("quadrotor"), shop.size(PEER_RUNS)))
    yield from blocks


def _beside_tinympc(library: Library, count: int) -> Iterator[str]:
    problem = library.table.problem
    tiny, origins = (
        nominal_tinympc.Tiny(problem),
        starts(library.table, count, np.random.default_rng(0)),
    )
    rows, unit = [], None
    for label, controller, clock in (
        ("lmpcgen, robust LMPC", HostController(library), Native(library)),
        ("TinyMPC, nominal", tiny, tiny),
    ):
        disturbance = make_disturbance(problem, "vertex", np.random.default_rng(1))
        runs = [simulate(problem, controller, x, PEER_STEPS, disturbance) for x in origins]
        seconds = times(clock, [run.states[:-1] for run in runs], passes=3).reshape(count, -1)
        figures = np.array([np.median(seconds), seconds[:, 1:].max(), seconds[:, 0].max()])
        unit = unit or figures[0]
        states, inputs = (
            np.vstack([getattr(r, part) for r in runs]) for part in ("states", "inputs")
        )
        broken = problem.X.excess(states) > 0, problem.U.excess(inputs) > 0
        costs = np.sum(states @ problem.Q * states) + np.sum(inputs @ problem.R * inputs)
        counts = [int(each.sum()) for each in broken]
        rows.append([label, *map(ratio, figures / unit), *counts, f"{costs / count:,.1f}"])
    yield (
        "On the host, the quadrotor's library is set beside the `tinympc` package: the same "
        f"model, weights, bounds and horizon, rho = {nominal_tinympc.RHO:g}, at most "
        f"{nominal_tinympc.ITERATIONS} iterations, warm starts, and its default tolerances. Each "
        f"closes its own {count} loops of {PEER_STEPS} steps, from the same starts and under the "
        "same vertex disturbances. Every step is timed, with one call from Python and, for "
        "TinyMPC, a line that it prints to the null device. Times are relative to lmpcgen's "
        f"median, {1e6 * unit:.3g} µs here. The cost is the mean sum of x'Qx + u'Ru."
    )
    yield table(
        "Controller|Median|Worst later step|Worst first step|x outside X|u outside U|Cost",
        rows,
    )
