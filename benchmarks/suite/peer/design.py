"""Choosing the peer's blocks: a plain horizon, or move blocking tuned to a given reach."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from joblib import Memory

from lmpcgen.support.arrays import Array
from suite.peer import program
from suite.peer.program import Program
from suite.reach import Rays
from suite.tightening import Loop

MOVES = (2, 3, 4, 6, 8, 10, 12, 16, 20, 26, 32, 40)
MOST_UNKNOWNS = 80
SPREADS = (1, 4)  # the last block's length over the first's
_STRIDE = 1.25  # from one horizon to the next
SHORT_AT_MEDIAN, SHORT_AT_LEAST = 0.02, 0.05  # a reach this much shorter counts as the same

Blocks = tuple[int, ...]


@dataclass(frozen=True)
class Designer:
    loop: Loop
    rays: Rays
    memory: Memory
    _reaches: dict[Blocks, Array] = field(default_factory=dict)

    def program(self, blocks: Blocks) -> Program:
        return self.memory.cache(program.irredundant)(self._condensed(blocks))

    def reach(self, built: Program) -> Array:
        return self.memory.cache(program.reach)(built, self.rays.ends)

    def tuned(self, wanted: Array) -> Blocks:
        """The fewest moves that reach as far as `wanted`, or else the nearest to doing so."""

        def shortfall(blocks: Blocks) -> float:
            reach = self._reach(blocks)
            at_median = np.median(wanted) - np.median(reach) - SHORT_AT_MEDIAN
            return max(at_median, wanted.min() - reach.min() - SHORT_AT_LEAST)

        tried: list[Blocks] = []
        for moves in (each for each in MOVES if each * len(self.loop.K) <= MOST_UNKNOWNS):
            steps = sum(max(tried, key=self._score)) if tried else moves
            tried += [each for spread in SPREADS for each in self._climb(moves, steps, spread)]
            if enough := [each for each in tried if shortfall(each) <= 0]:
                return min(enough, key=sum)
        return min(tried, key=shortfall)

    def _climb(self, moves: int, steps: int, spread: float) -> Iterator[Blocks]:
        """Longer horizons, from a stride below `steps`, until the reach stops growing."""
        steps, best = max(moves, round(steps / _STRIDE)), 0.0
        while steps <= max(moves, self.rays.horizon):
            yield (blocks := _blocks(moves, steps, spread))
            if self._score(blocks) <= best:
                return
            steps, best = math.ceil(steps * _STRIDE), self._score(blocks)

    def _score(self, blocks: Blocks) -> float:
        return self._reach(blocks).mean()

    def _reach(self, blocks: Blocks) -> Array:
        if blocks not in self._reaches:
            self._reaches[blocks] = self.reach(self._condensed(blocks))
        return self._reaches[blocks]

    def _condensed(self, blocks: Blocks) -> Program:
        terminal = self.memory.cache(program.terminal_set)(self.loop, sum(blocks))
        return program.condensed(self.loop, blocks, terminal)


def _blocks(moves: int, steps: int, spread: float) -> Blocks:
    ends = np.cumsum(np.geomspace(1, spread, moves))
    spare = np.round((steps - moves) * ends / ends[-1])
    return tuple(1 + int(each) for each in np.diff(spare, prepend=0))
