"""A log's rows, by its layout. Whole samples are converted in bulk, and other lines one by one."""

from collections.abc import Sequence
from enum import Enum, auto
from operator import itemgetter

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.logs import text
from lmpcgen.logs.layout import Layout
from lmpcgen.logs.text import LABELLED, Block, is_lost, is_number, is_word
from lmpcgen.logs.titles import Request, match, readings
from lmpcgen.support.arrays import Array, Indices

TOO_LARGE = 1e20  # what loggers and solvers write for infinity


class Kind(Enum):
    SAMPLE = auto()  # perhaps with no input, which ends its run
    BLANK = auto()
    MESSAGE = auto()
    EMPTY = auto()  # no values: a lost sample, unless the clock says otherwise
    LOST = auto()
    HEADER = auto()  # again: the board was reset, or two files were joined
    CUT = auto()


class Rows:
    """Collects the samples of a log's blocks, and the rows that are something else."""

    def __init__(self, content: str, layout: Layout, request: Request, source: str) -> None:
        self.layout, self.header, self.request, self.source = layout, layout.header, request, source
        self.others: dict[Kind, list[int]] = {kind: [] for kind in Kind}
        self.new_runs: list[int] = []
        self.places = np.full(len(request.signals), -300)  # the most that a column is printed with
        self.digits = np.zeros(len(request.signals), dtype=int)
        self._marks: dict[str, int] = {}  # the first row with each decimal mark
        self._run = ""
        lines = content.count("\n") + 1
        tail = content[-1000:]
        self._last = lines - tail[len(tail.rstrip(' \t\n,;|"\0\x1a')) :].count("\n")
        self._unended = self._last == lines  # the writer may have been stopped in mid-line
        self._numbers, self._times = np.empty(lines, dtype=np.intp), np.empty(lines)
        self._values = np.empty((lines, len(request.signals)))
        self._count = 0
        for block in text.blocks_of(content):
            self._take(block)

    def samples(self) -> tuple[Indices, Array, Array]:
        """Each sample's row, its time and its values."""
        return self._numbers[: self._count], self._times[: self._count], self._values[: self._count]

    def error(self, row: int, complaint: str) -> InputError:
        return InputError(f"{self.source}, row {row}: {complaint}")

    def _take(self, block: Block) -> None:
        skip = max(self.header.start - block.first, 0)
        if not (lines := block.lines[skip:]):
            return
        numbers = np.arange(len(lines)) + block.first + skip
        rows, clock = self._cells(lines), self.layout.clock
        columns = [_column(rows, column) for column in self.header.signals]
        values = np.column_stack([text.numbers(cells) for cells in columns])
        times = np.full(len(lines), np.nan)
        if clock and clock.column is not None:
            times = clock.read(_column(rows, clock.column))
        elif clock and block.stamps:
            times = clock.read(block.stamps[skip:])
        keep = ~np.isnan(values).any(axis=1) & (np.isfinite(times) | (clock is None))
        keep &= np.fromiter(map(len, rows), int) <= len(self.header.titles)
        keep &= numbers != self._last
        if any(map("".join(lines).__contains__, "#%/")):
            keep &= [not text.is_comment(line) for line in lines]
        for k in np.flatnonzero(~keep).tolist():
            if (kind := self._kind(lines[k], int(numbers[k]))) is Kind.SAMPLE:
                keep[k] = True
            elif kind is not Kind.BLANK:
                self.others[kind].append(int(numbers[k]))
        if self.layout.run is not None:
            self._follow_run(_kept(_column(rows, self.layout.run), keep), numbers[keep])
        for k, cells in enumerate(columns):
            printed = keep & ~np.isnan(values[:, k])
            self._check(k, _kept(cells, printed), values[printed, k], numbers[printed])
        room = slice(self._count, self._count + int(keep.sum()))
        self._numbers[room], self._times[room] = numbers[keep], times[keep]
        self._values[room], self._count = values[keep], room.stop

    def _cells(self, lines: list[str]) -> list[list[str]]:
        separator, joined = self.header.separator, "".join(lines)
        if separator == LABELLED or '"' in joined or "'" in joined:
            return [self.header.cells(line.rstrip(" ,;|\t")) for line in lines]
        if separator == " ":
            return [line.split() for line in lines]
        if lines[0].rstrip(" ").endswith(separator):  # probably every line does
            lines = [line.rstrip(separator + " ") for line in lines]
        return [line.split(separator) for line in lines]

    def _kind(self, line: str, row: int) -> Kind:
        """What a line is that may not be a whole sample. Raises if that would be a guess."""
        header, n = self.header, len(self.request.measured)
        if text.is_blank(line):
            has_cells = header.separator not in (" ", LABELLED) and header.separator in line
            return Kind.EMPTY if has_cells else Kind.BLANK
        cells = header.cells(text.uncommented(line))
        values = [cells[column] if column < len(cells) else "" for column in header.signals]
        if text.is_comment(line):
            if all(map(is_number, values[:n])) or is_number(values[-1]):
                return Kind.LOST  # a sample that is commented out
            return Kind.HEADER if header.line and line == header.line.text else Kind.MESSAGE
        if any(map(is_lost, values[:n])):
            return Kind.LOST
        if kind := self._not_a_sample(line, row, cells, values):
            return kind
        absent = [value in ("", "-") or is_lost(value) for value in values]
        readable = all(map(is_number, values[:n] if all(absent[n:]) else values))
        doubtful = len(cells) < len(header.titles) or len(cells) - 1 in header.signals[:n]
        if row == self._last and (not readable or (doubtful and self._unended)):
            return Kind.CUT
        if any(cells[len(header.titles) :]):
            raise self.error(
                row,
                f"it has {len(cells)} cells under {len(header.titles)} titles. With decimal "
                "commas, separate the cells by semicolons; if two rows ran together, part them.",
            )
        if readable:
            return Kind.SAMPLE
        unread = [k for k, value in enumerate(values) if not is_number(value)]
        if not self.request.of_model and all(absent[k] for k in unread):
            return Kind.LOST
        title = (
            header.titles[header.signals[unread[0]]].text or self.request.signals[unread[0]].name
        )
        value = values[unread[0]]
        found = f"{value[:40]!r}, not a plain number" if value else "empty"
        raise self.error(row, f"{title} is {found}. Correct or remove that row.")

    def _not_a_sample(
        self, line: str, row: int, cells: list[str], values: list[str]
    ) -> Kind | None:
        header, clock = self.header, self.layout.clock
        if header.separator == LABELLED:
            return None if any(map(is_number, values)) else Kind.MESSAGE
        if not any(map(is_number, values)):
            if not any(values) and len(cells) > max(header.signals):
                return Kind.EMPTY
            return Kind.HEADER if self._is_header(line, row, cells) else Kind.MESSAGE
        words = [k for k in self.layout.numeric if k < len(cells) and is_word(cells[k])]
        if clock and clock.column in words and clock.kind != "date":
            return Kind.EMPTY if any(map(is_number, cells[len(values) :])) else Kind.MESSAGE
        ragged = len(cells) != len(header.titles) or sum(not is_number(v) for v in values if v) > 1
        # With as many numbers as a sample has, a message may have run into one.
        return (
            Kind.MESSAGE if words and ragged and sum(map(is_number, cells)) < len(values) else None
        )

    def _is_header(self, line: str, row: int, cells: list[str]) -> bool:
        header = self.header
        if header.line and line.strip() == header.line.text.strip():
            return True
        if len(cells) < len(header.signals):
            return False
        found = match(readings(line, header.separator)[0], self.request)
        if not all(found) or any(signal.column is not None for signal in self.request.signals):
            return False
        if [columns[0] for columns in found] != header.signals:
            if header.separator == " " and len(cells) != len(header.titles):
                return False  # a sentence
            raise self.error(row, "a new header moves the columns. Split the file in two there.")
        return True

    def _follow_run(self, cells: Sequence[str], rows: Indices) -> None:
        for k, cell in enumerate(cells):
            if cell != self._run and (run := cell.strip() or self._run) != self._run:
                self._run = run
                self.new_runs.append(int(rows[k]))

    def _check(self, signal: int, cells: Sequence[str], values: Array, rows: Indices) -> None:
        if not cells:
            return
        for row in rows[np.abs(values) >= TOO_LARGE]:
            raise self.error(row, "it holds a number too large to be a sample. Remove it.")
        places, digits = text.printed_digits(cells, values)
        self.places[signal] = max(self.places[signal], places)
        self.digits[signal] = max(self.digits[signal], digits)
        joined = "".join(cells)
        for mark in ".,":
            if mark not in self._marks and mark in joined:
                self._marks[mark] = int(rows[next(k for k, c in enumerate(cells) if mark in c)])
        if len(self._marks) > 1:  # beside decimal points, the comma of 1,234 may group thousands
            raise self.error(
                self._marks[","],
                f"it has a comma in a number, and row {self._marks['.']} has a point. "
                "Use one decimal mark throughout, and no thousands separator.",
            )


def _column(rows: list[list[str]], column: int) -> list[str]:
    try:
        return list(map(itemgetter(column), rows))
    except IndexError:
        return [cells[column] if column < len(cells) else "" for cells in rows]


def _kept(cells: list[str], keep: np.ndarray) -> list[str]:
    return cells if keep.all() else [cells[k] for k in np.flatnonzero(keep).tolist()]
