"""That a constraint holds for ever, from every pair z = (x, theta) that the C accepts.

At time k its row is r = g F^k, where F is the dynamics of z. What the accepted pairs make of r,
plus what each earlier disturbance makes of its own row, must keep to the limits. That is shown at
some times by multipliers, between them by how little r can bend, and after the last because r has
faded. With set-points, x in z is measured from their equilibrium, whose own share of the constraint
lasts. The last two steps need a norm in which F contracts: |r L|, for a triangular L.
"""

from dataclasses import dataclass
from typing import Any

from lmpcgen.certificate.exact import Refuted, require
from lmpcgen.certificate.tube.fixed import (
    BITS,
    UNIT,
    Row,
    Rows,
    columns,
    combined,
    fixed,
    fixed_rows,
    frobenius,
    length,
    multiplied,
    require_definite,
    through,
    triangular_inverse,
    unit_matrix,
)
from lmpcgen.certificate.tube.sets import Bounds, Disturbances, Slabs

LONGEST_STRIDE = 24  # as a power of two
MOST_KNOTS = 2**20
# What the cut bits add up to. In the contracting norm, F to a stride's power is off by at most
# 3^24 2^9 |L| |V| 2^-BITS, so 2^20 knots put a row off by 2^-124 of itself. Times the row's norm,
# the radii and 2^44 steps, that is below this, as long as the products of those are below LARGEST.
NEGLIGIBLE = UNIT >> 50
LARGEST = UNIT << 32


@dataclass(frozen=True)
class _Knot:
    time: int
    row: Row
    norm: int
    reach: Bounds  # of the accepted pairs
    step: Bounds  # of one disturbance
    taken: Bounds  # by all earlier disturbances

    def room(self, limits: Bounds) -> int:
        return min(limits[side] - self.reach[side] - self.taken[side] for side in (0, 1))


