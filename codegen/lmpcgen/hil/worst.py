"""A search on a target for the calls that take longest, which is what tests a bound on them."""

from dataclasses import dataclass

import numpy as np

from lmpcgen.control.simulation import make_disturbance
from lmpcgen.hil.target import Target
from lmpcgen.methods.interface import Place
from lmpcgen.methods.starts import sample_starts, set_points
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

_PLACES: tuple[Place, ...] = ("boundary", "vertices", "outside", "edges", "interior")
_POOL = 40
_JUST_BEYOND = 1.01
_CALLS = 4  # in an episode: enough to fill an optimiser's memory, and then upset it
_PARENTS = 4
_SPREADS = (0.003, 0.03, 0.3)  # of a change to a state, as a share of the pool's extent


@dataclass(frozen=True)
class Worst:
    """The most work seen, in the target's unit."""

    step: int
    start: int


def hard_states(table: Table, rng: np.random.Generator) -> Array:
    """States on the safe set's edge, inside it and beyond it; some where only a plan serves."""
    states = sample_starts(table, _POOL, rng, _PLACES, from_task=2)
    edge = sample_starts(table, _POOL // 4, rng, "boundary")
    centre = edge.mean(axis=0)
    return np.vstack([states, centre + _JUST_BEYOND * (edge - centre)])


def search_worst(
    table: Table, target: Target, states: Array, episodes: int, rng: np.random.Generator
) -> Worst:
    """Try episodes drawn from `states`, then variations of the slowest, at the target's budget.

    An episode is a start and a few steps. Each step's state is a kick to anywhere, or else, where
    its row is NaN, what the plant does under a vertex of W. A set-point changes at random.
    """
    extent, found, start = np.ptp(states, axis=0), list[tuple[int, Array]](), 0
    for index in range(episodes):
        if 3 * index < episodes or not found:
            episode = states[rng.integers(len(states), size=1 + _CALLS)]
            episode[1:][rng.random(_CALLS) < 0.4] = np.nan
        else:
            episode = found[rng.integers(len(found))][1].copy()
            changed = rng.random(len(episode)) < 0.5
            noise = rng.normal(size=episode.shape) * extent * rng.choice(_SPREADS)
            episode[changed] += noise[changed] / np.sqrt(len(extent))
            if rng.random() < 0.3:
                episode[rng.integers(len(episode))] = states[rng.integers(len(states))]
        found.append((_slowest_step(table, target, episode, rng), episode))
        found = sorted(found, key=lambda each: -each[0])[:_PARENTS]
        start = max(start, target.start_work or 0)
    return Worst(found[0][0], start)


def _slowest_step(table: Table, target: Target, episode: Array, rng: np.random.Generator) -> int:
    problem, x = table.problem.given, episode[0]
    disturbance = make_disturbance(problem, "vertex", rng)
    target.reset()
    target.start(x)
    for kick in episode[1:]:
        if problem.target and rng.random() < 0.5:
            target.set_target(set_points(table, 1, rng)[0])
        x = x if np.isnan(kick).any() else kick
        nominal = problem.successor(x, target.step(problem.reading(x))[0])
        x = nominal + disturbance(nominal)
    return max(work or 0 for work in target.work)
