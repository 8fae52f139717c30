"""The most instructions that the vertex method's hooks can take, function by function of its C.

The lookups and plan.h are bounded by their loops. The optimiser pays for each piece of its work
at a price from prices.py, so its credit bounds it.
"""

from lmpcgen.emit.work import CALL, MOVE, TERM, TEST, TURN
from lmpcgen.library.work import Bound, WorkBound

Sizes = dict[str, int]
RECORD = 4  # more for a row or column that is the best so far


def vertex_work(sizes: Sizes) -> WorkBound:
    goal = goal_input(sizes)
    safe = lookup(sizes) + (0 if sizes["LOOKUP_COVERS_GOAL"] else goal)
    if "HORIZON" not in sizes:
        return WorkBound(Bound(safe), Bound(safe), Bound(safe + 3 * CALL))
    units, unit = sizes["MOST_UNITS"], sizes["UNIT_CREDIT"]
    setup = sizes["FIRST_CREDIT"] + state_limits(sizes) + 4 * CALL  # the refusal, and the way out
    fallbacks = safe + 2 * CALL + resumed_input(sizes)
    start = Bound(goal + safe + 2 * CALL + setup + units * unit)
    return WorkBound(Bound(goal + fallbacks, setup, unit, units), Bound(fallbacks), start)


def scan(rows: int, length: int) -> int:
    """`worst_row`, where each row is worse than the last."""
    return rows * (2 * length + 6 + RECORD) + length * MOVE + 2 * TURN


def successor(sizes: Sizes) -> int:
    return sizes["NX"] * (2 * (sizes["NX"] + sizes["NU"]) + 2) + sizes["NX"] + sizes["NU"]


def goal_input(sizes: Sizes) -> int:
    n = sizes["NX"]
    return sizes["GOAL_ROWS"] * (2 * n + TEST + TURN) + sizes["NU"] * (n * TERM + TURN) + CALL


def lookup(sizes: Sizes) -> int:
    """`looked_up_input`."""
    n, d = sizes["NX"], sizes["NU"]
    mixing = (n + 1) * (6 + 2 * (n + d)) + n * (2 + TEST)
    if sizes["HAS_CELLS"]:
        turns = sizes["LOOKUP_TURNS"] * cell_turn(sizes)
        return 3 * CALL + cell_start(sizes) + turns + (n + 1) * 16 + mixing
    weights = 14 + 2 * TEST if n == 1 else 66 + 6 * TEST  # with the nearest point of an edge
    return CALL + find_piece(sizes) + weights + mixing


def find_piece(sizes: Sizes) -> int:
    """`segment_at` or `triangle_at`."""
    if sizes["NX"] == 1:
        return TURN + (sizes["SEGMENTS"] - 1).bit_length() * (8 + TEST + TURN)
    top = sizes["TOP_LEVELS"]
    return 2 * TURN + 8 * top + 23 * (sizes["TREE_DEPTH"] - top)


def cell_start(sizes: Sizes) -> int:
    """`solve_for_state`, up to its first turn."""
    n = sizes["NX"]
    descent = sizes["CELL_DEPTH"] * (2 * n + 6 + TEST + TURN)
    return 3 * CALL + descent + sizes["CELL_COLUMNS"] * (5 * n + 12 + RECORD) + 24 * n


def cell_turn(sizes: Sizes) -> int:
    column = 2 * sizes["NX"] + 8 + 2 * RECORD
    return sizes["CELL_COLUMNS"] * column + pivot(sizes["NX"])


def pivot(dimension: int) -> int:
    """A turn of `simplex_run` but for its pricing, with every row exchanged."""
    rows = dimension + 1
    return 4 * rows**3 // 3 + 22 * rows**2 + 90 * rows + 3 * CALL


def state_limits(sizes: Sizes) -> int:
    return CALL + sizes["STATE_ROWS"] * (sizes["NX"] * TERM + TEST + TURN)


def spread(sizes: Sizes) -> int:
    """A row's rise through one disturbance, in `row_spread`."""
    n, vertices = sizes["NX"], sizes["W_VERTICES"]
    corner = vertices * (2 * n + TEST + TURN + 2) + 3 * n if vertices else 0
    return n * (2 * max(n, sizes["NU"]) + 9) + corner + 2 * TURN


def most_spreads(sizes: Sizes) -> int:
    """In one `find_violation`: every row near enough to need them, and the worst once more."""
    last = sizes["HORIZON"] - 1
    inner = (
        last * (last + 1) // 2 * sizes["INPUT_ROWS"] + last * (last - 1) // 2 * sizes["STATE_ROWS"]
    )
    return inner + last * (sizes["SAFE_ROWS"] + 1)


def find_violation(sizes: Sizes) -> int:
    """Without its spreads."""
    n, d, N = sizes["NX"], sizes["NU"], sizes["HORIZON"]
    responses = N * (N - 1) // 2
    advancing = (N + responses * n) * successor(sizes) + N * (n * n * MOVE + 6 * TURN)
    reaches = (n + d) * (N * (6 + 3 * TEST + TURN) + responses * (4 * n + TURN))
    state_rows = (N - 1) * sizes["STATE_ROWS"] + sizes["SAFE_ROWS"]
    rows = state_rows * (2 * n + 10) + N * sizes["INPUT_ROWS"] * (2 * d + 10)
    return 2 * (N + 1) * 2 * CALL + N * n * MOVE + advancing + reaches + rows


def adopt_plan(sizes: Sizes) -> int:
    n, d, N = sizes["NX"], sizes["NU"], sizes["HORIZON"]
    keeping = d * (N + N * (N - 1) // 2 * n) * (MOVE + 2 * TURN) + (n + d) * MOVE
    return 2 * CALL + find_violation(sizes) + most_spreads(sizes) * spread(sizes) + keeping


def resumed_input(sizes: Sizes) -> int:
    n, d, N = sizes["NX"], sizes["NU"], sizes["HORIZON"]
    realising = N * (CALL + (n + d) * (2 * TURN + (N - 1) * (n * TERM + TURN)))
    return 2 * CALL + state_limits(sizes) + adopt_plan(sizes) + realising
