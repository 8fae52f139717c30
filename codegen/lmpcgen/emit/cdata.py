"""Constants on their way into C: macros and flat `const` arrays."""

import textwrap
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lmpcgen.errors import InputError
from lmpcgen.support.grid import rounded


@dataclass(frozen=True)
class CMacro:
    name: str
    value: str
    meaning: str


@dataclass(frozen=True)
class CArray:
    name: str
    type: str
    length: int
    body: str
    meaning: str


@dataclass
class CData:
    """The content of NAME_tables.h. A matrix is laid out row by row."""

    precision: str
    macros: list[CMacro] = field(default_factory=list)
    arrays: list[CArray] = field(default_factory=list)

    def define(self, name: str, value: int | float, meaning: str) -> None:
        """A macro: a `real` if the value is a float, and else an integer."""
        text = self._literal(name, value) if isinstance(value, float) else str(int(value))
        self.macros.append(CMacro(name, text, meaning))

    def reals(self, name: str, values: ArrayLike, meaning: str) -> None:
        array = np.asarray(values, dtype=float)
        literals = [self._literal(name, value) for value in array.ravel() if array.size]
        self._add(name, "real", literals or [self._literal(name, 0.0)], array.shape, meaning)

    def integers(self, name: str, values: ArrayLike, meaning: str, largest: int = 0) -> None:
        """Non-negative integers, in the narrowest type that holds them and `largest`."""
        array = np.asarray(values, dtype=np.int64)
        bits = 8 * np.min_scalar_type(int(array.max(initial=largest))).itemsize
        literals = [str(value) for value in array.ravel()] or ["0"]
        self._add(name, f"uint{bits}_t", literals, array.shape, meaning)

    def _add(
        self, name: str, kind: str, literals: list[str], shape: tuple[int, ...], meaning: str
    ) -> None:
        # A row's entries stay on one line where they fit. C has no empty arrays, hence one zero.
        width = shape[-1] if len(shape) > 1 and 0 < shape[-1] <= 6 else 1
        rows = [",~".join(literals[at : at + width]) for at in range(0, len(literals), width)]
        lines = textwrap.wrap(", ".join(rows), 96, break_on_hyphens=False, break_long_words=False)
        body = "\n".join("    " + line.replace("~", " ") for line in lines)
        self.arrays.append(CArray(name, kind, len(literals), body, meaning))

    def _literal(self, name: str, value: float) -> str:
        number = rounded(value, self.precision).astype(self.precision)[()]
        if not np.isfinite(number):
            raise InputError(
                f"{name} does not fit {self.precision}. Use --precision float64, or other units."
            )
        if abs(number) < np.finfo(self.precision).tiny:
            number = number.dtype.type(0)  # some targets flush subnormals, and compilers warn
        return str(number) + ("f" if self.precision == "float32" else "")
