"""Facts about polytopes that are hard to find, and easy to check once a witness points them out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import Any

from lmpcgen.certificate.exact import (
    ZERO,
    Matrix,
    Points,
    Vector,
    apply,
    both_ways,
    cofactors,
    dot,
    folded,
    identity,
    inner,
    minus,
    norm,
    require,
    times,
)

# witness(kind, label, *question) answers from the witness file, by the label alone. Only the search
# that writes that file looks at the question. A wrong answer can fail a claim, but never prove one.
Witness = Callable[..., Any]


@dataclass(frozen=True)
class Region:
    """{x : H x <= h}, proved bounded on the way. With `blur`, each H x may be off by that share
    of |H|_1 |x|_inf, as it is where the C tests the rows.
    """

    label: str
    H: Matrix
    h: Vector
    witness: Witness
    blur: Fraction = ZERO

    def widened(self, by: Fraction) -> "Region":
        return replace(self, h=[limit + by for limit in self.h])

    @cached_property
    def size(self) -> Vector:
        """At least the magnitude of each coordinate."""
        parts = self._combined("axes", both_ways(identity(len(self.H[0]))))
        leak = max(rest for _, rest in parts)
        require(leak < 1, f"{self.label} are not shown to be bounded")
        largest = max(ZERO, *(bound for bound, _ in parts)) / (1 - leak)
        return folded([bound + rest * largest for bound, rest in parts])

    def support(self, label: str, directions: Matrix) -> Vector:
        """At least the largest value along each direction."""
        largest = max(self.size)
        return [bound + rest * largest for bound, rest in self._combined(label, directions)]

    def _combined(self, label: str, directions: Matrix) -> list[tuple[Fraction, Fraction]]:
        """For multipliers m >= 0, c x <= m h + |c - m H|_1 |x|_inf. Returns both factors."""
        answers = self.witness("multipliers", f"{self.label}: {label}", self.H, self.h, directions)
        parts = []
        for rest, pairs in zip(directions, answers, strict=True):
            bound = blurred = ZERO
            for row, multiplier in pairs:
                require(multiplier >= 0, "a witness holds a negative multiplier")
                bound += Fraction(multiplier) * self.h[row]
                term = times(Fraction(multiplier), self.H[row])
                rest, blurred = minus(rest, term), blurred + self.blur * norm(term)
            parts.append((bound, norm(rest) + blurred))
        return parts


def inner_levels(label: str, points: Points, H: Matrix, wanted: Vector, witness: Witness) -> Vector:
    """Levels, near `wanted`, such that {x : H x <= levels} lies in the convex hull of the points.

    The witness lists simplices of points, each with a row of H, whose level they set. If they form
    a closed surface around a centre, a ray from the centre through any x meets one, at a point of
    the hull where that row is at or past its level. So x lies between two points of the hull.
    """
    n, rows = len(H[0]), Points.of(H)
    answer = witness("surface", label, points, H, wanted)
    surface = [(row, tuple(sorted(corners))) for row, *corners in answer]
    fault = f"the witness does not enclose {label}"
    ridges = Counter(ridge for _, corners in surface for ridge in combinations(corners, n - 1))
    require(all(len(set(corners)) == len(corners) == n for _, corners in surface), fault)
    require(all(count % 2 == 0 for count in ridges.values()), fault)

    levels = points.support(H)
    for row, corners in surface:
        lowest = min(inner(rows.rows[row], points.rows[corner]) for corner in corners)
        levels[row] = min(levels[row], Fraction(lowest, rows.denominator * points.denominator))
    # Irregular weights keep the centre clear of the points' symmetries.
    used = sorted({corner for _, corners in surface for corner in corners})
    centre = points.mix([(corner, 65521 + pow(7, corner + 9, 65521)) for corner in used])
    require(all(a < b for a, b in zip(apply(H, centre), levels, strict=True)), fault)

    # A closed surface surrounds the centre if one ray, the first axis, meets it an odd number of
    # times. That ray can only meet simplices whose row rises along it.
    origin = Points.of([times(points.denominator, centre)])
    offsets = {
        corner: [
            value * origin.denominator - middle
            for value, middle in zip(points.rows[corner], origin.rows[0], strict=True)
        ]
        for corner in used
    }
    facing = ([offsets[corner] for corner in corners] for row, corners in surface if H[row][0] > 0)
    require(sum(map(_meets_first_axis, facing)) % 2 == 1, fault)
    return levels


def _meets_first_axis(simplex: list[list[int]]) -> bool:
    if any(min(across) > 0 or max(across) < 0 for across in list(zip(*simplex, strict=True))[1:]):
        return False
    weights = cofactors(simplex)  # up to a factor, those of the point on the axis
    if min(weights) < 0 < max(weights):
        return False
    if not inner(weights, [corner[0] for corner in simplex]):  # flat, so nearby rays miss it
        return False
    require(all(weights), "the witness's surface is met on an edge")
    return True


def box_support(lower: Vector, upper: Vector, direction: Vector) -> Fraction:
    ends = zip(direction, lower, upper, strict=True)
    return dot(direction, [high if entry > 0 else low for entry, low, high in ends])
