"""The box that the controller works in, and the margin for rounding, which grows with the box."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from lmpcgen.control.plant import Plant, scaled_plant
from lmpcgen.control.rounding import ROUNDOFF, default_margin
from lmpcgen.learning.gain import SLOWEST, first_gain, settling_steps
from lmpcgen.learning.infeasible import refuse_if_infeasible, unboxed
from lmpcgen.learning.minimal_set import DENSE, MinimalSet
from lmpcgen.learning.natural_units import Sizes, natural_sizes
from lmpcgen.learning.scaling import Setup, snapped_plant
from lmpcgen.learning.trajectory import Course
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import snapped
from lmpcgen.table.model import Table

MarginRule = Callable[[Plant], float]
Shares = Callable[[Setup], Array]  # by state: of a constraint, that rounding takes on its account

FAR = 1000.0  # a bound beyond this many natural units counts as absent
# Where there is no bound, the box spans so many natural units, and so many times the starts' runs.
REACH, LEEWAY = 64.0, 16.0
TASK_REACH, TASK_LEEWAY = 20.0, 4.0  # without exploration, the safe set stays near the starts
TRAVELS = 4.0  # likewise, times the travel at full input
ROOM = 1.02
HELD_INPUTS = 1.25  # over the reach of runs whose inputs cannot change at every sample
# Shares that the margin takes of what W leaves of a constraint. Past FAIR it narrows the box of the
# states without a bound, and past TOO_MUCH that of any state.
FAIR, TOO_MUCH = 0.1, 0.3
_LEAST_LEFT = 0.3  # of a constraint. Where W leaves less, the box is not what is short
_STEPS, _STRIDED_STEPS, _MOST_STARTS = 30, 80, 8
_KEPT = "so the controller keeps it within"
_FLOAT64 = (
    "The operating point is too far from zero for float32. --precision float64 is the default for "
    "this table. For float32, measure the states from a nearer origin."
)


class Rounding(NamedTuple):
    """What a method's C needs: a margin, and a share of each limit for each time that u = K x
    would pass it across the box."""

    margin: MarginRule
    per_gain: float = 0.0


def set_up(problem: Problem) -> Setup:
    """The vertex method's usual box and margin."""
    return WorkingBox(problem).setup(Rounding(default_margin))


def is_confined(table: Table) -> bool:
    """Whether the working box, and not just the problem, limits the table's states."""
    return any(_KEPT in note for note in table.notes)


def needs_float64(table: Table) -> bool:
    return _FLOAT64 in table.notes


