"""One section of a problem, read key by key. Each error names its field and a remedy."""

import difflib
import numbers
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.problem import limits
from lmpcgen.problem.matrix_files import read_reference
from lmpcgen.support.arrays import Array

Choice = TypeVar("Choice", bound=str)

_SET = ("lower", "upper", "H", "h", "vertices")
KEYS = {
    "": (
        *("name", "system", "disturbance", "state", "input", "cost", "goal", "learning"),
        *("target", "sensor"),
    ),
    "system": ("A", "B", "Ac", "Bc", "dt", "offset", "delay", "file"),
    "disturbance": (*_SET, "E", "Ec"),
    "state": (*_SET, "names", "units"),
    "input": (*_SET, "rate", "names", "units"),
    "cost": ("Q", "R", "distance"),
    "goal": ("K", "vertices", "state", "input"),
    "learning": (
        *("horizon", "starts", "iterations", "explore", "directions"),
        *("method", "margin", "seed", "first"),
    ),
    "target": ("C", "offset_free", "names", "units"),
    "sensor": (*_SET, "E", "C", "L", "start_error", "names", "units"),
    "learning.first": ("horizon", "Q", "R"),
}
# What other tools call the same things.
_SYNONYMS = {
    "lower": "min lb low xmin umin wmin x_min u_min w_min",
    "upper": "max ub high xmax umax wmax x_max u_max w_max",
    "horizon": "n",
    "starts": "x0",
    "dt": "ts sample_time",
    "offset": "bias constant affine drift",
    "system": "model plant dynamics",
    "disturbance": "w noise",
    "target": "reference setpoint set_point tracking",
    "sensor": "output outputs measurement observer",
    "rate": "slew slew_rate du du_max delta_u",
    "delay": "dead_time deadtime latency",
    "state": "x",
    "input": "u control",
}
_MOST_NUMBERS = limits.VERTICES * limits.DISTURBANCES


