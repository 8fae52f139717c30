"""Limits in the form that the tube's C reads: two-sided rows, the identity first."""

from dataclasses import dataclass

import numpy as np

from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.support.arrays import Array

UNLIMITED = 1e30


@dataclass(frozen=True, eq=False)
class Limits:
    """lower <= rows x <= upper."""

    rows: Array
    lower: Array
    upper: Array

    @staticmethod
    def of(region: Halfspaces) -> "Limits":
        lower, upper = np.clip(region.bounds(), -UNLIMITED, UNLIMITED)
        slanted = ~region.is_bound
        return Limits(
            np.vstack([np.eye(region.dimension), region.H[slanted]]),
            np.r_[lower, np.full(slanted.sum(), -UNLIMITED)],
            np.r_[upper, region.h[slanted]],
        )
