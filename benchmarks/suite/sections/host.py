"""The native back end beside general solvers, on the host."""

from collections.abc import Iterator

import numpy as np

import lmpcgen
from lmpcgen.methods.queries import in_goal, q_function
from lmpcgen.methods.vertex.columns import columns_of
from lmpcgen.support.arrays import Array
from suite.emulation import STEPS
from suite.page import ratio, table, verdict
from suite.peers.host_solvers import Clarabel, Daqp, Highs
from suite.timing import Native, times
from suite.workshop import Workshop

TITLE = "Peers on the host"
RUNS = 48
SAME_COST = 1e-3


def measure(shop: Workshop) -> Iterator[str]:
    lmpc, safe = shop.paper(), shop.paper("safe")
    columns = columns_of(lmpc.table)
    loops = lmpcgen.monte_carlo(lmpc, runs=shop.size(RUNS), steps=STEPS, jobs=1).runs
    runs = [[x for x in run.states[:-1] if not in_goal(lmpc.table, x)] for run in loops]
    states = np.array([x for run in runs for x in run])
    daqp, clarabel, highs = Daqp(columns), Clarabel(columns), Highs(columns)
    costs = {peer: _costs(peer, states) for peer in (daqp, clarabel, highs)}
    _require_same(costs[daqp], costs[clarabel])
    _require_same(costs[highs], q_function(lmpc.table, states) / columns.plant.frame.cost)

    ours = {library: times(Native(library), runs) for library in (lmpc, safe)}
    rows = []
    for label, peer, library in (
        ("DAQP, FTOCP", daqp, lmpc),
        ("Clarabel, FTOCP", clarabel, lmpc),
        ("HiGHS, safe policy's LP", highs, safe),
    ):
        solved = np.isfinite(costs[peer])
        theirs, native = times(peer, runs, passes=3)[solved], ours[library][solved]
        ratios = np.median(theirs) / np.median(native), theirs.max() / native.max()
        sizes = peer.size[1], peer.size[0], int(solved.sum())
        rows.append([label, *sizes, *map(ratio, ratios), verdict(min(ratios) > 1)])
    yield (
        "Each peer's time per step, divided by that of the native library through cffi, at the "
        f"{len(states):,} states outside O of {len(runs)} LMPC runs. A step's time is the shortest "
        "of several passes. The native library runs all of Algorithm 1 and verifies its plan, "
        "while DAQP and Clarabel solve the one variant N_t = N, and count only where they solve "
        "it. Their optimal costs are checked against each other, and HiGHS's against Q."
    )
    yield (
        "No set-up or data update is timed for the peers. DAQP has the condensed problem and the "
        "last step's active set, and is timed by its own clock, without Python. HiGHS starts from "
        "the last basis. Its times, Clarabel's and the native ones include one call from Python. "
        "The peers work in float64."
    )
    yield table("Peer|Unknowns|Rows|States solved|Median ratio|Worst ratio|Target: above 1", rows)
    yield (
        f"For scale, the native medians on this host are {1e6 * np.median(ours[lmpc]):.2g} µs for "
        f"the LMPC and {1e6 * np.median(ours[safe]):.2g} µs for the safe policy."
    )


def _costs(peer: Daqp | Clarabel | Highs, states: Array) -> Array:
    costs = []
    for x in states:
        peer.seconds(x)
        costs.append(peer.cost)
    return np.array(costs)


def _require_same(first: Array, second: Array) -> None:
    both = np.isfinite(first) & np.isfinite(second)
    if both.mean() < 0.5:
        raise RuntimeError(f"a peer solved only {both.mean():.0%} of the states")
    np.testing.assert_allclose(first[both], second[both], SAME_COST, 1e-5)