class Horizon:
    """The witness gives L as `metric`, its `rate` of contraction, and the share of a limit that a
    stride may `waste`. `equilibria` has a row for each set-point: the state at which it rests.
    """

    def __init__(
        self,
        dynamics: Rows,
        equilibria: Rows,
        accepted: Slabs,
        disturbances: Disturbances,
        given: Any,
    ) -> None:
        self._accepted, self._disturbances, self._equilibria = accepted, disturbances, equilibria
        self._waste, rate = fixed(given["waste"]), given["rate"]
        L, eye = fixed_rows(given["metric"]), unit_matrix(len(dynamics))
        self._lasting, self._steady = [0] * len(equilibria), (0, 0)
        V = triangular_inverse(L)
        leak = frobenius(combined(eye, -UNIT, multiplied(L, V)))
        require(
            leak < UNIT >> 190 and max(frobenius(L), frobenius(V)) < LARGEST,
            "the witness's norm is nearly singular",
        )
        turned, squared = multiplied(multiplied(V, dynamics), L), fixed(rate) ** 2 >> BITS
        fault = "the state and the plan are not shown to fade"
        require(0 < rate < 1, fault)
        gap = combined(
            [[squared * (v > 0) for v in row] for row in eye],
            -UNIT,
            multiplied(turned, columns(turned)),
        )
        require_definite(gap, fault)

        self._L, self._powers = columns(L), [columns(dynamics)]
        change = combined(dynamics, -UNIT, eye)
        self._bend = columns(multiplied(multiplied(change, change), L))
        # Accepted pairs, and one step's disturbances, lie within these radii in the norm |V z|.
        self._radius = length(
            max(accepted.bounds(f"axis {j}", self._lifted(row))) for j, row in enumerate(V)
        )
        sizes, axes = disturbances.sizes(), columns(V)
        pushes = sum(size * length(axis) for size, axis in zip(sizes, axes, strict=False))
        self._push = pushes + disturbances.plan_error * frobenius(axes[len(sizes) :]) >> BITS
        self._for_ever = self._radius + (self._push << BITS) // (UNIT - fixed(rate))
        self.knots, self.last_time = 0, 0

    def require(self, name: str, row: Row, limits: Bounds, from_time: int) -> int:
        """That a row over (x, theta, s) keeps its limits from time 0 or 1 on. Returns the room."""
        span = len(self._L)
        row, own = row[:span], row[span:]
        self._lasting = [a + b for a, b in zip(own, through(row, self._equilibria), strict=True)]
        if self._equilibria:
            self._steady = self._accepted.bounds(f"{name} at rest", [0] * span + self._lasting)
        limits = limits[0] - NEGLIGIBLE, limits[1] - NEGLIGIBLE
        here, level = self._knot(name, 0, row, None, 0, limits), 0
        require(
            here.norm * self._for_ever < LARGEST << (BITS - 4), "the witness's norm is too loose"
        )
        least = max(limits) if from_time else here.room(limits)
        while least >= 0:
            if here.time >= from_time and all(
                here.taken[side] + self._steady[side] + (here.norm * self._for_ever >> BITS)
                <= limits[side]
                for side in (0, 1)
            ):
                self.last_time = max(self.last_time, here.time)
                return least
            require(self.knots < MOST_KNOTS, f"{name} fades too slowly to be followed")
            here, level = self._next(
                name, here, min(level + 1, LONGEST_STRIDE) if here.time else 0, limits
            )
            least = min(least, here.room(limits))
        raise Refuted(f"a plan may break {name} after {here.time} steps, by {-least / UNIT:.2g}")

    def _next(self, name: str, here: _Knot, level: int, limits: Bounds) -> tuple[_Knot, int]:
        """The knot after the longest stride, up to 2^level, within which the limits are kept."""
        curve = length(through(here.row, self._bend)) if level else 0
        while level:
            stride = 1 << level
            # A sequence strays from its chord by stride^2 / 8 of its largest second difference.
            bulge, excess = (
                stride**2 * curve * size >> (BITS + 3) for size in (self._radius, self._push)
            )
            if 2 * bulge <= here.room(limits) and stride * excess << BITS <= self._waste * min(
                limits
            ):
                there = self._knot(
                    name, here.time + stride, self._advanced(here.row, level), here, excess, limits
                )
                # The disturbances' sum is above its chord where they shrink.
                fall = max(0, *(a - b for a, b in zip(here.step, there.step, strict=True)))
                if bulge + (stride * fall >> 3) <= min(here.room(limits), there.room(limits)):
                    return there, level
            level -= 1
        return self._knot(name, here.time + 1, self._advanced(here.row, 0), here, 0, limits), 0

    def _knot(
        self, name: str, time: int, row: Row, before: _Knot | None, excess: int, limits: Bounds
    ) -> _Knot:
        self.knots += 1
        label, norm = f"{name} at {time}", length(through(row, self._L))
        step, taken = self._disturbances.bounds(label, row), [0, 0]
        if before is not None:  # a support function is convex, so the chord bounds each step's
            stride = time - before.time
            for side in (0, 1):
                chord = before.step[side] * (stride + 1) + step[side] * (stride - 1) >> 1
                taken[side] = before.taken[side] + chord + stride * excess
        fading = norm * self._radius >> BITS
        reach = self._steady[0] + fading, self._steady[1] + fading
        if any(4 * fading > 3 * (limits[i] - taken[i] - self._steady[i]) for i in (0, 1)):
            reach = self._accepted.bounds(label, self._lifted(row))
        return _Knot(time, row, norm, reach, step, (taken[0], taken[1]))

    def _lifted(self, row: Row) -> Row:
        """A row over z, with this constraint's lasting part, as one over (x, theta, s)."""
        resting = through(row, self._equilibria)
        return row + [a - b for a, b in zip(self._lasting, resting, strict=True)]

    def _advanced(self, row: Row, level: int) -> Row:
        while len(self._powers) <= level:
            self._powers.append(multiplied(self._powers[-1], self._powers[-1]))
        return through(row, self._powers[level])
