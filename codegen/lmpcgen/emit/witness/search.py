"""Searches for the questions that every method's proof asks. None needs to be right."""

from collections.abc import Callable
from functools import cache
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
_FEW_ROWS, _GAIN = 128, 1e-6


def multipliers(rows: Matrix, limits: Vector, directions: Matrix) -> list[list[list[float]]]:
    """For each direction, the (row, multiplier) pairs that bound it over {rows x <= limits}."""
    H, h = floats(rows), floats(limits)
    size = float(np.abs(h).max()) or 1.0
    region = Halfspaces(H, h / size)
    corners = cache(lambda: corners_of(region) if region.dimension <= 4 else None)
    # A row along the direction may itself be implied by tighter ones. Sets of many rows have none.
    may_be_idle = len(H) <= _FEW_ROWS and not region.is_bound.all()
    answers = []
    for direction in floats(directions):
        found = _parallel_row(region, direction)
        if found is None or may_be_idle:
            other = _tight_rows(region, corners(), direction)
            left = np.abs(direction - other @ H).sum() / np.abs(direction).sum().clip(min=1e-300)
            if found is None or (left < _FEASIBLE and other @ h < (1 - _GAIN) * found @ h):
                found = other
        answers.append([[int(row), float(found[row])] for row in np.flatnonzero(found > 0)])
    return answers


def _tight_rows(region: Halfspaces, corners: Array | None, direction: Array) -> Array:
    """Multipliers that add up to the direction, on rows that are tight at its best point."""
    H, h = region.H, region.h
    if corners is None:
        best = linear_program(-direction, below=(H, h), bounds=(-1e6, 1e6), tolerance=_FEASIBLE).x
    else:
        best = corners[np.argmax(corners @ direction)]
    gaps = np.zeros(len(H)) if best is None else np.maximum(h - H @ best, 0.0)
    matrix = np.vstack([H.T, gaps])
    return np.asarray(nnls(matrix, np.r_[direction, 0.0], maxiter=100 * sum(matrix.shape))[0])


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
