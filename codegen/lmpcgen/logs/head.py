"""A log's first lines, cut into cells in every way that the file might mean."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from lmpcgen.errors import InputError
from lmpcgen.logs import text
from lmpcgen.logs.text import LABELLED, SEPARATORS, is_number

_LINES = 600  # that hold anything
_CHARACTERS = 500_000


@dataclass(frozen=True)
class Line:
    number: int
    text: str
    stamp: str


class Head:
    def __init__(self, content: str, source: str) -> None:
        self.source = source
        self.lines = list(islice(self._lines(content), _LINES))
        if not self.lines:
            raise InputError(f"{source} is empty. Give a log with a row per sample.")
        self.cells = {
            separator: [trimmed(_values(line.text, separator)) for line in self.lines]
            for separator in SEPARATORS
        }
        self.numbers = {
            separator: [sum(is_number(c) and c[-1] != "," for c in cells) for cells in rows]
            for separator, rows in self.cells.items()
        }
        self.separators = sorted(SEPARATORS, key=self._score, reverse=True)  # the likeliest first

    def rows(self, separator: str, columns: list[int], start: int = 0) -> Iterator[int]:
        """The places of the lines that have a number in each of `columns`."""
        for k in range(start, len(self.lines)):
            if holds_numbers(self.cells[separator][k], columns):
                yield k

    def error(self, k: int, complaint: str) -> InputError:
        return InputError(f"{self.source}, row {self.lines[k].number}: {complaint}")

    def _score(self, separator: str) -> float:
        """Under the right separator, the most cells are numbers, and the fewest are left over."""
        rows = zip(self.cells[separator], self.numbers[separator], strict=True)
        return sum(count - (len(cells) - count) / len(cells) for cells, count in rows if count > 1)

    def _lines(self, content: str) -> Iterator[Line]:
        room = _CHARACTERS
        for block in text.blocks_of(content):
            for k, line in enumerate(block.lines):
                if len(line) > text.LONGEST_LINE:
                    raise InputError(
                        f"{self.source}, row {block.first + k}: it is longer than the limit of "
                        f"{text.LONGEST_LINE} characters. Give a row per sample."
                    )
                if not text.is_blank(line):
                    yield Line(block.first + k, line, block.stamps[k] if block.stamps else "")
                    if (room := room - len(line)) < 0:
                        return


def holds_numbers(cells: list[str], columns: list[int]) -> bool:
    return all(column < len(cells) and is_number(cells[column]) for column in columns)


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty ones at the end."""
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _values(line: str, separator: str) -> list[str]:
    if separator == LABELLED:
        return [value for _, value in text.pairs_of(line)]
    return text.split(line, separator)
