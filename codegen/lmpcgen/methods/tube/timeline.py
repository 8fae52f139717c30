"""Following rows through time in strides, so that the work hardly depends on the sample rate."""

from collections.abc import Callable, Iterator

import numpy as np

from lmpcgen.support.arrays import Array, Indices

LONGEST_STRIDE = 24  # as a power of two
FADED = 1e-4  # of a constraint's room: a row that can take no more than this is the last


class Powers:
    """Of a stable matrix, by repeated squaring."""

    def __init__(self, matrix: Array) -> None:
        self.matrix, self._squares = matrix, [matrix]

    def __getitem__(self, level: int) -> Array:
        """matrix^(2^level)."""
        while len(self._squares) <= level:
            self._squares.append(self._squares[-1] @ self._squares[-1])
        return self._squares[level]

    def follow(self, rows: Array, times: Indices) -> Array:
        """[time, row, column]: rows matrix^time, for rising times."""
        found = []
        for stride in np.diff(times, prepend=0).tolist():
            for level in range(stride.bit_length()):
                if stride >> level & 1:
                    rows = rows @ self[level]
            found.append(rows)
        return np.array(found)

    def levels(self, faded: float = FADED) -> Iterator[int]:
        """From 0 to the first whose power has faded."""
        for level in range(2 * LONGEST_STRIDE):
            yield level
            if np.abs(self[level]).max() < faded:
                return

    def smooth_times(self, rows: Array, shape: Array, tolerance: Callable[[int], float]) -> Indices:
        """Times between which the rows bend by tolerance(time) at most, until they have faded.

        They act on the vectors shape y, with |y| <= 1.
        """
        change = self.matrix - np.eye(len(self.matrix))
        bend, times, level = change @ change @ shape, [0], 0
        while np.abs(rows @ shape).max() > FADED or len(times) <= len(shape):
            curve = np.sqrt(np.square(rows @ bend).sum(axis=1).max()) / 8
            level = min(level + 1, LONGEST_STRIDE) if times[-1] else 0  # a curve can be 0 by chance
            while level and curve * 4**level > tolerance(times[-1]):
                level -= 1
            rows = rows @ self[level]
            times.append(times[-1] + 2**level)
        return np.array(times)


def running_sum(times: Indices, values: Array) -> Array:
    """At each time, the sum over all earlier steps, with values interpolated between the times."""
    strides = np.diff(times)[:, None]
    parts = values[:-1] * (strides + 1) / 2 + values[1:] * (strides - 1) / 2
    return np.vstack([np.zeros(values.shape[1]), np.cumsum(parts, axis=0)])


def interpolated(at: Indices, times: Indices, values: Array) -> Array:
    """Rows of values at other times. After the last time they stay as they are."""
    return np.stack([np.interp(at, times, column) for column in values.T], axis=-1)


def triangular(rows: Array) -> Array:
    """The upper triangular R with R'R = rows' rows."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def gramian_factor(dynamics: Array, rows: Array) -> Array:
    """A triangular V with |V z|^2 = the sum over all k of |rows dynamics^k z|^2."""
    powers, factor = Powers(dynamics), np.vstack([rows, 0 * dynamics])
    for level in powers.levels(FADED**2):
        factor = triangular(np.vstack([factor, factor @ powers[level]]))
    return factor
