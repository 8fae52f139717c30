"""Linear algebra without rounding. Bulk work is done on integers over a common denominator."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from math import isqrt, lcm
from operator import mul

Vector = list[Fraction]
Matrix = list[Vector]  # by rows
Weights = Sequence[Sequence[int]]  # (index, weight) pairs; the weights count relative to their sum
ZERO, ONE = Fraction(0), Fraction(1)


class Refuted(Exception):
    """A claim could not be proved. The message says where it fails."""


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise Refuted(otherwise)


def within(values: Vector, limits: Vector, fault: str) -> Fraction:
    """Require values <= limits, and return the least room. `fault` may have a {} for the index."""
    rooms = minus(limits, values)
    least = min(rooms, default=ONE)
    if least < 0:
        raise Refuted(f"{fault.format(rooms.index(least))}, by {float(-least):.2g}")
    return least


def exactly(rows: Iterable[Iterable[float]]) -> Matrix:
    return [[Fraction(value) for value in row] for row in rows]


def plus(*vectors: Vector) -> Vector:
    return [sum(entries[1:], entries[0]) for entries in zip(*vectors, strict=True)]


def minus(a: Vector, b: Vector) -> Vector:
    return [x - y for x, y in zip(a, b, strict=True)]


def larger(a: Vector, b: Vector) -> Vector:
    return [max(x, y) for x, y in zip(a, b, strict=True)]


def times(factor: Fraction | int, vector: Vector) -> Vector:
    return [factor * value for value in vector]


def magnitudes(vector: Vector) -> Vector:
    return [abs(value) for value in vector]


def norm(vector: Vector) -> Fraction:
    return sum(magnitudes(vector), ZERO)


def dot(a: Vector, b: Vector) -> Fraction:
    return sum((x * y for x, y in zip(a, b, strict=True) if x and y), ZERO)


def apply(matrix: Matrix, vector: Vector) -> Vector:
    return [dot(row, vector) for row in matrix]


def spread(matrix: Matrix, size: Vector) -> Vector:
    """|matrix| size: the most that the matrix makes of a vector of that size."""
    return [dot(magnitudes(row), size) for row in matrix]


def difference(left: Matrix, right: Matrix) -> Matrix:
    return [minus(a, b) for a, b in zip(left, right, strict=True)]


def transposed(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def product(left: Matrix, right: Matrix) -> Matrix:
    return Points.of(left).mapped(transposed(right)).fractions()


def identity(size: int) -> Matrix:
    return [[Fraction(i == j) for j in range(size)] for i in range(size)]


def inverse(matrix: Matrix) -> Matrix:
    size = len(matrix)
    rows = [row + unit for row, unit in zip(matrix, identity(size), strict=True)]
    for at in range(size):
        rows[at:] = sorted(rows[at:], key=lambda row: not row[at])
        require(rows[at][at] != 0, "a matrix that must have an inverse is singular")
        pivot = times(1 / rows[at][at], rows[at])
        rows = [minus(row, times(row[at], pivot)) if row[at] else row for row in rows]
        rows[at] = pivot
    return [row[size:] for row in rows]


def both_ways(rows: Matrix) -> Matrix:
    return rows + [times(-1, row) for row in rows]


def folded(values: Vector) -> Vector:
    """From upper bounds along `both_ways(rows)`, bounds on the magnitudes along `rows`."""
    return larger(values[: len(values) // 2], values[len(values) // 2 :])


def root_above(value: Fraction) -> Fraction:
    return Fraction(isqrt(int(value * 4**80)) + 1, 2**80) if value > 0 else ZERO


def determinant(rows: list[list[int]]) -> int:
    """By minors, which suits the vertex method's few dimensions."""
    if not rows:
        return 1
    return sum(row[0] * minor for row, minor in zip(rows, cofactors(rows), strict=True))


def cofactors(rows: list[list[int]]) -> list[int]:
    """Those of the first column."""
    rest = [row[1:] for row in rows]
    return [(-1 if i % 2 else 1) * determinant(rest[:i] + rest[i + 1 :]) for i in range(len(rows))]


def inner(a: Iterable[int], b: Iterable[int]) -> int:
    return sum(map(mul, a, b))


class Points:
    """Many vectors: `rows` of integers, over `denominator`."""

    def __init__(self, rows: list[list[int]], denominator: int) -> None:
        self.rows, self.denominator = rows, denominator

    @staticmethod
    def of(vectors: Matrix) -> "Points":
        common = lcm(*{value.denominator for vector in vectors for value in vector})
        rows = [[v.numerator * (common // v.denominator) for v in vector] for vector in vectors]
        return Points(rows, common)

    def fractions(self) -> Matrix:
        return [[Fraction(value, self.denominator) for value in row] for row in self.rows]

    def mapped(self, matrix: Matrix) -> "Points":
        other = Points.of(matrix)
        if len({len(row) for row in self.rows + other.rows}) > 1:
            raise ValueError("the sizes of two matrices do not match")
        rows = [[inner(row, point) for row in other.rows] for point in self.rows]
        return Points(rows, self.denominator * other.denominator)

    def mix(self, weights: Weights) -> Vector:
        """A point of the convex hull, whatever the weights' source."""
        shares = [share for _, share in weights]
        if not shares or not all(type(share) is int and share > 0 for share in shares):
            raise ValueError("weights must be positive integers")
        total = self.denominator * sum(shares)
        chosen = zip(*(self.rows[index] for index, _ in weights), strict=True)
        return [Fraction(inner(shares, entries), total) for entries in chosen]

    def sizes(self) -> Vector:
        """The largest magnitude in each coordinate."""
        return [Fraction(max(map(abs, c)), self.denominator) for c in zip(*self.rows, strict=True)]

    def sums(self) -> Vector:
        """The sum of the magnitudes in each coordinate."""
        return [Fraction(sum(map(abs, c)), self.denominator) for c in zip(*self.rows, strict=True)]

    def support(self, directions: Matrix) -> Vector:
        """The largest inner product of any point with each direction."""
        along = Points.of(directions)
        unit = self.denominator * along.denominator
        return [Fraction(self._largest(direction), unit) for direction in along.rows]

    def _largest(self, direction: list[int]) -> int:
        split = [max(v, 0) for v in direction] + [min(v, 0) for v in direction]
        ceilings = [(inner(split, box), block) for box, block in self._blocks]
        best = inner(direction, self.rows[0])
        for ceiling, block in sorted(ceilings, key=lambda entry: -entry[0]):
            if ceiling <= best:
                break
            best = max(best, *(inner(direction, point) for point in block))
        return best

    @cached_property
    def _blocks(self) -> list[tuple[list[int], list[list[int]]]]:
        """Clusters with their boxes (upper corner, then lower), so that most can be skipped."""
        blocks, pending = [], [self.rows]
        while pending:
            block = pending.pop()
            columns = list(zip(*block, strict=True))
            upper, lower = list(map(max, columns)), list(map(min, columns))
            if len(block) ** 2 <= len(self.rows):
                blocks.append((upper + lower, block))
                continue
            widest = max(range(len(columns)), key=lambda axis: upper[axis] - lower[axis])
            block = sorted(block, key=lambda point: point[widest])
            pending += [block[: len(block) // 2], block[len(block) // 2 :]]
        return blocks
