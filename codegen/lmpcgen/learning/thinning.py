"""The column budget: a smaller table with the same guarantees."""

from lmpcgen.learning.vertex.thinning import thin_vertices
from lmpcgen.table.model import Table


def thin(table: Table, columns: int) -> Table:
    """At most `columns` columns. A new note says what the cut costs.

    Raises InputError, with the least number that works, if so few cannot hold the starts.
    """
    if columns >= table.columns:
        return table
    if table.method == "vertex":
        return thin_vertices(table, columns)
    from lmpcgen.learning.tube.thinning import thin_tube

    return thin_tube(table, columns)
