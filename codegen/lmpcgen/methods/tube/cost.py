"""The tube method's stage cost: the plain weighted size of a state and an input."""

import numpy as np

from lmpcgen.control.plant import Plant, root
from lmpcgen.support.arrays import Array


def stage_costs(plant: Plant, states: Array, inputs: Array) -> Array:
    """The cost of each pair, in the plant's frame."""
    parts = [
        np.sum((rows @ root(weight).T) ** 2, axis=-1)
        for rows, weight in ((states, plant.Q), (inputs, plant.R))
    ]
    return np.asarray(sum(parts if plant.squared else map(np.sqrt, parts)))
