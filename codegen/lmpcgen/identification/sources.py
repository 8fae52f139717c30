"""The logs that `identify` is given, as files or as arrays, and the names of their signals."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.logs.clock import Clock, examine, is_even
from lmpcgen.logs.log import Log, log_of_arrays, read_file
from lmpcgen.logs.titles import Request, Title, Wanted, split_titles
from lmpcgen.problem import limits
from lmpcgen.problem.logs import listed_logs
from lmpcgen.problem.model import Signal

Columns = str | int | Sequence[str | int] | None
_LONGEST_LABEL = 40


def read_sources(
    logs: object, inputs: Columns, outputs: Columns
) -> tuple[list[Log], list[Signal], list[Signal]]:
    """The logs, their outputs and their inputs."""
    request = Request(_wanted(outputs), _wanted(inputs), of_model=False)
    found = [
        _from_file(log, request) if isinstance(log, str | os.PathLike) else _from_arrays(log, k)
        for k, log in enumerate(listed_logs(logs))
    ]
    p, m = found[0].states.shape[1], found[0].inputs.shape[1]
    if p > limits.STATES or m > limits.INPUTS:
        raise InputError(f"the limit is {limits.STATES} outputs and {limits.INPUTS} inputs.")
    shapes = {(log.states.shape[1], log.inputs.shape[1]) for log in found}
    if shapes != {(len(request.measured) or p, len(request.applied) or m)}:
        raise InputError("every log needs a column for each output and each input, and no more.")
    titles = [
        Title.of(named[k].name if named else "")
        for named, count in [(request.measured, p), (request.applied, m)]
        for k in range(count)
    ]
    defaults = [*(f"y{k}" for k in range(p)), *(f"u{k}" for k in range(m))]
    signals = _signals(found[0].titles or titles, defaults)
    return found, signals[:p], signals[p:]


def _wanted(columns: Columns) -> tuple[Wanted, ...]:
    given: Iterable[object] = [columns] if isinstance(columns, int) else columns or ()
    names = split_titles(given, ",") if isinstance(given, str) else [str(each) for each in given]
    if not all(name.strip("0 ") for name in names):
        raise InputError(
            f"{columns!r} names no column. Give titles, or numbers from 1, with commas between."
        )
    return tuple(
        Wanted(f"column {name}", column=int(name) - 1)
        if re.fullmatch("[0-9]{1,9}", name)
        else Wanted(name)
        for name in names
    )


def _from_file(path: Any, request: Request) -> Log:
    if not (request.measured and request.applied):
        raise InputError(
            f'say which columns of {path} are what, as in --inputs "heater" --outputs "3,4".'
        )
    log = read_file(path, request)
    signals = np.c_[log.states, log.inputs][:600].T
    for signal, values in zip(request.signals, signals, strict=True):
        if signal.column is not None and log.clock is None and is_even(values):
            raise InputError(
                f"{path}: {signal.name} looks like the clock. Columns are numbered from 1."
            )
    return log


def _from_arrays(given: Any, index: int) -> Log:
    wrong = InputError(
        f"log {index} must be (outputs, inputs) or (outputs, inputs, times): numbers with a row "
        "per sample, and NaN where an output was lost."
    )
    try:
        y, u, *clock = (np.array(part, dtype=float) for part in given)
    except (TypeError, ValueError) as error:
        raise wrong from error
    y, u = (part[:, None] if part.ndim == 1 else part for part in (y, u))
    if (y.ndim, u.ndim) != (2, 2) or not (y.size and u.size) or len(y) - len(u) not in (0, 1):
        raise wrong
    if [each.shape for each in clock] not in ([], [(len(y),)]) or not np.isfinite(clock).all():
        raise wrong
    if not (np.abs(u) < limits.INFINITE).all() or (np.abs(y) >= limits.INFINITE).any():
        raise wrong
    log = log_of_arrays(y, u, f"log {index}")
    if not clock or len(log.rows) < 2:
        return replace(log, clock=Clock(0, "count"), times=log.rows.astype(float))
    timer, times, steps = Clock(0, "time", 1.0), clock[0][log.rows], log.continues[:-1]
    timing = examine(timer, times, log.rows, steps, np.zeros_like(steps), None)
    continues = np.append(steps & ~timing.broken, False)
    notes = tuple(f"{log.source}: {note}." for note in timing.notes)
    return replace(log, continues=continues, notes=notes, clock=timer, times=times)


def _signals(titles: Sequence[Title], defaults: list[str]) -> list[Signal]:
    """Named so that the same log can be read again for the problem."""
    for names in ([t.name for t in titles], [t.text for t in titles], defaults):
        chosen = [name or default for name, default in zip(names, defaults, strict=False)]
        distinct = len({name.casefold() for name in chosen}) == len(chosen)
        if distinct and all(len(name) <= _LONGEST_LABEL and name.isprintable() for name in chosen):
            break
    return [Signal(name, t.unit[:_LONGEST_LABEL]) for name, t in zip(chosen, titles, strict=False)]
