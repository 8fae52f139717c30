"""The cost of a closed-loop run."""

from lmpcgen.control.columns import Goal
from lmpcgen.control.plant import plant_of
from lmpcgen.control.simulation import Run
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table


def stage_costs(table: Table, states: Array, inputs: Array) -> Array:
    """h(x, u) for rows of states and inputs, all in the user's units."""
    if table.method == "tube":
        from lmpcgen.control.tube.cost import tube_stage_costs

        return tube_stage_costs(table, states, inputs)
    plant = plant_of(table)
    x, u = plant.frame.scaled_state(states), plant.frame.scaled_input(inputs)
    return plant.frame.cost * Goal.of(table, plant).stage_cost(x, u)


def run_cost(table: Table, run: Run) -> float:
    """The sum of the stage costs along a run."""
    return float(stage_costs(table, run.states[:-1], run.inputs).sum())
