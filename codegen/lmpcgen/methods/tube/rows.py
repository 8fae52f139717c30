"""Choosing the few rows that a library holds, which imply all the others."""

from dataclasses import replace

import numpy as np

from lmpcgen.geometry.slabs import Slabs
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.support.arrays import Array, Indices

USED = 0.75  # of the slack, by which a row that is left out may be passed. The proof gets the rest
_ACCURACY = 1e-9


def with_few_rows(plans: Plans) -> Plans:
    """Add the worst-broken row until none is broken, then drop those that later ones made idle."""
    if plans.chosen is not None:
        return plans
    # As the C may accept them: a row that is left out can magnify the others' errors many times.
    labels, errors = plans.labels, 2 * plans.loop.accuracy * plans.test_errors
    every = plans.all_rows.widened(errors[labels[:, 1]]).mapped(plans.shape)
    given = plans.slack * USED * plans.loop.ramp(labels[:, 0])
    below, above = (given * room[labels[:, 1]] + _ACCURACY for room in plans.loop.room)
    allowed = Slabs(every.rows, every.lower - below, every.upper + above)
    selection = _Selection(every, allowed, labels[:, 1])
    selection.chosen[labels[:, 0] == 0] = True
    selection.complete()
    selection.prune(np.flatnonzero(selection.chosen & (labels[:, 0] > 0)))
    return replace(plans, chosen=labels[selection.chosen])


class _Selection:
    """The region of the chosen rows of `every` is to lie within `allowed`.

    Each row remembers the chosen ones that imply it, so that only those rows need another look
    when one is dropped. Rows of one `kind` follow a constraint through time, so they are alike.
    """

    def __init__(self, every: Slabs, allowed: Slabs, kinds: Indices) -> None:
        self._every, self._allowed, self._kinds = every, allowed, kinds.tolist()
        self._last: dict[tuple[int, int], Array] = {}  # multipliers, by kind and sign
        self.chosen = np.zeros(len(every), dtype=bool)
        self._signs = (1,) if np.allclose(every.lower, -every.upper, rtol=1e-9, atol=0) else (1, -1)
        self._reasons: dict[tuple[int, int], Indices] = {}
        span = every.rows.shape[1]
        self._ball = Slabs(np.eye(span), np.full(span, -2.0), np.full(span, 2.0))
        # The region lies within the unit ball, but for the slack.
        lengths = 1.1 * np.linalg.norm(every.rows, axis=1)
        self._open = np.flatnonzero(lengths > np.minimum(-allowed.lower, allowed.upper))

    def complete(self) -> None:
        for row in self._open.tolist():
            for sign in self._signs:
                while not self.chosen[row] and (corner := self._escape(row, sign)) is not None:
                    widths = np.where(
                        self._every.rows @ corner > 0, self._allowed.upper, -self._allowed.lower
                    )
                    excess = np.where(
                        self.chosen, -np.inf, self._allowed.excesses(corner) / (widths + _ACCURACY)
                    )
                    self.chosen[excess.argmax()] = True

    def prune(self, candidates: Indices) -> None:
        for row in candidates:
            before, self.chosen[row] = dict(self._reasons), False
            affected = [(row, sign) for sign in self._signs]
            if all(self._escape(*each) is None for each in affected):
                affected = [
                    key for key, rows in before.items() if row in rows and not self.chosen[key[0]]
                ]
                affected.sort(key=lambda key: abs(key[0] - row))
                if all(self._escape(*each) is None for each in affected):
                    continue
            self._reasons, self.chosen[row] = before, True

    def _escape(self, row: int, sign: int) -> Array | None:
        """A point of the chosen region that passes this row by more than it may, if any does."""
        indices = np.flatnonzero(self.chosen)
        direction = sign * self._every.rows[row]
        last = self._last.setdefault((self._kinds[row], sign), np.zeros(len(self._every)))
        guess = np.r_[last[indices], np.zeros(len(self._ball))]
        corner, multipliers = (self._every[indices] & self._ball).farthest(direction, 1e7, guess)
        last[indices] = multipliers[: len(indices)]
        if direction @ corner > (self._allowed.upper if sign > 0 else -self._allowed.lower)[row]:
            return corner
        self._reasons[row, sign] = indices[multipliers[: len(indices)] != 0]
        return None
