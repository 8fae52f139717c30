"""The constants of the layer between the user's signals and the plain controller.

Vectors are in the user's units, less their values at the operating point.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.learning.minimal_set import spectral_radius
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array, Indices
from lmpcgen.table.model import Table
from lmpcgen.wiring.errors import Errors, predictor
from lmpcgen.wiring.ranges import SPARE_ROUNDOFF, Ranges
from lmpcgen.wiring.reduction import errors_for, ranges_of

UNSEEN_OFFSET = (
    "The sensor does not show all that a constant disturbance does to the targets, so a steady "
    "error may remain. Measure each target to remove it."
)
_QUICKEST = 0.25  # of the gap that a stage of the offset's filter closes in a sample
_LONGEST_PERIOD = 16
_TRUSTED = 4.0  # plausible innovations: a larger one counts as this much towards the offset
_UNMODELLED = 1e-3  # of a range: so that an offset is removed even where W is empty
_HARDLY = 0.01  # of a plausible innovation
_EXACT = 1e-6


@dataclass(frozen=True, eq=False)
class Layer:
    """`plain` is a table's problem, and K its gain."""

    plain: Problem
    K: Array
    errors: Errors

    @property
    def given(self) -> Problem:
        return self.plain.given

    @property
    def ranges(self) -> Ranges:
        return self.errors.ranges

    @property
    def rated(self) -> Indices:
        return self.ranges.rated

    @cached_property
    def plausible(self) -> Array:
        """No innovation is larger while W and V hold."""
        wiring = self.plain.wiring
        return self.given.W.extent if wiring is None else wiring.innovation

    @cached_property
    def early(self) -> Halfspaces:
        """Holds the start's undisturbed successors during the delay, if X holds the true ones."""
        errors, X, given = self.errors, self.ranges.X, self.given
        rows, added, worst = X.H, np.zeros(len(X)), np.zeros(len(X))
        for _ in range(given.delay):
            added = added + errors.disturbance(rows) + np.abs(rows) @ errors.rounding.advance
            rows = rows @ given.A
            worst = np.maximum(worst, added + np.abs(rows) @ errors.rounding.start)
        tested = (given.n + 4) * SPARE_ROUNDOFF * np.abs(X.H) @ self.ranges.state
        room = X.h - X.H @ given.x_op
        return Halfspaces(X.H, room - worst - tested - SPARE_ROUNDOFF * np.abs(room))

    @cached_property
    def settling(self) -> int:
        """Samples until unknown inputs have acted, and an error of a whole range hardly shows."""
        errors, given = self.errors, self.given
        left, samples = np.diag(self.ranges.state), given.delay
        while (
            given.sensor
            and (np.abs(errors.C @ given.A @ left).sum(axis=1) > _HARDLY * self.plausible).any()
        ):
            left, samples = errors.kept @ given.A @ left, samples + 1
        return samples

    @property
    def is_offset_free(self) -> bool:
        return bool(self.given.target and self.given.target.offset_free)

    @cached_property
    def offset_gain(self) -> Array:
        """The steady error in each target that a steady innovation stands for."""
        plain, given, L = self.plain, self.given, self.errors.L
        assert plain.target and given.target
        pushed = np.eye(plain.n, given.n) @ predictor(given)[:, : given.n] @ L
        tube = np.linalg.solve(np.eye(plain.n) - plain.A - plain.B @ self.K, pushed)
        delayed = sum((np.linalg.matrix_power(given.A, k) @ L for k in range(given.delay)), 0 * L)
        return np.asarray(plain.target.C @ tube + given.target.C @ delayed + self._misjudged[0])

    @property
    def offsets(self) -> Array:
        """[target, least or most]: what is taken off a set-point under a constant w in W."""
        errors, given = self.errors, self.given
        e = np.linalg.solve(np.eye(given.n) - errors.kept @ given.A, errors.kept)
        rows = self.offset_gain @ errors.C @ (given.A @ e + np.eye(given.n))
        return np.asarray(np.c_[-given.W.support(-rows), given.W.support(rows)])

    @property
    def sees_offset(self) -> bool:
        """Whether the sensor shows all that a constant disturbance does to the targets."""
        return self._misjudged[1]

    @cached_property
    def _misjudged(self) -> tuple[Array, bool]:
        """The steady error of the estimate in the targets, by the innovation that comes with it."""
        given, errors, size = self.given, self.errors, self.ranges.state
        assert given.target
        T, C = given.target.C, errors.C
        mix = _explained(T * size, C * size)
        if mix[1]:  # the targets are measured, whatever the disturbance is
            return mix[0] @ (np.eye(len(C)) - C @ errors.L), True
        w = given.W.E * np.maximum(given.W.upper, -given.W.lower)
        e = np.linalg.solve(np.eye(given.n) - errors.kept @ given.A, errors.kept @ w)
        return _explained(T @ e, C @ (given.A @ e + w))

    @cached_property
    def offset_rate(self) -> float:
        """Two stages at this rate settle about as the feedback does, so they add little jitter."""
        return min(1 - spectral_radius(self.plain.A + self.plain.B @ self.K) ** 2, _QUICKEST)

    @property
    def aim_period(self) -> int:
        """Samples in which the offset, being so smooth, hardly changes."""
        return min(int(0.5 / self.offset_rate), _LONGEST_PERIOD)

    @cached_property
    def trusted(self) -> Array:
        ranges = np.abs(self.errors.C) @ self.ranges.state
        return np.asarray(_TRUSTED * self.plausible + _UNMODELLED * ranges)


def _explained(wanted: Array, known: Array) -> tuple[Array, bool]:
    """M with M known = wanted, or the best try, and whether it is exact."""
    units = np.abs(known).sum(axis=1)
    units = np.where(units > 0, units, 1.0)
    M = wanted @ np.linalg.pinv(known / units[:, None], _EXACT) / units
    miss = np.abs(M @ known - wanted).sum(axis=1)
    return M, bool((miss <= 100 * _EXACT * np.abs(wanted).sum(axis=1)).all())


@lru_cache(maxsize=8)
def layer_of(table: Table) -> Layer | None:
    """None if the plain controller is the whole of it."""
    plain = table.problem
    if plain.wiring is not None:
        return Layer(plain, table.K, errors_for(ranges_of(plain), plain.wiring.L))
    if plain.target and plain.target.offset_free:
        ranges = Ranges(plain, table.scale, table.input_scale)
        return Layer(plain, table.K, Errors(ranges, np.eye(plain.n), table.scale))
    return None


def held_set_points(table: Table, calm: Array) -> tuple[dict[str, Any], list[str]]:
    """Facts and lines, from each target's range of equilibria [target, lower or upper].

    Offset-free action needs room to aim beside the set-point.
    """
    target, layer = table.problem.target, layer_of(table)
    assert target is not None
    held = calm + layer.offsets[:, ::-1] if layer and layer.is_offset_free else calm
    lines = []
    for signal, sure, wide in zip(target.signals, held, calm, strict=True):
        always, undisturbed = (f"{a:.4g} to {b:.4g} {signal.unit}".strip() for a, b in (sure, wide))
        if sure[0] > sure[1]:
            always = f"{undisturbed} undisturbed, but none under every constant disturbance"
        elif always != undisturbed:
            always += f" under any constant disturbance ({undisturbed} under none)"
        lines.append(f"set-points of {signal.name} that can be held: {always}")
    return {"set_points": held.tolist(), "undisturbed_set_points": calm.tolist()}, lines
