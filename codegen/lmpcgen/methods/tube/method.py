"""The tube method behind `Method`. What needs cvxpy is imported on use: it is slow to load."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lmpcgen.control.plant import Plant, plant_of
from lmpcgen.control.simulation import Disturbance, Policy
from lmpcgen.control.supervisor import Hooks
from lmpcgen.emit.cdata import CData
from lmpcgen.emit.emission import Emission, Options
from lmpcgen.emit.sources import with_rounded_columns
from lmpcgen.learning.learner import Engine, Learner
from lmpcgen.learning.scaling import Setup
from lmpcgen.learning.volume import volume_findings, with_share
from lmpcgen.library.folder import Library
from lmpcgen.methods.interface import Method, Place
from lmpcgen.methods.tube import sampling
from lmpcgen.methods.tube.cost import stage_costs
from lmpcgen.methods.tube.emit.emitter import emit_tube
from lmpcgen.methods.tube.model import Tube, tube_of
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import rounded
from lmpcgen.table.model import Table

if TYPE_CHECKING:
    from lmpcgen.crosscheck.comparison import Comparison

_DIRECTIONS = 360  # in which a shadow's outline is exact


class TubeMethod(Method):
    is_explicit = False

    @cached_property
    def tube(self) -> Tube:
        return tube_of(self.table)

    @staticmethod
    def first_table(setup: Setup) -> Table:
        from lmpcgen.methods.tube.learning.learner import empty_table

        return empty_table(setup)

    def learner(self, engine: Engine = "fast") -> Learner:
        from lmpcgen.methods.tube.learning.learner import TubeLearner

        return TubeLearner(self.table, engine)

    def finished(self) -> Table:
        return with_share(self.table, self.learning_plant)

    def findings(self) -> tuple[dict[str, Any], list[str]]:
        return volume_findings(self.table)

    def cost_to_go(self, y: Array) -> Array:
        return np.array([sampling.cost_to_go(self.tube, state) for state in y])

    def stage_costs(self, y: Array, v: Array) -> Array:
        return stage_costs(self.plant, y, v)

    def in_goal(self, y: Array) -> bool:
        return sampling.in_tube_goal(self.table, self.plant.frame.user_state(y))

    def safe_reach(self, directions: Array) -> Array:
        return np.array([sampling.extent_along(self.tube, ray) for ray in directions])

    def safe_shadow(self, states: list[int]) -> Array:
        return self._shadow(self.tube.X, states)

    def goal_shadow(self, states: list[int]) -> Array:
        return self._shadow(np.zeros((1, self.plant.n)), states)

    def _shadow(self, centres: Array, states: list[int]) -> Array:
        points, G = centres[:, states], self.tube.G[states].T
        size = np.abs(points).max(axis=0) + np.abs(G).sum(axis=0)
        angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
        around = np.c_[np.cos(angles), np.sin(angles)][:, : len(states)]
        around /= np.where(size > 0, size, 1.0)
        return np.asarray(points[np.argmax(around @ points.T, axis=1)] + np.sign(around @ G.T) @ G)

    def sample(self, place: Place, count: int, rng: np.random.Generator) -> Array:
        if place == "edges":
            return self.plant.frame.user_state(sampling.on_tube_edges(self.table, count, rng))
        return sampling.tube_states(self.table, count, rng, place)

    def hooks(self, policy: Policy) -> Hooks:
        from lmpcgen.methods.tube.reference import TubeHooks

        return TubeHooks(self.table, policy)

    def adversary(self, rng: np.random.Generator) -> Disturbance:
        return sampling.against_tube(self.table, rng)

    def thinned(self, size: int) -> Table:
        from lmpcgen.methods.tube.learning.thinning import thin_tube

        return thin_tube(self.table, size)

    def as_shipped(self, precision: str) -> Table:
        unit, G = plant_of(self.table, binary=True).frame.state[:, None], self.table.G
        assert G is not None
        G = rounded(G / unit, precision) * unit
        return replace(with_rounded_columns(self.table, precision), G=G)

    def emit(self, plant: Plant, options: Options, data: CData) -> Emission:
        return emit_tube(self.table, plant, options, data)

    def comparison(self, library: Library) -> "Comparison":
        from lmpcgen.methods.tube.comparison import TubeComparison, TubeProbe

        return TubeComparison(TubeProbe(library))
