"""The nearest point of a convex hull."""

import numpy as np
from scipy.optimize import nnls

from lmpcgen.support.arrays import Array


def nearest_weights(vertices: Array, point: Array) -> Array:
    """Convex weights of the point of the vertices' hull that is nearest to `point`."""
    offsets = (vertices - point).T
    size = np.abs(offsets).max() or 1.0
    # Fitting (0, 1) with non-negative weights finds the nearest point, up to their sum.
    matrix = np.vstack([offsets / size, np.ones(len(vertices))])
    weights, _ = nnls(matrix, np.eye(len(matrix))[-1], maxiter=100 * sum(matrix.shape))
    return np.asarray(weights / weights.sum())
