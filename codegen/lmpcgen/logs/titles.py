"""A header's titles, and which of them a signal's name means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from lmpcgen.logs.text import LABELLED, pairs_of, split, uncommented

_UNIT = re.compile(r"\s*\(([^()]*)\)$|\s*\[([^\[\]]*)\]$|\s+(?:/|in )\s*(\S+)$")
_SPACED_TITLE = re.compile(
    r"\"[^\"]*\"|(?:\([^()]*\)|\[[^\[\]]*\]|\S)+(?: +(?:\([^()]*\)|\[[^\[\]]*\]|(?:/|in) +\S+))?"
)
_SAME_UNITS = [
    "s sec secs second seconds",
    "ms msec millis millisecond milliseconds",
    "us μs usec micros microsecond microseconds",
    "ns nsec nanos nanoseconds",
    "min mins minute minutes",
    "h hr hour hours",
    "c °c degc oc ℃ celsius",
    "k kelvin",
    "deg ° degree degrees",
    "rad radian radians",
    "% pct percent",
    "m meter meters metre metres",
    "v volt volts",
    "a amp amps",
]
_UNITS = {spelling: row.split()[0] for row in _SAME_UNITS for spelling in row.split()}


@dataclass(frozen=True)
class Title:
    text: str
    name: str  # without the unit
    unit: str

    @classmethod
    def of(cls, text: str) -> "Title":
        text = text[:200].lstrip("#%> ").replace("\uff08", "(").replace("\uff09", ")")
        unit = _UNIT.search(text)
        if unit is None:
            return cls(text, text, "")
        name = text[: unit.start()]
        return cls(text, name, unit[unit.lastindex or 0].strip())

    @cached_property
    def keys(self) -> tuple[str, str]:
        return key_of(self.text), key_of(self.name)


@dataclass(frozen=True)
class Wanted:
    """A signal to look for, by its name or by its column."""

    name: str
    unit: str = ""
    column: int | None = None  # from 0


@dataclass(frozen=True)
class Request:
    """What to read of a log."""

    measured: tuple[Wanted, ...]
    applied: tuple[Wanted, ...]
    dt: float | None = None  # to hold the clock against
    # A model's states and inputs may also be titled x0, x1, u0, or stand in order under no header.
    of_model: bool = True
    letter: str = "x"  # of the measured signals, when they are numbered

    @property
    def signals(self) -> tuple[Wanted, ...]:
        return (*self.measured, *self.applied)


def key_of(label: str) -> str:
    """What is left of a title without case, spacing and index brackets."""
    return re.sub(r"[\s_\-\[\]()]", "", label.lstrip("#%> ").casefold())


def unit_key(unit: str) -> str:
    parts = re.sub(r"[\s^*·.()\[\]]", "", unit.casefold().replace("²", "2")).split("/")
    return "/".join(_UNITS.get(part, part) for part in parts)


def split_titles(text: str, separator: str) -> list[str]:
    """Like cells, except that a separator within brackets belongs to the title."""
    if separator == LABELLED:
        return [label for label, _ in pairs_of(text)]
    if separator == " ":
        return [title.strip("\"'") for title in _SPACED_TITLE.findall(text[:5000])]
    parts, titles = split(text, separator), list[str]()
    for part in parts:
        if titles and _depth(titles[-1]) > 0:
            titles[-1] += separator + part
        else:
            titles.append(part)
    return parts if _depth(titles[-1]) else titles


def _depth(text: str) -> int:
    return text.count("(") + text.count("[") - text.count(")") - text.count("]")


def readings(line: str, separator: str) -> list[list[Title]]:
    """The ways in which a line may be a row of titles."""
    text = uncommented(line)
    ways = [split_titles(text, separator)]
    if separator == " ":  # columns that are aligned leave room for titles of several words
        ways += [re.split(r"\s{2,}", text.strip()), text.split()]
    return [[Title.of(title) for title in way] for way in ways]


def with_units(titles: list[Title], units: list[str]) -> list[Title]:
    """The titles, with a row of units that stands below them."""
    padded = [*units, *[""] * len(titles)]
    return [
        replace(title, unit=title.unit or unit.strip("()[] "))
        for title, unit in zip(titles, padded, strict=False)
    ]


def match(titles: list[Title], request: Request) -> list[list[int]]:
    """For each signal, the columns that suit it best: one, if all is well."""
    groups = [(request.measured, request.letter), (request.applied, "u")]
    found = []
    for signals, letter in groups:
        namings = [signals, *(_numbered(titles, signals, letter) if request.of_model else ())]
        choices = ([_columns(titles, signal) for signal in naming] for naming in namings)
        found += min(choices, key=lambda columns: columns.count([]))
    return found


def _numbered(titles: list[Title], signals: Sequence[Wanted], letter: str) -> list[list[Wanted]]:
    from_zero = any(f"{letter}0" in title.keys for title in titles)
    namings = [
        [replace(signal, name=f"{letter}{k}") for k, signal in enumerate(signals, not from_zero)]
    ]
    return [*namings, [replace(signals[0], name=letter)]] if len(signals) == 1 else namings


def _columns(titles: list[Title], signal: Wanted) -> list[int]:
    if signal.column is not None:
        return [signal.column] if signal.column < len(titles) else []
    key, unit = key_of(signal.name), unit_key(signal.unit)
    suffixed = key + key_of(signal.unit)  # as in position_mm
    ranks = {
        k: (
            bool(unit) and unit_key(title.unit) == unit,
            title.keys[0] == key,
            signal.name in (title.text, title.name),  # T is not t
        )
        for k, title in enumerate(titles)
        if key in title.keys or title.keys[0] == suffixed
    }
    return [k for k, rank in ranks.items() if rank == max(ranks.values())]