@dataclass(frozen=True, eq=False)
class WorkingBox:
    """Every choice commutes with a change of units. Raises Refusal if no box will do."""

    problem: Problem

    def setup(self, needs: Rounding, *, wider: float = 1.0, thrift: float = 1.0) -> Setup:
        """`wider` stretches the box where there is no bound. `thrift` scales the margin's share."""
        rule, (scale, is_open) = needs.margin, self._widest(wider)
        setup, doubles = self._framed(scale, rule, wider), False
        if _margin_shares(setup).sum() > TOO_MUCH * thrift:
            near = self._framed(scale, _in_float64(rule), wider)
            if doubles := near.margin < setup.margin / 4:
                setup, rule = near, _in_float64(rule)
        trimmed, every = partial(self._trimmed, rule=rule, wider=wider), np.ones_like(is_open)
        setup = trimmed(setup, _margin_shares, is_open, FAIR * thrift)
        if _margin_shares(setup).sum() > TOO_MUCH * thrift:
            setup = trimmed(setup, _margin_shares, every, FAIR * thrift)
        if needs.per_gain and setup.margin:
            by_gain = partial(_gain_shares, needs.per_gain)
            confined = is_open | (setup.plant.frame.state < scale)
            setup = trimmed(setup, by_gain, confined, FAIR * thrift)
            if by_gain(setup).sum() > thrift:  # it is an estimate, so a bound gives way only then
                setup = trimmed(setup, by_gain, every, TOO_MUCH * thrift)
        kept = setup.plant.frame.state
        causes = np.where(is_open, "has no bound nearby", "has bounds too wide for float32")
        notes = tuple(
            f"{self.problem.states[i].name} {causes[i]}, {_KEPT} {kept[i]:.4g} of the operating "
            "point. A start farther out widens that range."
            for i in np.flatnonzero(is_open | (kept < scale))
        )
        cramped = doubles or bool((~is_open & (kept < scale)).any())
        return replace(setup, notes=notes + (_FLOAT64,) * doubles, cramped=cramped)

    def alternatives(self, needs: Rounding) -> Iterator[Setup]:
        """For when the usual one fails: the least margin, and more room."""
        yield self.setup(needs, thrift=0.02)
        yield self.setup(needs, wider=16.0, thrift=3.0)

    @cached_property
    def _sizes(self) -> Sizes:
        return natural_sizes(self.problem)

    @cached_property
    def _reach(self) -> Array:
        sizes = self._sizes
        if not self.problem.learning.explore:
            return np.maximum(TASK_REACH * sizes.state, TASK_LEEWAY * sizes.peak)
        peer = np.minimum(sizes.peer, FAR / LEEWAY * sizes.state)
        moved = np.maximum(LEEWAY * np.maximum(sizes.peak, peer), TRAVELS * sizes.travel)
        return np.maximum(REACH * sizes.state, moved)

    @cached_property
    def _least(self) -> Array:
        """A box with room to spare for the disturbance, and for saturated runs from the starts."""
        plant = unboxed(self._plant(self._reach))
        course = Course.of(plant, _STRIDED_STEPS, strided=True)
        starts = snapped(plant.frame.scaled_state(self.problem.learning.starts))
        farthest = starts[np.argsort(-np.abs(starts).max(axis=1), kind="stable")[:_MOST_STARTS]]
        boxes = [course.least_box(start) for start in farthest]
        for start, box in zip(farthest, boxes, strict=True):
            if start.any() and not 0 < box.max() <= 1:  # no box should grow to hold a diverging run
                refuse_if_infeasible(self._plant(self._reach), start)
        needed = snapped(np.max(np.reshape(boxes, (-1, plant.n)), axis=0, initial=0.0), 8)
        runs = np.maximum(needed * self._reach, self._sizes.peak)
        return np.asarray(np.maximum(2 * runs, 4 * self._sizes.state))

    def _widest(self, wider: float) -> tuple[Array, np.ndarray]:
        """The box, if the margin were free, and the states that it alone confines."""
        sizes, explores = self._sizes, bool(self.problem.learning.explore)
        limit = np.where(sizes.state_limit > 0, sizes.state_limit, sizes.state)
        reach = np.maximum(wider * self._reach, self._least)
        far = np.maximum(FAR * sizes.state, 2 * reach) if explores else 10 * reach
        # A wide bound says little about where the state can be, and would inflate the margin.
        wide = np.minimum(limit, 2 * far)
        scale = self._viable(wide, limit > far)
        is_open = scale > far
        if is_open.any():  # confining those confines the states that drive them
            scale = self._viable(np.where(is_open, reach, scale), limit > far)
        return np.minimum(np.maximum(scale, ROOM * sizes.given), wide), is_open

    def _viable(self, box: Array, unbounded: np.ndarray) -> Array:
        """The box, cut to a little more than the states that can stay inside it and X."""
        plant = self._plant(box)
        course = Course.of(plant, _STEPS, strided=False)
        extent = ROOM * np.array([course.extent(i) for i in range(plant.n)])
        if unbounded.any():  # at a high sample rate, so few steps show little
            course = Course.of(plant, _STRIDED_STEPS, strided=True)
            for i in np.flatnonzero(unbounded):
                extent[i] = min(extent[i], HELD_INPUTS * course.extent(int(i)))
        return np.asarray(box * np.where(extent > 1e-9, snapped(np.minimum(extent, 1.0), 8), 1.0))

    def _input_box(self, wider: float = 1.0) -> Array:
        limit, natural = self._sizes.input_limit, self._sizes.input
        own = np.where(limit > 0, limit, natural)
        return np.where(limit > FAR * wider * natural, 100 * wider * natural, own)

    def _plant(self, scale: Array) -> Plant:
        return snapped_plant(scaled_plant(self.problem, scale, self._input_box(), 0.0))

    def _framed(self, scale: Array, rule: MarginRule, wider: float) -> Setup:
        problem, inputs = self.problem, self._input_box(wider)
        # More input than twice what takes the state across the box only costs margin.
        crossing = scale + np.abs(problem.A) @ scale + problem.W.extent
        boxes = np.max(np.abs(problem.B) * inputs / crossing[:, None], axis=0)
        inputs = inputs / np.maximum(snapped(boxes / (2 * wider), 8), 1.0)
        margin = problem.learning.margin
        if margin is None:
            margin = rule(snapped_plant(scaled_plant(problem, scale, inputs, 0.0)))
        return Setup(problem, snapped_plant(scaled_plant(problem, scale, inputs, margin)), margin)

    def _trimmed(
        self,
        setup: Setup,
        shares_of: Shares,
        movable: np.ndarray,
        fair: float,
        *,
        rule: MarginRule,
        wider: float,
    ) -> Setup:
        """The movable states' box narrowed until rounding takes a fair share, if that helps."""
        if not movable.any():
            return setup
        shares = shares_of(setup)
        best, lowest = setup, shares.sum()
        for _ in range(4):
            if lowest <= 1.5 * fair:
                break
            state = setup.plant.frame.state
            wanted = fair / np.maximum(self.problem.n * shares, fair)
            cut = snapped(np.minimum(np.maximum(wanted, self._least / state), 1.0), 8)
            setup = self._framed(state * np.where(movable, cut, 1.0), rule, wider)
            shares = shares_of(setup)
            if shares.sum() < 0.8 * lowest:
                best, lowest = setup, shares.sum()
        return best