class Section:
    """A table of the problem file, or the same thing given from Python."""

    def __init__(self, title: str, values: object, folder: Path) -> None:
        if not isinstance(values, Mapping):
            raise InputError(
                f"{title} must be a section, [{title}], with keys among {', '.join(KEYS[title])}."
            )
        self.title, self.folder = title, folder
        self.values = {key: value for key, value in values.items() if value is not None}
        for key in values:
            if key not in KEYS[title]:
                raise self._unknown(str(key)[:80])

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def field(self, key: str) -> str:
        return f"{self.title}.{key}" if self.title else key

    def error(self, key: str, complaint: str) -> InputError:
        return InputError(f"{self.field(key)} {complaint}")

    def section(self, key: str) -> "Section":
        return Section(self.field(key), self.values.get(key, {}), self.folder)

    def array(self, key: str, *, infinite: bool = False) -> Array:
        """Numbers in any shape. Text refers to a file of matrices."""
        value = self.values[key]
        if isinstance(value, str | Path):
            value = read_reference(str(value), key, self.folder, self.field(key))
        return as_numbers(value, self.field(key), infinite=infinite)

    def vector(self, key: str, size: int, per: str, *, infinite: bool = False) -> Array:
        """One number per `per`, as a row or a column, or a single number for all."""
        array = self.array(key, infinite=infinite)
        if array.ndim == 0:
            return np.full(size, float(array))
        if array.size != size or size not in array.shape:
            raise self.error(key, f"has {shape_of(array)}. Give {size}: one per {per}.")
        return array.ravel()

    def rows(self, key: str, width: int, per: str, most: int) -> Array:
        """Any number of rows of `width` numbers. A single row or column may be a flat list."""
        array = self.array(key)
        if array.size == 0 or (array.ndim < 2 and width in (1, array.size)):
            array = array.reshape(-1, width)
        if array.ndim != 2 or array.shape[1] != width:
            raise self.error(
                key, f"has {shape_of(array)}. Give rows of {width} numbers: one per {per}."
            )
        if len(array) > most:
            raise self.error(key, f"has {len(array)} rows, past the limit of {most}. Give fewer.")
        return array

    def real(self, key: str) -> float | None:
        if key not in self:
            return None
        array = self.array(key)
        if array.size != 1:
            raise self.error(key, f"has {shape_of(array)}. Give a single number.")
        return float(array.item())

    def integer(self, key: str, least: int, most: int, alternative: str = "") -> int | None:
        value = self.values.get(key)
        if value is None:
            return None
        number: Any = value if isinstance(value, numbers.Real) else np.nan
        if isinstance(value, bool) or not least <= number <= most or number != int(number):
            raise self.error(
                key,
                f"is {str(value)[:40]!r}. Give a whole number from {least} to the limit of "
                f"{most}{alternative}.",
            )
        return int(number)

    def flag(self, key: str, *, default: bool) -> bool:
        value = self.values.get(key, default)
        if not isinstance(value, bool | np.bool_):
            raise self.error(key, f"is {str(value)[:40]!r}. Give true or false, without quotes.")
        return bool(value)

    def choice(self, key: str, options: Sequence[Choice]) -> Choice:
        """One of `options`; the first if the key is left out."""
        value = str(self.values.get(key, options[0]))
        for option in options:
            if value.strip().lower() == option:
                return option
        listed = " or ".join(f'"{option}"' for option in options)
        raise self.error(key, f"is {value[:40]!r}. Choose {listed}.")

    def _unknown(self, key: str) -> InputError:
        known = KEYS[self.title]
        homes = [f"[{title}]" if title else "the top" for title in KEYS if key in KEYS[title]]
        synonym = next((k for k in known if key.lower() in _SYNONYMS.get(k, "").split()), None)
        if homes and key.lower() not in map(str.lower, known):
            advice = f"Move it to {' or '.join(homes)}."
        elif guess := synonym or closest(key, known):
            advice = f"Did you mean {guess!r}?"
        else:
            advice = f"The keys here are {', '.join(known)}."
        place = f"in [{self.title}]" if self.title else "at the top of the problem"
        return InputError(f"unknown key {key!r} {place}. {advice}")


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is probably a misspelling of."""
    by_lower = {option.lower(): option for option in known}
    matches = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return by_lower[matches[0]] if matches else None


def shape_of(array: Array) -> str:
    if array.ndim == 2:
        return f"{array.shape[0]} x {array.shape[1]} numbers"
    return "1 number" if array.size == 1 else f"{array.size} numbers"


def as_numbers(value: Any, field: str, *, infinite: bool = False) -> Array:
    """A fresh float64 array of at most two axes. With `infinite`, huge entries become inf."""
    sparse = hasattr(value, "toarray")
    try:
        if not sparse and not isinstance(value, np.ndarray):
            value = np.array(value, dtype=object)
        if np.prod(value.shape, dtype=float) > _MOST_NUMBERS:
            raise InputError(
                f"{field} holds more than the limit of {_MOST_NUMBERS} numbers. Reduce the model."
            )
        given = np.asarray(value.toarray() if sparse else value)
        if given.dtype.kind not in "fiu":
            _check_entries(given, field)
        array = np.array(given, dtype=np.float64, order="C")
    except InputError:
        raise
    except OverflowError:
        raise InputError(f"{field} holds a number too large to store. Change units.") from None
    except (ValueError, RuntimeError):
        raise InputError(f"{field} has rows of different lengths. Make them equal.") from None
    if array.ndim > 2:
        raise InputError(f"{field} is nested {array.ndim} deep. Give a list of rows at most.")
    if np.isnan(array).any():
        raise InputError(f"{field} holds nan. Replace it with a number.")
    huge = np.abs(array) >= limits.INFINITE
    if huge.any() and not infinite:
        raise InputError(
            f"{field} holds {array[huge].flat[0]:g}. Give finite numbers below "
            f"{limits.INFINITE:g}, in other units if need be."
        )
    return np.where(huge, np.copysign(np.inf, array), array)


def _check_entries(given: np.ndarray, field: str) -> None:
    for entry in given.ravel().tolist():
        if isinstance(entry, np.ndarray) and entry.ndim == 0:
            entry = entry.item()
        if isinstance(entry, list | tuple | np.ndarray):
            raise InputError(f"{field} has rows of different lengths. Make them equal.")
        if isinstance(entry, bool) or not isinstance(entry, numbers.Real):
            quotes = ", without quotes" if isinstance(entry, str) else ""
            raise InputError(f"{field} holds {repr(entry)[:40]}. Give real numbers{quotes}.")
