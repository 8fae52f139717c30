"""The largest table whose library fits a limit: on its flash, or on a step's instructions."""

from collections.abc import Callable

from lmpcgen.errors import InputError


def columns_that_fit(measure: Callable[[int], int], most: int, limit: int) -> tuple[int, int]:
    """The most columns whose measure is within the limit, and that measure.

    If there are none, it is the fewest columns that make a table, whose measure is above the limit.
    """
    smallest = most, measure(most)
    if smallest[1] <= limit:
        return smallest
    best: tuple[int, int] | None = None
    low, high = 0, most
    while high - low > 1:
        columns = (low + high) // 2
        if best is not None:  # flash is nearly linear in the columns
            share = (limit - best[1]) / (smallest[1] - best[1])
            columns = min(max(low + round(share * (high - low)), low + 1), high - 1)
        elif low == 0:
            columns = max(1, min(columns, high * limit // smallest[1]))
        try:
            size = measure(columns)
        except InputError:  # fewer columns than the safe set's corners
            low = columns
            continue
        if size <= limit:
            low, best = columns, (columns, size)
        else:
            high, smallest = columns, (columns, size)
    return best or smallest
