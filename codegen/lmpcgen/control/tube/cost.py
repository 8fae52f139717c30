"""The tube method's stage cost: the plain weighted size of a state and an input."""

import numpy as np

from lmpcgen.control.plant import Plant, plant_of, root
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table


def stage_costs(plant: Plant, states: Array, inputs: Array) -> Array:
    """The cost of each pair, in the plant's frame."""
    parts = [
        np.sum((rows @ root(weight).T) ** 2, axis=-1)
        for rows, weight in ((states, plant.Q), (inputs, plant.R))
    ]
    return np.asarray(sum(parts if plant.squared else map(np.sqrt, parts)))


def tube_stage_costs(table: Table, states: Array, inputs: Array) -> Array:
    """The cost of each pair, in the user's units."""
    plant = plant_of(table)
    frame = plant.frame
    return frame.cost * stage_costs(plant, frame.scaled_state(states), frame.scaled_input(inputs))
