"""Which line is the header, what separates the cells, and which column holds each signal."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from lmpcgen.errors import InputError
from lmpcgen.logs.head import Head, Line, trimmed
from lmpcgen.logs.text import (
    LABELLED,
    SEPARATORS,
    is_comment,
    is_number,
    name_rows,
    pairs_of,
    split,
)
from lmpcgen.logs.titles import Request, Title, match, readings, with_units

_TRIED_ROWS = 30  # of numbers, below a line that may be the header
_TRIED_HEADERS = 20
_LONGEST_UNIT = 12
_SENTENCE = re.compile(r"[A-Z][a-z]+( [a-z]{2,})+[.:]?")  # titles of columns are cased alike


@dataclass(frozen=True)
class Header:
    separator: str
    titles: list[Title]  # one per column; empty ones if the log has none
    signals: list[int]  # the measured signals' columns, then the inputs'
    line: Line | None
    start: int  # the first row that may be a sample
    notes: tuple[str, ...] = ()

    def cells(self, line: str) -> list[str]:
        if self.separator != LABELLED:
            return split(line, self.separator)
        pairs = dict(pairs_of(line))
        return [pairs.get(title.text, "") for title in self.titles]


@dataclass(frozen=True)
class _Reading:
    """A line, taken as titles."""

    place: int  # in the head
    separator: str
    titles: list[Title]
    found: list[list[int]]  # each signal's columns

    @property
    def width(self) -> int:
        return len(trimmed([title.text for title in self.titles]))

    @property
    def named(self) -> int:
        return sum(map(bool, self.found))

    @property
    def signals(self) -> list[int]:
        return [columns[0] for columns in self.found]


def find_header(head: Head, request: Request) -> Header:
    """By the line that names every signal and suits the rows below it; without one, by position."""
    candidates = list(_readings(head, request))
    if any(signal.column is None for signal in request.signals):
        naming = [reading for reading in candidates if all(reading.found)][:_TRIED_HEADERS]
        for separator in head.separators:
            ranks = [_rank(head, reading, separator) for reading in naming]
            if any(ranks):
                return _under(head, request, naming[ranks.index(max(ranks))], separator)
        for reading in naming:  # no row suits it, and reading the rows will say why
            if reading.separator != " ":
                return _under(head, request, reading, reading.separator)
        if naming:
            raise head.error(
                naming[-1].place,
                f"it names the signals, but no row below has a number for each of its "
                f"{naming[-1].width} words. Give one title per column, with commas between.",
            )
    return _by_position(head, request, candidates)


def _readings(head: Head, request: Request) -> Iterator[_Reading]:
    labels = set()
    for k, line in enumerate(head.lines):
        own = tuple(label for label, _ in pairs_of(line.text))
        separators = [LABELLED] if own and own not in labels else []
        labels.add(own)
        likeliest = head.separators[0]
        if 2 * head.numbers[likeliest][k] <= len(head.cells[likeliest][k]):
            separators += [s for s in SEPARATORS if s != LABELLED and len(head.cells[s][k]) > 1]
        for separator in separators:
            for titles in readings(line.text, separator):
                yield _Reading(k, separator, titles, match(titles, request))


def _rank(head: Head, reading: _Reading, separator: str) -> tuple[int, ...]:
    """How well a line heads rows with this separator: not at all, if the result is empty."""
    k, signals = reading.place, reading.signals
    if LABELLED in (separator, reading.separator):
        return (-k,) if separator == reading.separator else ()
    if not (rows := list(islice(head.rows(separator, signals, k + 1), _TRIED_ROWS))):
        return ()
    exact = any(len(head.cells[separator][row]) == reading.width for row in rows)
    if reading.separator != separator:  # as from numpy.savetxt, or a title that uses the names
        suits = exact and rows[0] == k + 1
    else:  # with spaces, a title of several words would shift the columns to its right
        suits = exact or separator != " " or max(signals) < len(signals)
    return (-rows[0], exact, not is_comment(head.lines[k].text), k) if suits else ()


def _under(head: Head, request: Request, reading: _Reading, separator: str) -> Header:
    k, titles, signals = reading.place, reading.titles, reading.signals
    for signal, columns in zip(request.signals, reading.found, strict=True):
        called = " and ".join(dict.fromkeys(repr(titles[column].text) for column in columns[:2]))
        if len(columns) > 1:
            raise head.error(
                k, f"two columns are called {called}, for {signal.name}. Rename or remove one."
            )
        if signals.count(columns[0]) > 1:
            raise head.error(k, f"{called} is named as two signals. Give each its own column.")
    if separator == LABELLED:
        return Header(separator, titles, signals, None, head.lines[k].number)
    notes, rows = [], list(head.rows(separator, signals))
    if early := [head.lines[row].number for row in rows if row < k]:
        notes.append(f"the numbers above its header were left out: {name_rows(early)}")
    widths = [len(split(head.lines[row].text, separator)) for row in rows if row > k]
    if widths and max(widths) < reading.width:
        notes.append(f"its rows have {max(widths)} cells, so its last titles were taken as spare")
    if k + 1 < len(head.lines) and not head.numbers[separator][k + 1]:
        below = head.cells[separator][k + 1]
        if max(signals) < len(below) <= len(titles) and max(map(len, below)) <= _LONGEST_UNIT:
            titles = with_units(titles, below)
    return Header(separator, titles, signals, head.lines[k], head.lines[k].number + 1, tuple(notes))


def _by_position(head: Head, request: Request, candidates: list[_Reading]) -> Header:
    """The columns that were asked for by number, or a model's signals in order."""
    separator = head.separators[0]
    rows = zip(head.lines, head.cells[separator], head.numbers[separator], strict=True)
    shapes = [(len(cells), 0 if is_comment(line.text) else n) for line, cells, n in rows]
    votes = Counter(shape for shape in shapes if shape[1] > 1)
    shape = max(votes, key=lambda shape: votes[shape] * shape[1], default=shapes[0])
    k, (width, count) = shapes.index(shape), shape
    if separator == LABELLED:
        above = [r for r in candidates if r.separator == LABELLED and r.width == width]
    else:
        above = [r for r in candidates if r.place < k and _is_header(r, separator, width, request)]
    above.sort(key=lambda r: (r.width != width, -r.named, r.separator != separator))
    blank, first = [Title.of("")] * width, head.lines[k].number
    if not request.of_model:
        reading = above[0] if above else _Reading(k, separator, blank, match(blank, request))
        if not votes or not all(reading.found) or (above and reading.width != width):
            raise _no_such_title(head.source, request, reading)
        if above or len(set(reading.signals)) < len(reading.signals):
            return _under(head, request, reading, separator)
        return Header(separator, blank, reading.signals, None, first)
    filled = [column for column, cell in enumerate(head.cells[separator][k]) if cell]
    if above or not len(filled) == count == len(request.signals):
        # Under other names, their order is anyone's guess.
        row = head.lines[above[0].place].number if above else None
        raise _no_column(head.source, request, candidates, row)
    notes = ["it was read by position, as no row above the numbers names the signals"] if k else []
    if [head.cells[separator][k][column] for column in filled] == list(map(str, range(count))):
        notes.append(f"row {first} only numbers the columns, and was left out")
        first += 1
    return Header(separator, blank, filled, None, first, tuple(notes))


