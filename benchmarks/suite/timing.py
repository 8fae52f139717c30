"""Time per step on the host. Each step's shortest of several passes leaves out other processes."""

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Protocol

import numpy as np

from lmpcgen import HostController, Library
from lmpcgen.support.arrays import Array


class Timed(Protocol):
    def reset(self) -> None: ...

    def seconds(self, x: Array) -> float:
        """Solve at x, and say how long that took."""


class Native:
    """`NAME_step` through cffi. The call is timed, but not the copying of x."""

    def __init__(self, library: Library) -> None:
        self._host = host = HostController(library)
        self._x, u = (np.zeros(size, library.precision) for size in library.table.problem.B.shape)
        self._arguments = host.workspace, host.pointer(self._x), host.pointer(u)

    def reset(self) -> None:
        self._host.reset()

    def seconds(self, x: Array) -> float:
        self._x[:] = x
        return timed(self._host.lib.probe_step_call, *self._arguments)


def timed(function: Callable[..., object], *arguments: object) -> float:
    start = perf_counter()
    function(*arguments)
    return perf_counter() - start


def times(solver: Timed, runs: Sequence[Array], passes: int = 5) -> Array:
    """One time for each state. Each run starts cold and goes on warm."""

    def one_pass() -> list[float]:
        seconds = []
        for states in runs:
            solver.reset()
            seconds += [solver.seconds(x) for x in states]
        return seconds

    return np.min([one_pass() for _ in range(passes)], axis=0)
