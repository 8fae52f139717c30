"""The largest table whose library fits a flash budget."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from lmpcgen.errors import InputError
from lmpcgen.targets.size import library_flash


def columns_that_fit(draft: Callable[[int, Path], None], most: int, flash_budget: int) -> int:
    """Search the column count. `draft(columns, folder)` writes a library to measure."""

    def flash(columns: int) -> int:
        with tempfile.TemporaryDirectory() as scratch:
            draft(columns, Path(scratch))
            return library_flash(Path(scratch))

    smallest = most, flash(most)
    if smallest[1] <= flash_budget:
        return most
    best: tuple[int, int] | None = None
    low, high = 0, most
    while high - low > 1:
        columns = (low + high) // 2
        if best is not None:  # flash is nearly linear in the columns
            share = (flash_budget - best[1]) / (smallest[1] - best[1])
            columns = min(max(low + round(share * (high - low)), low + 1), high - 1)
        elif low == 0:
            columns = max(1, min(columns, high * flash_budget // smallest[1]))
        try:
            size = flash(columns)
        except InputError:  # fewer columns than the safe set's corners
            low = columns
            continue
        if size <= flash_budget:
            low, best = columns, (columns, size)
        else:
            high, smallest = columns, (columns, size)
    if best is None:
        raise InputError(
            f"flash-budget: the smallest table, of {smallest[0]} columns, needs {smallest[1]} "
            f"bytes, not {flash_budget}. Raise the budget, or use --policy safe."
        )
    return best[0]
