"""The supervisor's share of a call's instructions, and the counted costs that all shares use.

A method counts its hooks loop by loop, from the macros of its C. The costs are read from GCC's
output for a Cortex-M4F, and hil_tests/test_work.py searches for a call that takes more.
"""

from lmpcgen.emit.cdata import CData
from lmpcgen.emit.emission import Emission, Options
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
    around = _supervisor(sizes_of(emission.data))
    return WorkBound(*(each.plus(around) for each in (hooks.step, hooks.safe_policy, hooks.start)))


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
