"""Problems from TOML files, as editors save them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from lmpcgen.errors import InputError
from lmpcgen.problem import limits
from lmpcgen.problem.model import Problem
from lmpcgen.problem.names import name_from
from lmpcgen.problem.validation import validate
from lmpcgen.support.files import PathLike
from lmpcgen.support.reading import decode, read_bytes

# What a line that is not TOML usually holds, and what to write instead.
_SLIPS = [
    ("[\u2018\u2019\u201c\u201d]", 'Use straight quotes, "like these".'),
    ("[\u2212\u2013\u2014]", "Use a plain hyphen as the minus sign."),
    ("^```", "Remove that line, and its twin at the end."),
    (r"^\s*(%|//|;)", "Comments start with #."),
    (r"\[.*;|\[[^,\"]*\d +[-.\d]", "Write a matrix as rows with commas: [[1, 1], [0, 1]]."),
    (r"(?<![\w\"])\.\d|\d\.(?!\d)", "Write a digit on each side of the point: 0.5, 1.0."),
    (r"\b(Inf|INF|[Ii]nfinity|np\.inf)\b", "Write infinity as inf."),
    (r"=\s*-?\d+,\d", "Use a decimal point, not a comma."),
    (r"\".*\\", "Write paths with forward slashes, or in 'single quotes'."),
    (r"\d\s*[*/^]|\bpi\b", "Write each number out: TOML has no arithmetic."),
    (r"=\s*[A-Za-z]", 'Put text in quotes: "auto".'),
    (r"^\s*\w+\s*:", "Write key = value."),
]


def load_problem(path: PathLike) -> Problem:
    """Read a problem file. Raises InputError, which names the field and the remedy."""
    file = Path(path)
    document = _parse(file, read_bytes(file, "problem file", limits.FILE_BYTES))
    try:
        return validate(document, file.parent, name_from(file.stem))
    except InputError as error:
        raise type(error)(f"{file}: {error}") from error


def _parse(file: Path, content: bytes) -> dict[str, Any]:
    remedy = "`lmpcgen init` writes one to start from."
    if content.startswith(b"PK\x03\x04"):
        raise InputError(f"{file} is a table or another archive, not a problem file. {remedy}")
    # No-break and zero-width spaces come with text copied from a page; Ctrl-Z from DOS tools.
    text = decode(content).replace("\xa0", " ").replace("\u200b", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{file} is not a text file, so not a problem file. {remedy}")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid TOML: {error}.{_hint(text, str(error))}") from error
    if not document:
        raise InputError(f"{file} is empty, so not a problem file. {remedy}")
    return document


def _hint(text: str, complaint: str) -> str:
    place = re.search(r"at line (\d+)", complaint)
    if place is None:
        return " Check that every bracket and quote is closed."
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    if re.search("overwrite|twice", complaint):
        return f" The line is {line!r}. Give each key and each section once."
    code = line.partition("#")[0]
    advice = next((advice for slip, advice in _SLIPS if re.search(slip, code)), None)
    return f" The line is {line!r}. {advice or 'Check its commas and brackets, and those above.'}"