def _is_header(reading: _Reading, separator: str, width: int, request: Request) -> bool:
    """Whether a line above rows of `width` numbers gives them titles, whichever those are."""
    words = [title.keys[1] for title in reading.titles]
    if reading.separator == LABELLED or any(map(is_number, words)):
        return False
    if request.of_model and (reading.named > 1 or reading.separator == separator != " "):
        return reading.named > 1 or reading.width >= width
    # Any sentence has words, so spaces count where the numbers have them too, or with a hint.
    names = [signal.name.casefold() for signal in request.signals]
    hint = any(len(word) > 2 and name.startswith(word) for word in words for name in names)
    is_prose = request.of_model and _SENTENCE.fullmatch(" ".join(t.text for t in reading.titles))
    spaced = separator == " " and not is_prose
    return reading.width == width and (reading.separator != " " or spaced or hint)


def _no_such_title(source: str, request: Request, reading: _Reading) -> InputError:
    pairs = zip(request.signals, reading.found, strict=True)
    missing = [signal.name for signal, columns in pairs if not columns]
    if not missing:
        return InputError(f"{source} has no rows of numbers. Give a row per sample.")
    titles = ", ".join(repr(title.text) for title in reading.titles[:30] if title.text)
    return InputError(
        f"{source} has no {', '.join(map(repr, missing))}. "
        f"{f'Its titles are {titles}' if titles else 'It has no titles'}. Name a column by its "
        f"title, or by its number from 1 to {len(reading.titles)}."
    )


def _no_column(
    source: str, request: Request, candidates: list[_Reading], row: int | None
) -> InputError:
    missing, remedy = list(request.signals), ""
    if nearest := max(candidates, key=lambda reading: reading.named, default=None):
        missing = [s for s, columns in zip(missing, nearest.found, strict=True) if not columns]
    if row and len(missing) == len(request.signals):
        remedy = f" Row {row} was taken for a header: delete it, if it is none."
    elif set(missing) < set(request.measured):
        remedy = (
            " Every state must be logged. Derive a rate as the difference of two rows over dt, or "
            "let `lmpcgen identify` make a model of the outputs that you have."
        )
    return InputError(
        f"{source} has no column for {', '.join(signal.name for signal in missing)}. Give it a "
        f"header row with {','.join(signal.name for signal in request.signals)}, or set the "
        f"problem's names to the log's own titles.{remedy}"
    )
