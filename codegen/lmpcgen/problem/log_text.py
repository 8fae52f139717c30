"""From the text of a log to a header and rows of cells, whichever program saved it."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

SEPARATORS = ("\t", ";", ",", "|", " ")

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_STAMP = re.compile(r"\s*\[?\d\d:\d\d:\d\d[.:,]\d+\]? *(->|>|\]) ?")  # a serial monitor's
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_LABELLED = re.compile(r"([^\s,;:=|>][^\t,;:=|]*?) *[:=] *([^\s,;|]*)")
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|NV|#+[,;\t])|%|//)")  # not a spreadsheet's #REF!
_LOST = re.compile(r"[-+]?(nan|inf|ovf|#\S+)|n/?a|null|none", re.IGNORECASE)
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])$|\s+(/|in )\s*\S+$")


@dataclass(frozen=True)
class Line:
    number: int  # in the file, from 1: the row that a spreadsheet shows
    text: str
    ended: bool  # by a line break; if not, the writer may have been stopped in mid-line


def lines_of(text: str) -> Iterator[Line]:
    """The lines that hold anything, without what a terminal adds."""
    parts = _COLOUR.sub("", text).replace("\u2212", "-").replace("\xa0", " ").split("\n")
    for number, part in enumerate(parts, 1):
        if stamp := _STAMP.match(part):
            part = part[stamp.end() :]
        part = part.replace("\0", "").replace("\x1a", "").replace("\u200b", "")
        if part.strip(' \t,;|"'):
            yield Line(number, part, number < len(parts))


def split(text: str, separator: str) -> list[str]:
    """The cells of a line, unquoted and trimmed."""
    if separator == " ":
        text = " ".join(re.sub(r"^\s*[#%] ", "", text).split())  # as numpy.savetxt marks a header
    cells = text.split(separator)
    if '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return [cell.strip().strip("'") for cell in cells]


def labelled(text: str) -> dict[str, str]:
    """The pairs of a line such as "x0:1.5, x1:-2", which serial plotters read."""
    return dict(_LABELLED.findall(text))


def is_number(cell: str) -> bool:
    return len(cell) < 400 and _NUMBER.fullmatch(cell) is not None


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def is_lost(cell: str) -> bool:
    """Whether the cell is what programs write in place of a number that they do not have."""
    return _LOST.fullmatch(cell) is not None


def key_of(label: str) -> str:
    """What is left of a column's title without case, spacing and index brackets."""
    return re.sub(r"[\s_\-\[\]()]", "", label.lstrip("#%> ").casefold())


def keys_of(label: str) -> tuple[str, str]:
    """The title as it stands, and without a unit such as "(m/s)"."""
    return key_of(label), key_of(_UNIT.sub("", label[:200]))


def digits(cell: str) -> tuple[int, int]:
    """How many decimal places a number was printed with, and how many significant digits."""
    mantissa, _, exponent = cell.lower().replace(",", ".").partition("e")
    whole, _, fraction = mantissa.lstrip("+-").partition(".")
    return len(fraction) - int(exponent or 0), len((whole + fraction).lstrip("0"))
