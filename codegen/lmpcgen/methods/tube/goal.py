"""The goal set O, where u = K x keeps the state under all of W: a zonotope {G xi : |xi| <= 1}.

The controller has no use for it. It tells the user how tight the loop will be, and ends runs.
"""

import numpy as np

from lmpcgen.methods.tube.loop import Loop
from lmpcgen.support.arrays import Array
from lmpcgen.support.linear import linear_program

_MOST_NUMBERS = 200_000
_WASTE = 0.02  # by which the chain's end may widen O
_TOLERANCE = 1e-9


def goal_generators(loop: Loop) -> Array:
    """G = [G0, A_K G0, A_K^2 G0, ...], with G0 widened to take in W and what the last block leaves.

    A step moves each block onto the next, so O is invariant. Where the loop is too slow for so
    many blocks, each stands for several steps, and O only holds the smallest invariant set.
    """
    n, first = loop.plant.n, loop.test.cover()
    into, eye = np.linalg.inv(first), np.eye(n)
    radii, step = np.ones(n), loop.closed
    for _ in range((int(loop.times[-1]) * n * n // _MOST_NUMBERS).bit_length()):
        radii, step = radii + np.abs(into @ step @ first) @ radii, step @ step
    blocks, spread = [first], np.zeros((n, n))
    while True:
        spread += np.abs(blocks[-1])
        tail = step @ blocks[-1]
        returned = np.abs(into @ tail)
        if np.abs(np.linalg.eigvals(returned)).max() < 0.5:
            widened = np.linalg.solve(eye - returned, radii)
            if (spread @ widened <= (1 + _WASTE) * spread @ radii + _TOLERANCE).all():
                return np.hstack([block * widened for block in blocks])
        blocks.append(tail)


def holds(G: Array, y: Array) -> bool:
    """Whether y = G xi for some |xi| <= 1."""
    size = np.abs(G).sum(axis=1)
    if not (np.abs(y) <= size).all():
        return False
    G, y = G / size[:, None], y / size
    # Least squares settles most states: it gives a witness, or a direction that separates.
    normal = np.linalg.lstsq(G @ G.T, y, rcond=None)[0]
    xi = normal @ G
    if np.abs(xi).max() <= 1 and np.allclose(G @ xi, y, atol=_TOLERANCE):
        return True
    if normal @ y > np.abs(xi).sum() * (1 + _TOLERANCE):
        return False
    return linear_program(0 * xi, equal=(G, y), bounds=(-1, 1)).x is not None
