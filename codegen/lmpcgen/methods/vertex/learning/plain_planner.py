"""The reference engine: every variant of the FTOCP, solved by cvxpy as it is written."""

from functools import cached_property

from lmpcgen.control.program import Program
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.ftocp import ftocp_program, reach_program
from lmpcgen.methods.vertex.plan import Plan, cheapest_plan
from lmpcgen.support.arrays import Array


class PlainPlanner:
    def __init__(self, columns: Columns) -> None:
        self._columns = columns

    @cached_property
    def _programs(self) -> list[Program]:
        variants = range(self._columns.plant.horizon + 1)
        return [ftocp_program(self._columns, steps) for steps in variants]

    def best(self, x: Array) -> Plan | None:
        return cheapest_plan(self._columns.plant, self._programs, x)

    def reach(self, direction: Array, feedback_steps: int) -> float | None:
        found = reach_program(self._columns, feedback_steps).solve(direction)
        return None if found is None else found[1]
