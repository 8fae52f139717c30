"""The tube method behind `Method`. What needs cvxpy is imported on use: it is slow to load."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lmpcgen.control.plant import Plant, plant_of
from lmpcgen.control.simulation import Disturbance, Policy
from lmpcgen.control.supervisor import Hooks
from lmpcgen.emit.cdata import CData
from lmpcgen.emit.emission import Emission, Options
from lmpcgen.learning.learner import Engine, Learner
from lmpcgen.learning.scaling import Setup
from lmpcgen.learning.volume import volume_findings, with_share
from lmpcgen.library.folder import Library
from lmpcgen.methods.interface import Method, Place
from lmpcgen.methods.tube import emitter, goal, sampling, setpoints, stored
from lmpcgen.methods.tube.learning import columns, reach
from lmpcgen.methods.tube.learning.first import empty_table
from lmpcgen.methods.tube.learning.format1 import SafeSet, with_derived_plans
from lmpcgen.methods.tube.learning.learner import TubeLearner
from lmpcgen.methods.tube.learning.thinning import Thinner
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.reference import TubeHooks
from lmpcgen.methods.tube.rows import with_few_rows
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import rounded
from lmpcgen.table.model import Table
from lmpcgen.wiring.layer import held_set_points

if TYPE_CHECKING:
    from lmpcgen.crosscheck.comparison import Comparison
    from lmpcgen.emit.witness.search import Search


class TubeMethod(Method):
    """Its safe set is its whole domain: the states from which some plan keeps the rows."""

    is_explicit = False

    @cached_property
    def _current(self) -> Table:
        return self.table if stored.has_plans(self.table) else with_derived_plans(self.table)

    @cached_property
    def plans(self) -> Plans:
        """As learned: with all rows, and aimed at the operating point."""
        return stored.learned_in(self._current).plans

    @cached_property
    def _control(self) -> Plans:
        return stored.control_plans(self._current)

    @cached_property
    def _invariant(self) -> Plans:
        """A library's few rows serve a little more than all rows do, but perhaps only once."""
        return replace(self._control, chosen=None)

    @cached_property
    def _G(self) -> Array:
        assert self.table.G is not None
        return self.table.G / self.plant.frame.state[:, None]

    @staticmethod
    def first_table(setup: Setup) -> Table:
        return empty_table(setup)

    def learner(self, engine: Engine = "fast") -> Learner:
        return TubeLearner(self._current)

    def finished(self) -> Table:
        table = with_share(self._current, self.learning_plant)
        return replace(table, extras={**table.extras, "reach": reach.measured(self.plans)})

    def findings(self) -> tuple[dict[str, Any], list[str]]:
        facts, lines = volume_findings(self.table)
        if "reach" in self.table.extras:
            facts["reach"], said = reach.described(self.table)
            facts["unknowns"], lines = len(self.plans), said + lines
        if target := self.table.problem.target:
            ranges = (setpoints.holdable(self._control) + target.C @ self.table.problem.x_op).T
            held, said = held_set_points(self.table, ranges)
            facts, lines = facts | held, lines + said
        return facts, lines

    def cost_to_go(self, y: Array) -> Array:
        return np.array([columns.cost_to_go(self._control, state) for state in y])

    def stage_costs(self, y: Array, v: Array) -> Array:
        return columns.stage_costs(self.plant, y, v)

    def in_goal(self, y: Array) -> bool:
        return goal.holds(self._G, y)

    def safe_reach(self, directions: Array) -> Array:
        return np.array([sampling.INSIDE * self._control.reach(ray) for ray in directions])

    def safe_shadow(self, states: list[int]) -> Array:
        return sampling.shadow(self.plans, tuple(states))

    def goal_shadow(self, states: list[int]) -> Array:
        directions = sampling.around(self.plant.n, tuple(states), np.abs(self._G).sum(axis=1))
        return np.asarray(np.sign(directions @ self._G) @ self._G[states].T)

    def sample(self, place: Place, count: int, rng: np.random.Generator) -> Array:
        domain: sampling.Domain
        if not stored.has_plans(self.table):  # the library may be that of an earlier release
            domain = SafeSet.of(self.table)
        else:
            domain = self._control if place == "outside" else self._invariant
        states = self.plant.frame.user_state(sampling.domain_states(domain, place, count, rng))
        return states if place == "outside" else np.clip(states, *self.table.problem.X.bounds())

    def hooks(self, policy: Policy) -> Hooks:
        return TubeHooks(self._control, emitter.goal_gain(self.plans, self._G))

    def adversary(self, rng: np.random.Generator) -> Disturbance:
        directions, unit = sampling.sieges(stored.loop_of(self.table), rng), self.plant.frame.state
        return lambda _: self.table.problem.W.farthest(next(directions) / unit)

    def prepared(self) -> Table:
        return self._prepared

    @cached_property
    def _prepared(self) -> Table:
        return stored.with_rows(self._current, with_few_rows(self._control))

    @property
    def size(self) -> int:
        """The library holds a row where it might have held a column."""
        return max(self.table.columns, len(self._prepared.extras["rows"]))

    @cached_property
    def _thinner(self) -> Thinner:
        return Thinner(self._prepared)

    def thinned(self, size: int) -> Table:
        return self._thinner.thinned(size)

    def as_shipped(self, precision: str) -> Table:
        table, plant = self._prepared, plant_of(self.table, binary=True)
        plans = emitter.rounded_plans(stored.control_plans(table), plant, precision)
        K = plant.frame.user_gain(rounded(plant.frame.scaled_gain(table.K), precision))
        table = replace(table, K=K, extras={**table.extras, "C": plans.C, "M": plans.M})
        return stored.with_rows(table, plans)

    def emit(self, plant: Plant, options: Options, data: CData) -> Emission:
        return emitter.emit_tube(self._control, self.table.K, self._G, plant, options, data)

    def searches(self) -> Mapping[str, "Search"]:
        from lmpcgen.methods.tube.witnesses import searches

        return searches(self._control, plant_of(self.table, binary=True))

    def comparison(self, library: Library) -> "Comparison":
        from lmpcgen.methods.tube.comparison import TubeComparison, TubeProbe

        return TubeComparison(
            TubeProbe(library), self._control, emitter.goal_gain(self.plans, self._G)
        )
