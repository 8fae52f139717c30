"""The minimal robust invariant set of x+ = A x + w: the sum of A^k W over all k."""

from dataclasses import dataclass

import numpy as np

from lmpcgen.geometry.hull import Hull, blocks
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.support.arrays import Array

MOST_TERMS = 2**15


def spectral_radius(A: Array) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max())


def powers(A: Array, smallest: float = 1e-9) -> Array:
    """A^0, A^1, ... of a stable matrix, stacked, until they fall below `smallest`."""
    stack, step = np.eye(len(A))[None], A
    while np.abs(step).max() > smallest and len(stack) < MOST_TERMS:
        stack, step = np.concatenate([stack, stack @ step]), step @ step
    return stack[: np.flatnonzero(np.abs(stack).max(axis=(1, 2)) > smallest)[-1] + 1]


@dataclass(frozen=True, eq=False)
class MinimalSet:
    """The series cut off where its terms vanish. Only its support function is ever formed."""

    terms: Array  # the powers of A
    W: Polytope

    @staticmethod
    def of(A: Array, W: Polytope, smallest: float = 1e-9) -> "MinimalSet":
        return MinimalSet(powers(A, smallest), W)

    def support(self, directions: Array) -> Array:
        parts = blocks(len(directions), self.terms[:, 0].size)
        return np.concatenate(
            [self.W.support(directions[part] @ self.terms).sum(axis=0) for part in parts]
        )

    def farthest(self, directions: Array) -> Array:
        """A vertex that maximises each direction."""
        worst = self.W.farthest(directions @ self.terms)
        return np.asarray((worst @ self.terms.transpose(0, 2, 1)).sum(axis=0))


def outer_terms(A: Array, W: Polytope, error: float) -> tuple[int, float] | None:
    """The s and alpha of Rakovic, Kerrigan, Kouramas and Mayne (2005).

    The first s terms, divided by 1 - alpha, are invariant and within `error` of the minimal set in
    each coordinate. None unless the origin is strictly inside W.
    """
    facets = Hull.of(W.vertices).facets
    if facets.h.min() <= 1e-12 * facets.h.max():
        return None
    axes = np.vstack([np.eye(len(A)), -np.eye(len(A))])
    power, reach = np.eye(len(A)), np.zeros(len(axes))
    for s in range(1, MOST_TERMS):
        reach += W.support(axes @ power)
        power = power @ A
        alpha = float(np.max(W.support(facets.H @ power) / facets.h))
        if alpha <= error / (error + reach.max()):
            return s, alpha
    return None
