"""The floating-point searches for what certificate/tube/ asks. None needs to be right."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from lmpcgen.certificate.tube.fixed import UNIT, Row, Rows
from lmpcgen.certificate.tube.sets import Slabs as ExactSlabs
from lmpcgen.control.plant import Plant
from lmpcgen.emit.witness.search import Search
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.slabs import Slabs
from lmpcgen.methods.tube.emitter import units
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.rounding import OFFLINE
from lmpcgen.methods.tube.timeline import gramian_factor, triangular
from lmpcgen.support.arrays import Array, Indices

_PULL = 1e8
_WASTE = 2e-5  # of the slack, that one stride of the proof may lose
_DIGITS = 10
_TINY_WEIGHT = 1e-3  # of the largest


def searches(plans: Plans, plant: Plant) -> dict[str, Search]:
    """For a library of these plans, whose C works in the frame of `plant`."""
    regions: dict[ExactSlabs, _Region] = {}

    def multipliers(slabs: ExactSlabs, row: Row) -> list[list[float]]:
        if slabs not in regions:
            regions[slabs] = _Region(slabs)
        return regions[slabs].multipliers(_floats([row])[0])

    return {"tube": lambda: _description(plans, plant), "slab multipliers": multipliers}


def _description(plans: Plans, plant: Plant) -> dict[str, Any]:
    """The constraints that the rows were made for, and the norms in which all fades."""
    loop, own, n = plans.loop, plans.loop.plant, plant.n
    state_unit, input_unit = units(own, plant)
    unit = np.r_[state_unit, np.ones(len(plans))]
    limits, on_input = loop.constraints, loop.on_input
    states = Slabs(limits.rows[:, :n], limits.lower, limits.upper).widened(-OFFLINE)
    inputs = Slabs(limits.rows[:, n:], limits.lower, limits.upper)
    decay = 1 / (plans.times[-1] + 2)
    rows = np.vstack(
        [
            plans.outputs / (limits.upper - limits.lower)[:, None],
            0.01 * np.linalg.inv(replace(plans, held=None).shape),
        ]
    )
    metric = np.linalg.inv(gramian_factor(plans.powers.matrix / (1 - decay), rows))
    room = min(np.min(side / (limits.upper - limits.lower)) for side in loop.room)
    return {
        "state": _sides(states[np.flatnonzero(~on_input)], own.X, state_unit),
        "input": _sides(inputs[np.flatnonzero(on_input)], own.U, input_unit),
        "metric": np.triu(unit[:, None] * metric).tolist(),
        "rate": 1 - decay / 2,
        "waste": _WASTE * plans.slack * max(room, 0.02),
        "fading": plans.fading_metric.tolist(),
        "stretch": 1.0001 * float(np.sqrt(np.linalg.norm(plans.fading_metric, 2))),
        "cost": (plans.cost_matrix / np.outer(unit, unit)).tolist(),
        "unit": own.frame.cost ** (1 if own.squared else 2),
    }


def _sides(slabs: Slabs, given: Halfspaces, unit: Array) -> list[list[Any]]:
    """(row, lower, upper) for each. A side that was only added to pair a row is None."""
    paired = [bool((given.H == -row).all(axis=1).any()) for row in slabs.rows]
    lower = [
        limit if real else None for limit, real in zip(slabs.lower.tolist(), paired, strict=True)
    ]
    return list(
        map(list, zip((slabs.rows / unit).tolist(), lower, slabs.upper.tolist(), strict=True))
    )


class _Region:
    """The rows, with the box and a box around the ball, in coordinates where they look round."""

    def __init__(self, slabs: ExactSlabs) -> None:
        rows, (middles, radii) = _floats(slabs.rows), _floats([slabs.middles, slabs.radii])
        lower, upper = _floats([slabs.lower, slabs.upper])
        ball = np.full(rows.shape[1] - len(lower), slabs.ball / UNIT)
        box = Slabs(np.eye(rows.shape[1]), np.r_[lower, -ball], np.r_[upper, ball])
        self._region = region = Slabs(rows, middles - radii, middles + radii) & box
        self._count, self._widths = len(rows), np.maximum(-region.lower, region.upper)
        rows = region.rows / self._widths[:, None]
        self._shape = np.linalg.inv(triangular(rows))
        self._round = Slabs(
            rows @ self._shape, region.lower / self._widths, region.upper / self._widths
        )
        # The proof follows a row through time, on both sides in turn.
        self._recent: deque[tuple[Array, Array]] = deque(maxlen=2)

    def multipliers(self, direction: Array) -> list[list[float]]:
        """Indices and weights. The proof bounds what they leave over by the box and the ball."""
        turned = direction @ self._shape
        nearest = max(self._recent, key=lambda each: each[0] @ turned, default=None)
        found = self._round.farthest(turned, _PULL, nearest[1] if nearest else None)[1]
        self._recent.append((turned, found))
        # Refitting removes the solver's error, but goes astray among nearly dependent rows.
        fits = [(np.flatnonzero(found), found[found != 0])]
        # A row with a tiny weight and wide limits can cost more than what it would leave over.
        for least in (0.0, _TINY_WEIGHT * np.abs(found).max()):
            used = np.flatnonzero(np.abs(found) > least)
            rows = self._round.rows[used].T
            change = np.linalg.lstsq(rows, turned - rows @ found[used], rcond=1e-9)[0]
            fits.append((used, found[used] + change))
        options = []
        for used, fit in fits:
            kept = (used < self._count) & (np.abs(fit) > 1e-12 * np.abs(found).max())
            options.append((used[kept], (fit / self._widths[used])[kept]))
        used, weights = min(options, key=lambda option: self._bound(direction, *option))
        return [used.tolist(), [float(f"{weight:.{_DIGITS}g}") for weight in weights]]

    def _bound(self, direction: Array, used: Indices, weights: Array) -> float:
        """About what the proof will make of them."""
        region, rest = self._region, direction - weights @ self._region.rows[used]
        used, weights = np.r_[used, self._count : len(region)], np.r_[weights, rest]
        return float(np.maximum(weights * region.lower[used], weights * region.upper[used]).sum())


def _floats(rows: Rows) -> Array:
    return np.array([[value / UNIT for value in row] for row in rows])
