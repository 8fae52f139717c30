"""That a vertex library's lookups and plans stay inside its arrays.

A mix is tested at run time, whichever columns it names, but they must be columns. Follows the
locate_*.h of templates/runtime/vertex/.
"""

from itertools import pairwise

from lmpcgen.certificate.constants import Constants
from lmpcgen.certificate.exact import require


def within_arrays(c: Constants, horizon: int) -> None:
    """The workspace was laid out for the problem's `horizon`."""
    longest = c.count("COLUMNS")
    if "HORIZON" in c:
        require(c.count("HORIZON") == horizon, "HORIZON is not the problem's")
        gains = horizon * (horizon - 1) // 2 * c.count("NX")
        longest = max(longest, c.count("NU") * (horizon + gains))
    if "ANSWER_LENGTH" in c:
        require(c.count("ANSWER_LENGTH") >= longest, "ANSWER_LENGTH is too short")
    _lookups(c, c.count("COLUMNS"))


def _lookups(c: Constants, columns: int) -> None:
    def indices(name: str, length: int | None, limit: int) -> None:
        values = c.indices(name)
        require(length in (None, len(values)), f"{name} has the wrong length")
        require(all(0 <= value < limit for value in values), f"{name} points outside its table")

    if "HAS_CELLS" in c and c.count("HAS_CELLS"):
        nodes, starts = c.count("CELL_PLANES"), c.indices("cell_starts")
        indices("cell_columns", None, columns)
        indices("cell_starts", nodes + 2, len(c.indices("cell_columns")) // 4 + 1)
        fit = all(0 < 4 * (b - a) <= c.count("CELL_COLUMNS") for a, b in pairwise(starts))
        require(fit, "a cell's list is empty, or longer than CELL_COLUMNS")
        if nodes:
            c.vector("cell_planes", nodes * (c.count("NX") + 1))
            indices("cell_children", 2 * nodes, 2 * nodes + 1)
    elif "HAS_GRAPH" in c and c.count("HAS_GRAPH"):  # a library of release 0.1
        firsts = c.indices("first_neighbour")
        indices("neighbours", None, columns)
        indices("first_neighbour", columns + 1, len(c.indices("neighbours")) + 1)
        require(firsts == sorted(firsts), "first_neighbour is not in order")
    elif c.count("NX") == 1:
        indices("line_columns", c.count("SEGMENTS") + 1, columns)
    else:
        nodes, triangles = c.count("LOWER_NODES"), len(c.indices("triangle_columns")) // 3
        require(c.count("TOP_LEVELS") < 32, "TOP_LEVELS is too large")
        leaves = 2 ** c.count("TOP_LEVELS")
        c.vector("top_lines", 2 * leaves)
        indices("triangle_columns", 3 * triangles, columns)
        indices("lower_roots", leaves, nodes + triangles)
        if nodes:
            indices("lower_edges", 2 * nodes, columns)
            indices("lower_children", 2 * nodes, nodes + triangles)
