"""One look at a log's first lines decides its layout. The rows are then read with no guessing."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.logs import text
from lmpcgen.logs.clock import Clock, find_clock, is_even
from lmpcgen.logs.head import Head, holds_numbers
from lmpcgen.logs.header import Header, find_header
from lmpcgen.logs.text import LABELLED, SEPARATORS, is_number
from lmpcgen.logs.titles import Request, Title, unit_key

_RUN = ("run", "logrun", "episode", "trial", "iteration")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Layout:
    header: Header
    run: int | None
    clock: Clock | None
    numeric: list[int]  # the columns in which a word shows that a line is no sample
    notes: tuple[str, ...]

    def statement(self, request: Request) -> str:
        """Which column became which signal."""
        header, titles = self.header, self.header.titles

        def place(column: int, name: str = "") -> str:
            title = titles[column].text
            return f"column {column + 1}" + (f" ({title!r})" if title not in ("", name) else "")

        pairs = zip(request.signals, header.signals, strict=True)
        parts = [f"{signal.name} from {place(column, signal.name)}" for signal, column in pairs]
        if not request.of_model:
            roles = ["output"] * len(request.measured) + ["input"] * len(request.applied)
            parts = [
                f"an {role} from {place(k)}" for role, k in zip(roles, header.signals, strict=True)
            ]
        if self.run is not None:
            parts.append(f"the run from {place(self.run)}")
        if self.clock is None:
            parts.append("and no clock to show lost samples")
        elif self.clock.column is None:
            parts.append("the clock from the time stamps")
        else:
            parts.append(f"the clock from {place(self.clock.column)}")
        form = SEPARATORS[header.separator]
        if header.separator != LABELLED:
            form += f", titles in row {header.line.number}" if header.line else ", no titles"
        return f"{', '.join(parts)}; {form}"


def find_layout(content: str, request: Request, source: str) -> Layout:
    head = Head(content, source)
    header = find_header(head, request)
    body = [line for line in head.lines if line.number >= header.start]
    rows = [(line, header.cells(line.text)) for line in body if not text.is_comment(line.text)]
    rows = [(line, cells) for line, cells in rows if holds_numbers(cells, header.signals)]
    columns = {
        column: [cells[column] if column < len(cells) else "" for _, cells in rows]
        for column in range(len(header.titles))
    }
    notes = [*header.notes, *_unit_notes(header, request)]
    if request.of_model and not header.line and header.separator != LABELLED:
        notes += _position_notes(columns, header, request)
    numeric = [
        k for k, cells in columns.items() if any(cells) and not any(map(text.is_word, cells))
    ]
    for column in header.signals:
        _check_grouping(columns.pop(column), header.titles[column], column, source)
    run = next((k for k in columns if header.titles[k].keys[1] in _RUN), None)
    if run is not None and len(set(columns[run])) == len(rows) > 2:
        run = None  # it counts the rows
    clock = find_clock(header.titles, {k: cells for k, cells in columns.items() if k != run})
    if clock is None and rows and all(line.stamp for line, _ in rows):
        clock = Clock(None, "date", 1.0)
    return Layout(header, run, clock, sorted({*numeric, *header.signals}), tuple(notes))


def _unit_notes(header: Header, request: Request) -> list[str]:
    titles = [header.titles[column] for column in header.signals]
    return [
        f"{signal.name} is logged in {title.unit}, but the problem has it in {signal.unit}. "
        "Units are not converted"
        for signal, title in zip(request.signals, titles, strict=True)
        if signal.unit and title.unit and unit_key(signal.unit) != unit_key(title.unit)
        if not title.unit.isdigit()  # as in x[0]
    ]


def _position_notes(columns: dict[int, list[str]], header: Header, request: Request) -> list[str]:
    clocks = [
        f"Column {column + 1} looks like a clock, but was taken for {signal.name}. "
        for signal, column in zip(request.signals, header.signals, strict=True)
        if is_even(text.numbers(columns[column]))
    ]
    if not clocks:
        return []
    return [f"it has no titles, so it was read by position. {clocks[0]}Give it a header row"]


def _check_grouping(cells: list[str], title: Title, column: int, source: str) -> None:
    """Among whole numbers such as 987, the comma of 1,234 may group thousands."""
    kinds = Counter(
        "grouped" if _GROUPED.fullmatch(cell) else "whole" if cell.lstrip("+-").isdigit() else ""
        for cell in cells
        if is_number(cell)
    )
    values = np.abs(text.numbers([cell for cell in cells if "," not in cell]))
    if kinds["grouped"] and not kinds[""] and (values >= 100).any():
        example = next(filter(_GROUPED.fullmatch, cells))
        raise InputError(
            f"{source}: in {title.text or f'column {column + 1}'}, the comma of {example} may be a "
            "decimal mark or group thousands. Save the numbers with no thousands separator."
        )
