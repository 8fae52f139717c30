"""lmpcgen beside a robust MPC on DAQP with a plain horizon."""

from collections.abc import Iterator

from lmpcgen.methods.tube.stored import learned_in
from suite import reach
from suite.comparison import DEPTH, HEADER, PAPER, PLANTS, RUNS, Comparison
from suite.fixed_poles import PACES, fixed_pole_reach
from suite.page import seconds, table
from suite.store import COLUMNS, Store

TITLE = "Beside DAQP"

_METHOD = f"""
The peer is the robust MPC that a careful user would write for DAQP. It corrects the LQR gain,
tightens each constraint by the disturbance so far, and ends in the LQR's invariant set. It is
condensed, stripped of redundant rows and solved in float32 from the last step's working set, and
DAQP is not called where the LQR's own plan is feasible. Its inputs are checked against Clarabel's.
It has no certificate and no safe policy.

**Reach** is how far a first step succeeds along {reach.DIRECTIONS} random directions, at the median
and at least. It is a share of what that tightening allows with free corrections over a horizon so
long that doubling it adds under {reach.GAIN:.1%}. Each state is scaled by the reach along its axis.

In each group, all controllers close the same {RUNS} loops under random and random-vertex
disturbances, from {DEPTH:.0%} of the group's shortest reach along a direction. Every step counts,
over {", ".join(str(steps) for _, steps in PLANTS.values())} steps for the plants in turn.
Our firmware calls `NAME_step` alone, so its first step does the work of `NAME_start`. The cost is
the sum of x'Qx + u'Ru, over DAQP's.
"""
_ALONE = f"""
The tube method alone. The poles' columns give the reach of plans that are not learned: Laguerre
functions, with as many unknowns rounded up to a multiple of the inputs, at the LQR's slowest pole
and at the best of {len(PACES)} in hindsight. The safe policy's worst step follows a start at
{DEPTH:.0%} of the reach. This flash adds `NAME_start` and `NAME_safe_policy`. Times are
processor seconds, and include the certificate.
"""


def measure(store: Store) -> Iterator[str]:
    beside, alone = [], []
    for name in filter(store.wants, PLANTS):
        plant = Comparison(store, name)
        peer = plant.peer(f"DAQP, N = {plant.horizon}", (1,) * plant.horizon)
        vertex = [plant.ours("vertex", store.paper())] if name == PAPER else []
        beside += plant.rows(peer, plant.ours("tube", plant.library), *vertex)
        (safe,) = plant.run(plant.safe_policy(), runs=RUNS // 3)
        learned = plant.library.table
        fixed = map(reach.summary, fixed_pole_reach(learned, plant.rays, plant.loop.time_constant))
        figures = len(learned_in(learned).plans), *fixed, int(safe.work.max()), safe.flash
        times = seconds(store.seconds(plant.label)), seconds(store.seconds(plant.library))
        alone.append([f"`{name}`", *figures, safe.violations, *times])
    yield from _METHOD.split("\n\n")
    yield (
        f"The vertex library is that of `paper_enlarge`, the same plant, with {COLUMNS} columns. "
        "The tube's learns the paper's task alone, without exploring."
    )
    yield table(HEADER, beside)
    yield _ALONE
    yield table(
        "Plant|Unknowns|LQR's pole|Best pole|Safe policy|Flash, B|Violations|Learn, s|Generate, s",
        alone,
    )
