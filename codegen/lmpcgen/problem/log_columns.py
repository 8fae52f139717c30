"""Finding a log's header, and in it the problem's states and inputs."""

from dataclasses import dataclass

from lmpcgen.errors import InputError
from lmpcgen.problem.log_text import SEPARATORS, Line, is_number, key_of, keys_of, labelled, split
from lmpcgen.problem.model import Problem, Signal

_RUN = ("run", "logrun", "episode", "trial", "iteration")
_CLOCK = ("t", "time", "timestamp", "millis", "micros", "ms", "times", "timems", "k", "step")
_SEARCHED_LINES = 500


@dataclass(frozen=True)
class Layout:
    """Where things stand in each line."""

    separator: str | None  # None when each value carries its label
    titles: list[str]
    header: Line | None
    signals: list[int]  # the states' columns, then the inputs'
    run: int | None = None
    clock: int | None = None

    def cells(self, line: Line) -> list[str]:
        if self.separator:
            return split(line.text, self.separator)
        pairs = labelled(line.text)
        return [pairs.get(title, "") for title in self.titles]


def find_layout(lines: list[Line], problem: Problem, source: str) -> Layout:
    """By the first line that names every signal; without one, by position."""
    names = [signal.name for signal in (*problem.states, *problem.inputs)]
    best: list[int | None] = [None] * len(names)
    for line in lines[:_SEARCHED_LINES]:
        for separator in (*SEPARATORS, None):
            titles = split(line.text, separator) if separator else list(labelled(line.text))
            keys = [keys_of(title) for title in titles]
            found = [*_match(keys, problem.states, "x"), *_match(keys, problem.inputs, "u")]
            signals = [column for column in found if column is not None]
            if len(set(signals)) == len(names):
                for column in signals:
                    if keys.count(keys[column]) > 1:
                        raise InputError(
                            f"{source}, row {line.number}: two columns are called "
                            f"{titles[column]!r}. Rename or remove one."
                        )
                run, clock = (
                    next(
                        (k for k, key in enumerate(keys) if key[1] in kind and k not in signals),
                        None,
                    )
                    for kind in (_RUN, _CLOCK)
                )
                return Layout(separator, titles, line if separator else None, signals, run, clock)
            if found.count(None) < best.count(None):
                best = found
    if best.count(None) == len(names) and (layout := _by_position(lines, names)):
        return layout
    missing = [name for name, column in zip(names, best, strict=True) if column is None]
    raise InputError(
        f"{source} has no column for {', '.join(missing)}. Give it a header row with "
        f"{','.join(names)}, or set state.names and input.names to the log's own titles."
    )


def _match(
    keys: list[tuple[str, str]], signals: tuple[Signal, ...], letter: str
) -> list[int | None]:
    """The columns by the signals' own names, or else numbered from 0 or from 1."""
    count = len(signals)
    from_zero, from_one = ([f"{letter}{k + first}" for k in range(count)] for first in (0, 1))
    namings = [[key_of(signal.name) for signal in signals], from_zero]
    if not any(from_zero[0] in key for key in keys):
        namings.append(from_one)
    if count == 1:
        namings.append([letter])

    def column(name: str) -> int | None:
        places = (k for form in (0, 1) for k, key in enumerate(keys) if key[form] == name)
        return next(places, None)

    return min(([column(name) for name in naming] for naming in namings), key=_gaps)


def _gaps(columns: list[int | None]) -> int:
    return columns.count(None)


def _by_position(lines: list[Line], names: list[str]) -> Layout | None:
    """Bare numbers are the states and then the inputs, if there are just as many."""
    for separator in SEPARATORS:
        before = 0
        for line in lines[:_SEARCHED_LINES]:
            cells = [cell for cell in split(line.text, separator) if cell]
            if len(cells) == len(names) and all(map(is_number, cells)):
                if before == len(names) and separator != " ":
                    return None  # a header with other names: their order is anyone's guess
                return Layout(separator, names, None, list(range(len(names))))
            before = len(cells)
    return None
