"""What the user calls the states, the inputs, and mixes of the states."""

import unicodedata

import numpy as np

from lmpcgen.problem.fields import Section
from lmpcgen.problem.model import Signal
from lmpcgen.support.arrays import Array

_LONGEST_LABEL = 64


def read_signals(section: Section, defaults: list[Signal]) -> tuple[Signal, ...]:
    size = len(defaults)
    names = _labels(section, "names", size) or [signal.name for signal in defaults]
    if "names" in section and (not all(names) or len({n.casefold() for n in names}) < size):
        raise section.error("names", "has an empty or repeated name. Make each one distinct.")
    units = _labels(section, "units", size) or [signal.unit for signal in defaults]
    return tuple(map(Signal, names, units))


def numbered(letter: str, size: int) -> list[Signal]:
    return [Signal(f"{letter}{k}") for k in range(size)]


def mixes_of(states: tuple[Signal, ...], C: Array, letter: str) -> list[Signal]:
    """A row of C that picks one state is called what that state is."""
    return [
        states[int(row.argmax())] if row.max() == np.abs(row).sum() == 1 else unnamed
        for row, unnamed in zip(C, numbered(letter, len(C)), strict=True)
    ]


def _labels(section: Section, key: str, size: int) -> list[str] | None:
    if key not in section:
        return None
    given = section.values[key]
    if isinstance(given, str):
        given = [given] * (size if key == "units" else 1)
    listing = isinstance(given, list | tuple) or np.ndim(given) == 1
    if not listing or len(given) != size or not all(isinstance(label, str) for label in given):
        raise section.error(
            key, f"must be a list of {size} texts in quotes: one per {section.title}."
        )
    # A label is one line, whatever it was typed as.
    labels = [
        " ".join("".join(" " if unicodedata.category(c)[0] == "C" else c for c in label).split())
        for label in given
    ]
    if max(map(len, labels)) > _LONGEST_LABEL:
        raise section.error(key, f"has an entry of over {_LONGEST_LABEL} characters. Shorten it.")
    return labels