def _in_float64(rule: MarginRule) -> MarginRule:
    """The same rule, where the operating point is read in double precision."""

    def margin(plant: Plant) -> float:
        frame, finer = plant.frame, ROUNDOFF["float64"] / ROUNDOFF["float32"]
        near = replace(frame, x_op=finer * frame.x_op, u_op=finer * frame.u_op)
        return rule(replace(plant, frame=near))

    return margin


def _margin_shares(setup: Setup) -> Array:
    """By state: the largest share of a constraint that its margin takes in the closed loop."""
    rows, minimal = _first_loop(setup)
    if minimal is None:
        return np.zeros(setup.plant.n)
    taken = np.abs(rows @ minimal.terms).sum(axis=0)
    return np.asarray(taken.max(axis=0, initial=0.0) * setup.plant.margin)


def _gain_shares(per_gain: float, setup: Setup) -> Array:
    return np.asarray(per_gain * np.abs(_first_loop(setup)[0]).max(axis=0, initial=0.0))


@lru_cache(maxsize=4)
def _first_loop(setup: Setup) -> tuple[Array, MinimalSet | None]:
    """Under the first gain: what W leaves of X and U, as rows x <= 1, and W's minimal set."""
    plant, K = setup.plant, first_gain(setup.plant, setup.given_gain)[0]
    rows, room = np.vstack([plant.X.H, plant.U.H @ K]), np.r_[plant.X.h, plant.U.h]
    rows = rows[room > 1e-9] / room[room > 1e-9, None]
    if settling_steps(plant, K) > SLOWEST:  # it will be refused, or replaced
        return rows, None
    minimal = MinimalSet.of(plant.A + plant.B @ K, plant.W, 1e-4, DENSE)
    return rows / np.maximum(1 - minimal.support(rows), _LEAST_LEFT)[:, None], minimal
