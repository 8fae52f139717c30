"""The room that a tube leaves for the rounding of its C, which certificate/tube/ proves enough.

Errors add up over the closed loop's settling time. So they are counted state by state, and the C
works on changes over one sample, whose errors shrink with the sample time. All is in the table's
own frame, where the working box spans 1.
"""

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.control.rounding import ROUNDOFF
from lmpcgen.support.arrays import Array

SPARE = 1.25  # over the counts of roundings, for their second-order terms
AIM = 8  # roundoffs of the longest plan, by which the optimiser keeps inside a row
# An input that rests on its limit has no room to give up. Plans may pass that limit by so many
# roundoffs instead, and the clamp takes it back.
RESTING_SLACK = 4096
OFFLINE = 2.0**-32  # a roundoff: plants are put on a grid for learning, and solvers have tolerances
# Far out, u is the small difference of K x and a correction. Rounding a plan then takes about this
# share of a limit for each time that K x passes it: the median over random and published plants.
PER_GAIN = 1.5e-4
_RESTING = 1e-9
_MOST_ROUNDOFF = 2 * ROUNDOFF["float32"]  # a margin that offers more only wastes reach


def rests_on(limits: Array) -> np.ndarray:
    return np.abs(limits) <= _RESTING


def default_margin(plant: Plant) -> float:
    """The largest error of one step in any state, as a share of the working box."""
    needed = 1.05 * ROUNDOFF["float32"] * reading_errors(plant).max()
    return float(f"{needed:.2g}")  # so that the user's choice of units cannot change it


def allowed_roundoff(plant: Plant) -> float:
    """The roundoff that the plant's margin pays for."""
    return min(float(np.min(plant.margin / reading_errors(plant))), _MOST_ROUNDOFF)


def inference_errors(plant: Plant) -> Array:
    """Roundoffs per state, in working out a disturbance from two states and an input."""
    n, d = plant.n, plant.d
    change = np.abs(np.c_[plant.A - np.eye(n), plant.B]).sum(axis=1)
    return np.asarray(SPARE * ((n + d + 3) * change + (n + 3) * plant.W.extent + 1e-3))


def reading_errors(plant: Plant) -> Array:
    """The same, with those of reading the states and of applying the input."""
    frame = plant.frame
    read = 2 * (1 + np.abs(frame.x_op / frame.state))
    write = 8 * (1 + np.abs(frame.u_op / frame.input))
    if not plant.U.is_bound.all():  # these are obeyed by drawing u in, with room of their own
        write[:] = write.max() * 4 * (4 * plant.d + 24)
    resting = plant.U.H[rests_on(plant.U.h)].any(axis=0)
    write += RESTING_SLACK * np.where(plant.U.is_bound.all(), resting, 8.0 * resting.any())
    through = read + np.abs(plant.A) @ read + np.abs(plant.B) @ write
    return np.asarray(inference_errors(plant) + SPARE * through)
