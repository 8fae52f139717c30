"""The minimal robust invariant set of x+ = A x + w: the sum of A^k W over all k."""

from dataclasses import dataclass

import numpy as np

from lmpcgen.geometry.hull import Hull, blocks
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.support.arrays import Array

MOST_TERMS = 2**15
DENSE = 256  # samples per stride that sum a slow series to within a few percent
# Primes, so that an oscillation which hides between the samples of one shows in the others.
STRIDES = (1, 1, 3, 7, 17, 37, 79, 163, 331, 673, 1361, 2729, 5471, 10949, 21911, 43853, 87719)


def spectral_radius(A: Array) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max())


def powers(A: Array, smallest: float = 1e-9, dense: int = DENSE) -> tuple[Array, Array]:
    """Powers of a stable matrix until they fall below `smallest`, and the steps each stands for.

    The first 2 `dense` are all there. After that, each stride is taken `dense` times.
    """
    stacks, strides, begin = [], [], np.eye(len(A))
    for stride in STRIDES:
        sample = (begin @ np.linalg.matrix_power(A, stride // 2))[None]
        step = np.linalg.matrix_power(A, stride)
        while len(sample) < dense and np.abs(step).max() > smallest:
            sample, step = np.concatenate([sample, sample @ step]), step @ step
        stacks.append(sample)
        strides.append(np.full(len(sample), float(stride)))
        begin = begin @ step
        if np.abs(begin).max() <= smallest:
            break
    stack = np.concatenate(stacks)
    count = np.flatnonzero(np.abs(stack).max(axis=(1, 2)) > smallest)[-1] + 1
    return stack[:count], np.concatenate(strides)[:count]


@dataclass(frozen=True, eq=False)
class MinimalSet:
    """The series cut off where its terms vanish. Only its support function is ever formed."""

    terms: Array  # the powers of A, each times the steps that it stands for
    W: Polytope

    @staticmethod
    def of(A: Array, W: Polytope, smallest: float = 1e-9, dense: int = 2**13) -> "MinimalSet":
        stack, strides = powers(A, smallest, dense)
        return MinimalSet(stack * strides[:, None, None], W)

    def support(self, directions: Array) -> Array:
        corners = self.W.corners
        width = max(self.W.E.shape) + (0 if corners is None else len(corners))
        parts = blocks(len(directions), len(self.terms) * width)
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
