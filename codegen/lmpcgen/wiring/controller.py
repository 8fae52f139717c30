"""The whole controller of a wired loop in Python: the twin of templates/runtime/wiring.h."""

from collections.abc import Callable

import numpy as np

from lmpcgen.control.simulation import Status
from lmpcgen.control.supervisor import Supervisor
from lmpcgen.errors import InputError
from lmpcgen.support.arrays import Array
from lmpcgen.wiring.estimator import Estimator
from lmpcgen.wiring.layer import Layer

Step = tuple[Array, Status]


class WiredController:
    """A `Controller` of the user's readings and inputs, around that of the plain problem."""

    def __init__(self, layer: Layer, plain: Supervisor) -> None:
        self._layer, self._plain = layer, plain
        self.set_budget = plain.set_budget
        self.reset()

    def reset(self) -> None:
        self._plain.reset()
        given = self._layer.given
        self._target = given.target.C @ given.x_op if given.target else np.zeros(0)
        self._forget()

    def set_target(self, r: Array) -> int:
        r = _sized(r, len(self._target), "r")
        if not (ignored := self._plain.set_target(r - self.removed)):
            self._target = r
        return ignored

    def start(self, x: Array, u: Array | None = None) -> Status:
        given = self._layer.given
        self._forget()
        u = given.u_op if u is None else _sized(u, given.d, "u")
        return self._judged(self._plain.start(self.estimator.start(_sized(x, given.n, "x"), u)))

    def step(self, y: Array) -> Step:
        return self._sample(y, self._plain.step)

    def safe_policy(self, y: Array) -> Step:
        return self._sample(y, self._plain.safe_policy)

    def filter(self, y: Array, wanted: Array) -> Step:
        layer, wanted = self._layer, _sized(wanted, self._layer.given.d, "wanted")

        def filtered(z: Array) -> Step:
            asked = wanted.copy()
            asked[layer.rated] -= self.estimator.last[layer.rated]
            return self._plain.filter(z, asked)

        return self._sample(y, filtered, wanted)

    def _forget(self) -> None:
        self.estimator = Estimator(self._layer)
        self._offset = np.zeros((2, len(self._target)))  # after each stage of its filter
        self.removed, self._samples = np.zeros(len(self._target)), 0
        if len(self._target):
            self.set_target(self._target)

    def _sample(
        self, y: Array, plain: Callable[[Array], Step], wanted: Array | None = None
    ) -> Step:
        layer = self._layer
        z = self.estimator.observe(_sized(y, len(layer.errors.C), "y"))
        if layer.is_offset_free:
            self._remove_offset()
        u, status = plain(z)
        if len(layer.rated):
            u = self._rated(u, status, wanted)
        if wanted is not None and status == Status.OK and not np.array_equal(u, wanted):
            status = Status.FALLBACK
        self.estimator.applied(u)
        return u, self._judged(status)

    def _remove_offset(self) -> None:
        layer, offset = self._layer, self._offset
        shown = layer.offset_gain @ np.clip(
            self.estimator.innovation, -layer.trusted, layer.trusted
        )
        offset[0] += layer.offset_rate * (shown - offset[0])
        offset[1] += layer.offset_rate * (offset[0] - offset[1])
        self._samples += 1
        if not self._samples % layer.aim_period:
            self.removed = offset[1].copy()
            self.set_target(self._target)

    def _rated(self, answer: Array, status: Status, wanted: Array | None) -> Array:
        """The input that the plain controller's answer stands for."""
        ranges, last, rated = self._layer.ranges, self.estimator.last, self._layer.rated
        u, slanted = answer.copy(), ranges.slanted(inset=1)
        if status == Status.BAD_STATE:
            way = (self._layer.given.u_op - last)[rated]
            shares = ranges.change / np.maximum(np.abs(way), ranges.change)
            shares = np.full_like(shares, shares.min()) if len(slanted) else shares
            u[rated] = np.where(
                shares < 1, last[rated] + shares * way, self._layer.given.u_op[rated]
            )
        elif wanted is not None and status == Status.OK:
            u = wanted
        else:
            u[rated] += last[rated]
        u = np.clip(u, *ranges.clamp)
        return u if slanted.excess(u) <= 0 else last

    def _judged(self, status: Status) -> Status:
        return status if self.estimator.covered else min(status, Status.OUTSIDE)


def _sized(values: Array, size: int, field: str) -> Array:
    if np.size(values) != size:
        raise InputError(f"{field}: got {np.size(values)} numbers in place of {size}.")
    return np.ravel(values).astype(float)
