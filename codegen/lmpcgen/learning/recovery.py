"""The gain that brings a plant back from outside its controller's domain."""

from lmpcgen.errors import NoSolutionError
from lmpcgen.learning.gain import lqr_gain
from lmpcgen.learning.scaling import learning_plant
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table


def recovery_gain(table: Table) -> Array:
    """The LQR's (d x n, in the user's units). The table's K may be tuned for a small goal set."""
    plant = learning_plant(table)
    try:
        return plant.frame.user_gain(lqr_gain(plant))
    except NoSolutionError:  # the Riccati equation is too ill-conditioned, and K is stable too
        return table.K
