"""Searches for the questions that every method's proof asks. None needs to be right."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import nnls

from lmpcgen.certificate.exact import Matrix, Vector
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.hull import corners_of
from lmpcgen.support.arrays import Array
from lmpcgen.support.linear import linear_program

Search = Callable[..., Any]
_FEASIBLE = 1e-10  # the multipliers' error is paid for out of the margin


def multipliers(rows: Matrix, limits: Vector, directions: Matrix) -> list[list[list[float]]]:
    """For each direction, the (row, multiplier) pairs that bound it over {rows x <= limits}."""
    H, h = floats(rows), floats(limits)
    size = float(np.abs(h).max()) or 1.0
    region, corners = Halfspaces(H, h / size), None
    answers = []
    for direction in floats(directions):
        found = _parallel_row(region, direction)
        if found is None:
            if corners is None and region.dimension <= 4:
                corners = corners_of(region)
            if corners is None:
                best = linear_program(
                    -direction, below=(H, region.h), bounds=(-1e6, 1e6), tolerance=_FEASIBLE
                ).x
            else:
                best = corners[np.argmax(corners @ direction)]
            gaps = np.zeros(len(H)) if best is None else np.maximum(region.h - H @ best, 0.0)
            # Multipliers that add up to the direction, on rows that are tight at its best point.
            matrix = np.vstack([H.T, gaps])
            found = nnls(matrix, np.r_[direction, 0.0], maxiter=100 * sum(matrix.shape))[0]
        answers.append([[int(row), float(found[row])] for row in np.flatnonzero(found > 0)])
    return answers


def _parallel_row(region: Halfspaces, direction: Array) -> Array | None:
    H, found = region.H, np.zeros(len(region))
    factors = np.maximum(H @ direction, 0.0) / np.maximum(np.sum(H * H, axis=1), 1e-300)
    rest = np.abs(direction - factors[:, None] * H).sum(axis=1)
    parallel = rest <= 2.0**-23 * np.abs(direction).sum()
    best = np.argmin(np.where(parallel, factors * region.h + rest, np.inf))
    found[best] = factors[best]
    return found if parallel[best] else None


def floats(values: Matrix | Vector) -> Array:
    return np.array(values, dtype=float)


SEARCHES: dict[str, Search] = {"digests": dict, "multipliers": multipliers}
