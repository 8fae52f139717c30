"""Integers that stand for multiples of 2^-BITS, in which long products of matrices stay short.

Each product is exact, and then cut to BITS bits. Callers account for that.
"""

from collections.abc import Iterable
from fractions import Fraction
from math import isqrt

from lmpcgen.certificate.exact import inner, require

BITS = 256
UNIT = 1 << BITS
Row = list[int]
Rows = list[Row]


def fixed(value: Fraction | float) -> int:
    numerator, denominator = value.as_integer_ratio()
    return (numerator << BITS) // denominator


def fixed_rows(matrix: Iterable[Iterable[Fraction | float]]) -> Rows:
    return [[fixed(value) for value in row] for row in matrix]


def columns(matrix: Rows) -> Rows:
    return [list(column) for column in zip(*matrix, strict=True)]


def through(row: Row, columns: Rows) -> Row:
    """A row times a matrix that is given by its columns. Entries past the shorter one are 0."""
    return [inner(row, column) >> BITS for column in columns]


def multiplied(left: Rows, right: Rows) -> Rows:
    others = columns(right)
    return [through(row, others) for row in left]


def form(rows: Rows, weight: Rows) -> Rows:
    """rows' weight rows."""
    return multiplied(columns(rows), multiplied(weight, rows))


def combined(left: Rows, factor: int, right: Rows) -> Rows:
    """left + factor right, for a fixed-point factor."""
    pairs = zip(left, right, strict=True)
    return [[a + (factor * b >> BITS) for a, b in zip(*rows, strict=True)] for rows in pairs]


def unit_matrix(size: int) -> Rows:
    return [[UNIT * (i == j) for j in range(size)] for i in range(size)]


def length(row: Iterable[int]) -> int:
    """At least the Euclidean one."""
    return isqrt(sum(value * value for value in row)) + 1


def frobenius(matrix: Rows) -> int:
    return length(value for row in matrix for value in row)


def triangular_inverse(matrix: Rows) -> Rows:
    """Of an upper triangular matrix, as nearly as the bits allow."""
    inverse = unit_matrix(len(matrix))
    for i in reversed(range(len(matrix))):
        known = through(matrix[i][i + 1 :], columns(inverse[i + 1 :])) or [0] * len(matrix)
        inverse[i] = [
            ((a - b) << BITS) // matrix[i][i] for a, b in zip(inverse[i], known, strict=True)
        ]
    return inverse


def require_definite(matrix: Rows, fault: str) -> None:
    """That z' matrix z >= 2^-101 |z|^2, which outweighs the bits that its entries have lost.

    Cholesky's squares are taken off exactly, and what is left over is next to nothing.
    """
    size, spare = len(matrix), 1 << (2 * BITS - 100)
    rest = [
        [((matrix[i][j] + matrix[j][i]) << (BITS - 1)) - spare * (i == j) for j in range(size)]
        for i in range(size)
    ]
    for k in range(size):
        require(rest[k][k] > 0, fault)
        pivot = isqrt(rest[k][k])
        factor = [value // pivot for value in rest[k][k:]]
        for i, weight in enumerate(factor, k):
            rest[i][k:] = [a - weight * b for a, b in zip(rest[i][k:], factor, strict=True)]
    require(all(2 * sum(map(abs, row)) <= spare for row in rest), fault)
