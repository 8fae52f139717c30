"""From the text of a log to lines, cells and numbers."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lmpcgen.support.arrays import Array, Indices

LABELLED = ":"  # in place of a separator, for "x0:1.5, x1:-2", which serial plotters read
SEPARATORS = {
    LABELLED: "name:value pairs",
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    " ": "spaces",
}
LONGEST_LINE = 100_000
_LONGEST = 400  # number
_BLOCK = 1 << 16  # characters read at a time, so that a large log's cells never all exist at once

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,9})?", re.ASCII)
_NUMERIC = b"0123456789+-.,eE \n"  # of these alone, float() reads nothing but plain numbers
_STAMP = re.compile(  # a serial monitor's
    r"\s*\[?((?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T])?\d\d?:\d\d:\d\d(?:[.:,]\d+)?)Z?"
    r"(?:\] *(?:->|>)?| *-?>) ?"
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_PAIR = re.compile(
    r"(?:^|(?<=[\s,;|>{]))\"?([^\s\d,;:=|>{\"+-][^\t,;:=|\"]{0,80}?)\"? *[:=] *"
    r"([^\s,;|}]*(?:,\d+(?:[eE][-+]?\d+)?)?)"
)
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|NV|#+[,;\t])|%|//)")  # not a spreadsheet's #REF!
_LOST = re.compile(r"[-+]?(nan(\(ind\))?|inf(inity)?|ovf|#\S+)|n/?a|null|none", re.IGNORECASE)
_WORD = re.compile(r"\W*[^\W\d_]{2}")


@dataclass(frozen=True)
class Block:
    """Consecutive lines, without what a terminal adds."""

    first: int  # the first one's number in the file, from 1: the row that a spreadsheet shows
    lines: list[str]
    stamps: list[str]  # the time that a serial monitor put before each, or none at all


def blocks_of(text: str) -> Iterator[Block]:
    start, first = 0, 1
    while start < len(text):
        end = text.find("\n", start + _BLOCK)
        end = len(text) if end < 0 else end
        part = text[start:end].replace("\u2212", "-").replace("\xa0", " ")
        part = _COLOUR.sub("", part).replace("\0", "").replace("\x1a", "").replace("\u200b", "")
        lines, stamps = part.split("\n"), []
        if ":" in part and any(found := [_STAMP.match(line) for line in lines]):
            stamps = [stamp[1] if stamp else "" for stamp in found]
            lines = [line[s.end() :] if s else line for line, s in zip(lines, found, strict=True)]
        yield Block(first, lines, stamps)
        start, first = end + 1, first + len(lines)


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, unquoted and trimmed."""
    if separator == " ":
        line = " ".join(line.split())
    cells = line.split(separator)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip().strip("'") for cell in cells]


def pairs_of(line: str) -> list[tuple[str, str]]:
    return _PAIR.findall(line)


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"')


def is_number(cell: str) -> bool:
    return len(cell) < _LONGEST and _NUMBER.fullmatch(cell) is not None


def is_lost(cell: str) -> bool:
    """Whether the cell is what programs write in place of a number that they do not have."""
    return _LOST.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    return _WORD.match(cell) is not None and not is_lost(cell)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def uncommented(line: str) -> str:
    return line.lstrip().lstrip("#%/").lstrip(" ") if is_comment(line) else line


def numbers(cells: Sequence[str]) -> Array:
    """With decimal points or commas. NaN stands for any cell that is not a plain number."""
    joined = "\n".join(cells)
    if "," in joined:
        cells = joined.replace(",", ".").split("\n")
    if joined.isascii() and not joined.encode().translate(None, _NUMERIC):
        for tried in (cells, (cell or "nan" for cell in cells)):
            with suppress(ValueError):
                return np.fromiter(map(float, tried), float, len(cells))
    return np.array([float(cell) if is_number(cell.strip()) else np.nan for cell in cells])


def printed_digits(cells: Sequence[str], values: Array) -> tuple[int, int]:
    """The most decimal places that these numbers were printed with, and the most digits."""
    joined = "".join(cells)
    if not joined.isascii() or " " in joined or "\t" in joined or max(map(len, cells)) > _LONGEST:
        cells = [cell.strip()[:_LONGEST] for cell in cells]
    text = np.array(cells, dtype="S")

    def find(either: str) -> Indices:
        found = [np.strings.find(text, sign.encode()) for sign in either if sign in joined]
        return np.asarray(np.max([np.full(len(text), -1), *found], axis=0))

    exponent = find("eE")
    length = np.strings.str_len(text)
    end = np.where(exponent < 0, length, exponent)
    mark = find(".,")
    start = length - np.strings.str_len(np.strings.lstrip(text, b"+-0.,"))
    digits = end - start - (mark >= start)
    as_written = np.where(mark < 0, 0, end - mark - 1)
    shifted = (exponent >= 0) & (digits > 0)
    places = np.where(shifted, digits - 1 - magnitude(values), as_written)
    return int(min(places.max(), 300)), int(min(digits.max(), 300))


def magnitude(values: Array) -> Array:
    """The power of ten of each first digit."""
    return np.asarray(np.floor(np.log10(np.maximum(np.abs(np.nan_to_num(values)), 1e-300))))


def name_rows(rows: Sequence[int], most: int = 20) -> str:
    listed = ", ".join(map(str, rows[:most]))
    more = f" and {len(rows) - most} more" if len(rows) > most else ""
    return f"row {listed}" if len(rows) == 1 else f"rows {listed}{more}"
