"""The vertex method behind `Method`. What needs cvxpy is imported on use: it is slow to load."""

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
from lmpcgen.emit.sources import with_rounded_columns
from lmpcgen.emit.witness.search import Search
from lmpcgen.learning.learner import Engine, Learner
from lmpcgen.learning.scaling import Setup
from lmpcgen.learning.volume import volume_findings, with_share
from lmpcgen.library.folder import Library
from lmpcgen.methods.interface import Method, Place
from lmpcgen.methods.vertex import witnesses
from lmpcgen.methods.vertex.columns import Columns, columns_of
from lmpcgen.methods.vertex.emit.emitter import emit_vertex
from lmpcgen.methods.vertex.learning.fast_planner import FastPlanner
from lmpcgen.methods.vertex.learning.goal import empty_table
from lmpcgen.methods.vertex.learning.learner import VertexLearner, learning_columns
from lmpcgen.methods.vertex.learning.thinning import thin_vertices
from lmpcgen.methods.vertex.sampling import against_safe_set, vertex_states
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import rounded
from lmpcgen.table.model import Table

if TYPE_CHECKING:
    from lmpcgen.crosscheck.comparison import Comparison

_ON_EDGE = 1e-9  # a column that has been through the user's units still counts as inside
_PARALLEL = 1e-12  # a ray that nears a facet more slowly runs along it


class VertexMethod(Method):
    """The safe set is the hull of the columns, and Q the lower hull of their costs."""

    is_explicit = True
    size_for_solver = 128  # an interior-point solver's time and RAM grow, and more gain little

    @cached_property
    def columns(self) -> Columns:
        return columns_of(self.table)

    @cached_property
    def learning_columns(self) -> Columns:
        return learning_columns(self.table, self.learning_plant)

    @staticmethod
    def first_table(setup: Setup) -> Table:
        return empty_table(setup)

    def learner(self, engine: Engine = "fast") -> Learner:
        return VertexLearner(self.table, self.learning_plant, engine)

    def finished(self) -> Table:
        return with_share(self.table, self.learning_plant)

    def findings(self) -> tuple[dict[str, Any], list[str]]:
        return volume_findings(self.table)

    def cost_to_go(self, y: Array) -> Array:
        columns, values = self.columns, np.full(len(y), np.inf)
        inside = columns.safe_set.facets.excess(y) <= _ON_EDGE
        values[inside] = np.clip(columns.Q(y[inside]), 0.0, columns.J.max())
        return values

    def stage_costs(self, y: Array, v: Array) -> Array:
        return self.columns.goal.stage_cost(y, v)

    def in_goal(self, y: Array) -> bool:
        return self.columns.goal.contains(y)

    def safe_reach(self, directions: Array) -> Array:
        facets = self.columns.safe_set.facets
        rates = directions @ facets.H.T
        leaving = rates > _PARALLEL
        room = np.maximum(facets.h, 0.0) / np.where(leaving, rates, 1.0)
        return np.asarray(np.min(room, axis=1, where=leaving, initial=np.inf))

    def domain_reach(self, directions: Array) -> Array:
        """The paper's Algorithm 2."""
        planner, variants = FastPlanner(self.learning_columns), range(1, self.plant.horizon + 1)
        return np.array(
            [max(planner.reach(ray, steps) or 0.0 for steps in variants) for ray in directions]
        )

    def safe_shadow(self, states: list[int]) -> Array:
        return self.columns.x[:, states]

    def goal_shadow(self, states: list[int]) -> Array:
        return self.columns.goal.vertices[:, states]

    def sample(self, place: Place, count: int, rng: np.random.Generator) -> Array:
        return vertex_states(self.table, place, count, rng)

    def hooks(self, policy: Policy) -> Hooks:
        from lmpcgen.methods.vertex.reference import VertexHooks

        return VertexHooks(self.table, policy)

    def safe_inputs(self, y: Array) -> Array:
        return self.columns.safe_input(y)

    def adversary(self, rng: np.random.Generator) -> Disturbance:
        return against_safe_set(self.table)

    @property
    def policy_remark(self) -> str:
        is_point = len(self.columns.goal.vertices) == 1
        return "" if is_point else "Near the goal set, many inputs cost the same."

    def thinned(self, size: int) -> Table:
        return thin_vertices(self.table, self.learning_columns, size)

    def as_shipped(self, precision: str) -> Table:
        frame, O = plant_of(self.table, binary=True).frame, self.table.O
        assert O is not None
        O = frame.user_state(rounded(frame.scaled_state(O.T), precision)).T
        return replace(with_rounded_columns(self.table, precision), O=O)

    def emit(self, plant: Plant, options: Options, data: CData) -> Emission:
        return emit_vertex(self.table, plant, options, data)

    def searches(self) -> Mapping[str, Search]:
        return witnesses.SEARCHES

    def comparison(self, library: Library) -> "Comparison":
        from lmpcgen.methods.vertex.comparison import VertexComparison
        from lmpcgen.methods.vertex.probe import VertexProbe

        return VertexComparison(VertexProbe(library))
