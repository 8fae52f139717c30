"""NAME_tables.h, read as a C compiler reads it. Anything but plain constants is refused."""

import hashlib
import json
import math
import re
from fractions import Fraction

from lmpcgen.certificate.exact import Matrix, Refuted, Vector, require

_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_DEFINITION = re.compile(
    r"\s*(?:#define (?P<macro>[A-Z_]+) +(?P<value>\S+) *\n"
    r"|static const (?P<type>real|uint(?:8|16|32)_t) (?P<array>\w+)\[(?P<length>[1-9]\d*)\]"
    r"\s*=\s*\{(?P<values>[^{}]*)\};)",
    re.ASCII,
)
_INTEGER = re.compile(r"0|[1-9][0-9]*")
_REAL = re.compile(r"(-?[0-9]+(?=[.e])(?:\.[0-9]*)?(?:e[-+]?[0-9]{1,3})?)(f?)")


class Constants:
    """Each macro and array by name, rounded as the compiler rounds its literals."""

    def __init__(self, text: str, precision: str) -> None:
        require("\\" not in text and "??/" not in text, "it may join lines")
        self._single = precision == "float32"
        self._values: dict[str, list[float]] = {}
        code, at = _COMMENT.sub(" ", text).rstrip() + "\n", 0
        while found := _DEFINITION.match(code, at):
            name, at = found["macro"] or found["array"], found.end()
            require(name not in self._values, f"{name} is defined twice")
            literals = (found["value"] or found["values"]).split(",")
            values = [self._number(literal.strip()) for literal in literals]
            require(len(values) == int(found["length"] or 1), f"{name} has the wrong length")
            if found["type"]:
                most = 2 ** int(found["type"][4:-2] or 24)
                fits = (v < most if type(v) is int else found["type"] == "real" for v in values)
                require(all(fits), f"{name} holds a number that its type does not")
            self._values[name] = values
        require(not code[at:].strip(), f"{code[at:].strip()[:40]!r} is not a plain constant")

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self._values, sort_keys=True).encode()).hexdigest()

    def count(self, name: str) -> int:
        (value,) = self.indices(name)
        return value

    def indices(self, name: str) -> list[int]:
        values = self.vector(name)
        require(all(value.denominator == 1 for value in values), f"{name} must be whole")
        return [int(value) for value in values]

    def number(self, name: str) -> Fraction:
        (value,) = self.vector(name, 1)
        return value

    def vector(self, name: str, length: int | None = None) -> Vector:
        require(name in self, f"the C does not define {name}")
        require(length in (None, len(self._values[name])), f"{name} has the wrong length")
        return [Fraction(value) for value in self._values[name]]

    def matrix(self, name: str, rows: int, width: int) -> Matrix:
        values = self.vector(name, rows * width) if rows else []
        return [values[at : at + width] for at in range(0, len(values), width)]

    def halfspaces(self, name: str, width: int) -> tuple[Matrix, Vector]:
        """H and h of an array of rows (H, h), whose count is the macro of the same name."""
        rows = self.matrix(name, self.count(name.upper()), width + 1)
        return [row[:-1] for row in rows], [row[-1] for row in rows]

    def _number(self, literal: str) -> float:
        if _INTEGER.fullmatch(literal):
            return int(literal)
        found = _REAL.fullmatch(literal)
        if found is None or bool(found[2]) != self._single:
            raise Refuted(f"{literal[:40]!r} is not a literal of the library's precision")
        value = float(found[1])
        fraction, exponent = math.frexp(value)
        least, most = (-125, 128) if self._single else (-1021, 1024)
        require(math.isfinite(value) and least <= exponent <= most, f"{literal} is out of range")
        if not self._single:
            return value
        steps: float | Fraction = fraction * 2**24
        if steps % 1 == 0.5:  # a tie that rounding to a double first may have made
            steps = Fraction(found[1]) * Fraction(2) ** (24 - exponent)
        return math.ldexp(round(steps), exponent - 24)
