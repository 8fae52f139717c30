"""What the native optimiser pays for each piece of its work: the most instructions it can take.

templates/runtime/vertex/credit.h spends them. Each price covers the way to the next payment.
"""

from typing import NamedTuple

from lmpcgen.emit.cdata import CData
from lmpcgen.emit.work import CALL, MOVE, TERM, TEST, TURN, sizes_of
from lmpcgen.methods.vertex.emit import work
from lmpcgen.methods.vertex.emit.work import RECORD, Sizes

_IN_REGISTERS = 13  # the longest vectors of which the FPU can hold two
_USUAL_FACE_TURNS = 4  # of a stage: three to find its face, and one to confirm it
_MOST_CREDIT = 2**32 - 1


class _Solving(NamedTuple):
    """With some rows active. The C's `solver_price` names them in this order."""

    add: int  # `enforce_row`, if it drops none
    drop: int  # more for each that it does
    guess: int  # a row into a new model
    settle: int  # a turn of it


def add_prices(data: CData) -> int:
    """Returns the default budget, which no step needs in full."""
    sizes = sizes_of(data)
    nominal, total = sizes["NOMINAL_VARIABLES"], sizes["VARIABLES"]
    prices = _searching(sizes) | _modelling(sizes) | _verifying(sizes)
    for name, price in prices.items():
        data.define(f"{name}_PRICE", price, "instructions")
    solving = [_solving(sizes, each, rows) for each in (nominal, total) for rows in range(each + 1)]
    data.integers("solver_prices", solving, "by active rows: without the gains, then with them")

    search, usual = prices["SEARCH"] + prices["SAFE_SCAN"], solving[nominal // 2]
    if sizes["HAS_CELLS"]:
        search += prices["PIECE"] + (sizes["NX"] + 1) * prices["CELL_TURN"]
    faces = _USUAL_FACE_TURNS * (sizes["HORIZON"] - 1) * prices["STATE_FACE"] + 2 * prices["FACES"]
    first = prices["GUESS"] + faces + prices["MODEL"] + search + prices["OFFER"]
    first += nominal // 2 * (usual.guess + usual.settle)
    unit = search + usual.add
    units = min(20 * (sizes["HORIZON"] + 1) * total, (_MOST_CREDIT - first) // unit)
    data.define("FIRST_CREDIT", first, "with any budget: about what the easiest step costs")
    data.define("UNIT_CREDIT", unit, "per unit of budget: about a row found and added")
    data.define("MOST_UNITS", units, "that a step may spend")
    return units


def _write_row(sizes: Sizes, with_gains: bool) -> int:
    n, d, N = sizes["NX"], sizes["NU"], sizes["HORIZON"]
    gains = N * (N - 1) // 2 * (5 * n * d + 3 * TURN) + N * (n * TERM + TEST) if with_gains else 0
    return 3 * CALL + sizes["VARIABLES"] + N * (work.successor(sizes) + 3 * TURN) + 8 * n + gains


def _scale_row(sizes: Sizes) -> int:
    inputs = sizes["NOMINAL_VARIABLES"] - 1
    return (
        CALL + inputs * (7 + (inputs - 1) * _term(inputs) // 2) + (inputs > 4) * inputs * 5 * TURN
    )


def _term(turns: int) -> int:
    """Of a product in an UNROLLED loop, which past four turns works in memory."""
    return TERM if turns <= 4 else TERM + 2 * TURN


def _read_iterate(sizes: Sizes) -> int:
    gains = sizes["VARIABLES"] - sizes["NOMINAL_VARIABLES"]
    inputs = _scale_row(sizes) + 8 * sizes["NOMINAL_VARIABLES"]
    return 2 * CALL + inputs + sizes["HORIZON"] * work.successor(sizes) + gains * (8 + TURN)


def _goal_scan(sizes: Sizes) -> int:
    n, rows = sizes["NX"], sizes["WHITENED_GOAL"] // (1 + sizes["GOAL_IS_MIRRORED"])
    return 2 * CALL + work.scan(rows, n) + rows + n * TERM


def _searching(sizes: Sizes) -> dict[str, int]:
    """cuts.h, and the start of algorithm.h."""
    n, d, N = sizes["NX"], sizes["NU"], sizes["HORIZON"]
    inputs, writing = N * work.scan(sizes["INPUT_ROWS"], d), _write_row(sizes, False)
    prices = {
        "STATE_SCAN": work.scan(sizes["STATE_ROWS"], n) + 2 * CALL,
        "SAFE_SCAN": work.scan(sizes["SAFE_ROWS"], n) + 2 * CALL,
    }
    if sizes["HAS_CELLS"]:
        piece = 2 * (2 * CALL + (n + 1) * (2 * TERM * (n + 1) + 2 * TEST))  # in_known_piece
        guess = d * (n * TERM + 2 * TEST)
        support = sizes["CELL_COLUMNS"] * (2 * n + 12 + RECORD)
        prices["PIECE"] = work.cell_start(sizes) + support + 4 * CALL
        prices["CELL_TURN"] = work.cell_turn(sizes)
    else:
        piece, guess = n * (work.find_piece(sizes) + 2 * CALL), work.lookup(sizes)
    piece += 3 * CALL + 4 * n * TERM
    moves = N * (n * (5 + TEST) + TURN)
    prices["SEARCH"] = _read_iterate(sizes) + 6 * CALL + inputs + moves + piece + writing
    lay_out = 3 * CALL + 2 * sizes["VARIABLES"] * MOVE
    least_cost = n * n * TERM + _goal_scan(sizes)
    stage = guess + work.successor(sizes) + sizes["VARIABLES"] + 3 * CALL
    prices["GUESS"] = 4 * CALL + lay_out + least_cost + N * stage + inputs + piece + writing
    if sizes["PAIR_ROWS"]:
        prices["PAIR"] = work.scan(sizes["PAIR_ROWS"], n + d) + 3 * CALL
    else:
        support = sizes["PAIR_COLUMNS"] * (2 * (n + d) + 12 + RECORD)
        prices["PAIR"] = support + 6 * CALL + 40 * (n + d)
        prices["PAIR_TURN"] = support + work.pivot(n + d)
    return prices


def _modelling(sizes: Sizes) -> dict[str, int]:
    """stage_cost.h and ftocp.h."""
    n, d, N = sizes["NX"], sizes["NU"], sizes["HORIZON"]
    inputs, nominal = N * d, sizes["NOMINAL_VARIABLES"]

    def face_turn(scan: int, length: int) -> int:
        return scan + 2 * length**3 + 12 * length**2 + 28 * length + 2 * CALL

    def square(length: int) -> int:
        return length * (length + 3) // 2 * (_term(length) + 1) + 2 * TURN

    interval = work.scan(sizes["WHITENED_INPUTS"], 1) + 3 * CALL if d == 1 else 0
    stage = (n * n + d * d) * TERM + 4 * (n + d) + 2 * CALL + interval
    squares = N * d * (d * d * TERM + square(d))
    squares += sum(n * (k * d * (n * TERM + _term(k * d)) + square(k * d)) for k in range(1, N))
    factoring = sum(square(j) + 20 for j in range(inputs)) + square(inputs)
    costs = N * (n + d) * (TERM + 3)
    probe = 2 * N * work.successor(sizes)  # a line search pays this price too
    face = 4 * max(n, d) * (2 * max(n, d) + 4)  # bytes, which the C library may copy one by one
    return {
        "STATE_FACE": face_turn(_goal_scan(sizes), n),
        "INPUT_FACE": face_turn(work.scan(sizes["WHITENED_INPUTS"], d), d),
        "FACES": 3 * CALL + N * stage,
        "MODEL": 12 * CALL + probe + squares + factoring + costs + 4 * sizes["VARIABLES"],
        "RESTART": 6 * CALL + 2 * N * face + _read_iterate(sizes)
        + nominal * _scale_row(sizes) + (2 + 2 * nominal) * sizes["VARIABLES"] * MOVE,
    }  # fmt: skip


def _verifying(sizes: Sizes) -> dict[str, int]:
    gains = sizes["VARIABLES"] - sizes["NOMINAL_VARIABLES"]
    return {
        "SPREAD": work.spread(sizes),
        "SPREADS": work.most_spreads(sizes) * work.spread(sizes),
        "ROBUST": work.find_violation(sizes) + _write_row(sizes, True) + 2 * CALL,
        "OFFER": work.adopt_plan(sizes) + gains * MOVE + 3 * CALL,
    }


def _solving(sizes: Sizes, length: int, rows: int) -> _Solving:
    """solver/, on vectors of `length`, with `rows` active."""
    total, entry = sizes["VARIABLES"], TERM if length <= _IN_REGISTERS else 2 * TERM + 2
    vector = CALL + (entry + 1) * length
    one_pass = rows * (entry * length + 14) + length * entry // 2 + 2 * TEST
    split = CALL + vector + length * MOVE + 2 * one_pass
    append = 2 * CALL + 5 * length

    def refine(active: int) -> int:
        return CALL + vector + active * ((entry + 1) * length + 20)

    held = TERM - 1 if length <= 2 * _IN_REGISTERS - 2 else TERM + 2 * TURN
    rates = 2 * CALL + length * (1 + held) + rows * (6 + (rows - 1) * (held + 1) // 2)
    turn = 3 * CALL + rows * (12 + 3 * TEST) + rates + vector
    later = max(rows - 1, 0)
    drop = 2 * CALL + later * (4 * CALL + 8 * length + 7 * later) + rows * (length * MOVE + 16)
    return _Solving(
        add=4 * CALL + _scale_row(sizes) + vector + split + turn + append + refine(rows + 1),
        drop=turn + drop + vector,
        guess=2 * (CALL + _scale_row(sizes)) + split + append + (total + 1) * MOVE,
        settle=2 * CALL + 8 * length + refine(rows) + split + vector + rates + 12 * rows
        + max(drop, refine(rows)),
    )  # fmt: skip
