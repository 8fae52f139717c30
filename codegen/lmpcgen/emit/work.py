"""The supervisor's share of a call's instructions, and the counted costs that all shares use.

A method counts its hooks loop by loop, from the macros of its C. The costs are read from GCC's
output for a Cortex-M4F, and hil_tests/test_work.py searches for a call that takes more.
"""

from lmpcgen.emit.cdata import CData
from lmpcgen.emit.emission import Emission, Options
from lmpcgen.library.folder import Library
from lmpcgen.library.work import WorkBound

CALL = 12  # arguments, the branch, saving registers, and the return
TURN = 4  # of a loop: its pointers, the comparison and the branch
TEST = 4  # of reals: load the limit, compare, fetch the flags, branch
MOVE = 2  # a load and a store
TERM = 3  # of a dot product in memory: two loads and a multiply-add
_UNROLLED = 4  # turns of an UNROLLED loop that need no TURN


def sizes_of(data: CData) -> dict[str, int]:
    """The whole numbers among the C's macros, which are the bounds of its loops."""
    return {macro.name: int(macro.value) for macro in data.macros if macro.value.isdigit()}


def unrolled(turns: int, body: int) -> int:
    """An UNROLLED loop."""
    return turns * body + (TURN * (2 + turns // _UNROLLED) if turns > _UNROLLED else 0)


def library_work(emission: Emission, options: Options) -> WorkBound | None:
    """None where nothing was counted: for a general solver, or doubles done in software."""
    hooks = emission.work
    if hooks is None or options.backend != "native" or options.precision != "float32":
        return None
    sizes = sizes_of(emission.data)
    in_step, in_start = _wiring(sizes) if "TRUE_NX" in sizes else (0, 0)
    step, safe_policy = (
        b.plus(_supervisor(sizes) + in_step) for b in (hooks.step, hooks.safe_policy)
    )
    return WorkBound(step, safe_policy, hooks.start.plus(_supervisor(sizes) + in_start))


def work_limits(library: Library) -> list[tuple[str, int, str]]:
    """For the public header."""
    if (work := library.work) is None:
        return []
    step = "at most, in a step after the start: Cortex-M4F, GCC, -O2"
    if library.budget is not None:
        step += (
            f". With a budget b > 0, {work.step.base + work.step.setup} + {work.step.per_unit} b"
        )
    return [
        ("STEP_INSTRUCTIONS", work.step.at(library.budget), step),
        ("START_INSTRUCTIONS", work.start.at(library.budget), "likewise, in the start"),
    ]


def _supervisor(sizes: dict[str, int]) -> int:
    """`supervise` when every hook has failed, and the LQR acts."""
    n, d, slanted = sizes["NX"], sizes["NU"], sizes["SLANTED_ROWS"]
    scale_state = unrolled(n, 7 + TEST)
    best_effort = n * (8 + 3 * TEST + TURN) + d * (unrolled(n, TERM) + TURN)
    remember = 2 * unrolled(n, MOVE) + 2 * unrolled(d, MOVE)
    unscale_input = unrolled(d, 6 + 2 * TEST)
    if slanted:
        unscale_input += d * (16 + 2 * TEST + 2 * TURN)
        unscale_input += slanted * (2 * unrolled(d, TERM) + 6 + TEST + TURN)
    return 3 * CALL + scale_state + best_effort + remember + unscale_input


def _product(rows: int, columns: int) -> int:
    """Of a matrix and a vector in memory."""
    return rows * (unrolled(columns, TERM) + TURN + MOVE)


def _wiring(sizes: dict[str, int]) -> tuple[int, int]:
    """estimator.h and wiring.h: in a step, and in the start."""
    n, d, readings, delay = sizes["TRUE_NX"], sizes["NU"], sizes["NY"], sizes["DELAY"]
    clamp, pending = 4 + 2 * TEST + TURN, (delay + 1) * d
    advance = CALL + _product(n, n + d) + n * clamp
    joint_rows = _product(sizes["JOINT_ROWS"], d) + sizes["JOINT_ROWS"] * TEST
    hold_input = CALL + d * (clamp + 3 * TEST) + joint_rows + pending * (8 + TURN)
    early_rows = _product(early := sizes.get("EARLY_ROWS", 0), n) + early * TEST
    begin = CALL + n * (clamp + 2 * TEST) + delay * (advance + early_rows)
    plain_state = sizes["NX"] * 2 * MOVE + (_product(n, n + delay * d) if delay else 0)
    give_input = CALL + sizes["RATED"] * 4 * clamp + joint_rows + (pending + d) * (MOVE + TURN)

    running = advance + readings * clamp
    if sizes["HAS_SENSOR"]:
        misfit = CALL + _product(readings, n) + readings * 2 * TEST
        running = 2 * (advance + misfit) + _product(n, readings) + n * (clamp + 2 * MOVE) + 8 * TEST
    # A start that was given no finite state leaves its work to a step.
    beginning = begin
    if sizes["HAS_SENSOR"]:
        beginning += _product(n + d, readings) + n * clamp + misfit + hold_input
    step = 2 * CALL + readings * clamp + max(running, beginning) + plain_state + give_input
    if sizes["OFFSET_FREE"]:
        step += readings * clamp + _product(sizes["NR"], readings) + sizes["NR"] * 12
        step += 3 * CALL + sizes["NR"] * 5 * clamp  # a new aim
    return step, 5 * CALL + sizes["NR"] * 6 * clamp + 2 * hold_input + begin + (
        2 * n + d
    ) * clamp + plain_state
