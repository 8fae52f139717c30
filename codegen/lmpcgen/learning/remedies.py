"""Remedies for a refusal. Each is printed only after the changed problem has been solved."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lmpcgen.errors import NoSolutionError
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.learning.refusals import Refusal
from lmpcgen.problem.model import Problem
from lmpcgen.problem.system import listed
from lmpcgen.support.arrays import Array

Trials = Iterator[tuple[str, Problem]]  # a sentence, and the problem that it speaks of
_QUICK_STATES = 4  # with more, first runs from near the edge take many seconds


def remedies(refusal: NoSolutionError, problem: Problem, works: Callable[[Problem], bool]) -> str:
    """A setting that is better left out, or else changes to the problem itself. Perhaps none."""

    def first(trials: Trials) -> str:
        return next((f" {text}" for text, changed in trials if works(changed)), "")

    if not isinstance(refusal, Refusal):
        return first(_settings(problem)) or first(_no_margin(problem))
    if not refusal.final and (setting := first(_settings(problem))):
        return setting
    found = first(_less_disturbance(refusal, problem)) + first(_wider(refusal, problem))
    found += first(_nearer(refusal, problem)) + first(_better_wired(refusal, problem))
    return found + (
        "" if refusal.start is not None and refusal.final else first(_no_margin(problem))
    )


def _scheduled(problem: Problem, **changes: Any) -> Problem:
    return replace(problem, learning=replace(problem.learning, **changes))


def _settings(problem: Problem) -> Trials:
    learning = problem.learning
    if problem.goal_vertices is not None:
        yield "It works if you leave goal.vertices out.", replace(problem, goal_vertices=None)
    if problem.K is not None:
        also = "" if problem.goal_vertices is None else ", and goal.vertices too"
        changed = replace(problem, K=None, goal_vertices=None)
        yield f"It works if you leave goal.K out{also}.", changed
    if learning.method != "auto":
        yield "It works if you leave learning.method out.", _scheduled(problem, method="auto")
    if learning.margin:
        yield "It works if you leave learning.margin out.", _scheduled(problem, margin=None)


def _no_margin(problem: Problem) -> Trials:
    if problem.learning.margin != 0 and not problem.W.extent.any():
        text = "It works with learning.margin = 0, but then has no certificate."
        yield text, _scheduled(problem, margin=0.0)


def _two_digits(value: float, direction: Callable[[float], float]) -> float:
    digit = 10.0 ** (np.floor(np.log10(value)) - 1)
    return float(f"{direction(value / digit) * digit:.2g}")


def _less_disturbance(refusal: Refusal, problem: Problem) -> Trials:
    for factor in (1.0, 0.5) if refusal.fitting > 0 else ():
        share = _two_digits(factor * refusal.fitting, np.floor)
        W = problem.W.mapped(share * np.eye(problem.n))
        text = f"Only about {share:.2g} of W would fit, as with a better model or sensor."
        yield text, replace(problem, W=W)


def _better_wired(refusal: Refusal, problem: Problem) -> Trials:
    sensor = problem.sensor
    if refusal.final or not (refusal.sections or refusal.start is not None):
        return
    if sensor and sensor.L is not None:
        yield (
            "It works if you leave sensor.L out.",
            replace(problem, sensor=replace(sensor, L=None)),
        )
    for share in (0.5, 0.1):
        if sensor and sensor.V.extent.any():
            finer = replace(sensor, V=sensor.V.mapped(share * np.eye(len(sensor.C))))
            yield f"It works with {share:g} of the sensor's error.", replace(problem, sensor=finer)
        if problem.delay:
            delay = int(share * problem.delay)
            yield f"It works with a delay of {delay}.", replace(problem, delay=delay)
        if problem.rate is not None:
            faster = replace(problem, rate=problem.rate / share)
            yield f"It works with {1 / share:g} times input.rate.", faster


def _wider(refusal: Refusal, problem: Problem) -> Trials:
    names = " and ".join(f"[{section}]" for section in refusal.sections)
    factors = (1.0,) if refusal.widening == 1 else (refusal.widening, 2 * refusal.widening)
    for factor in (_two_digits(factor, np.ceil) for factor in factors if names):
        X, U = problem.X, problem.U
        X = _widened(X, problem.x_op, factor) if "state" in refusal.sections else X
        U = _widened(U, problem.u_op, factor) if "input" in refusal.sections else U
        how = f"{factor:g} times as far from" if factor > 1 else "equally far on both sides of"
        yield f"Widen {names} to reach {how} the operating point.", replace(problem, X=X, U=U)


def _widened(rows: Halfspaces, centre: Array, factor: float) -> Halfspaces:
    """Scaled about the centre. With a factor of 1, the rows through it mirror the far side."""
    level = rows.H @ centre
    room = factor * (rows.h - level)
    for k in np.flatnonzero((room <= 1e-12 * np.abs(rows.h)) & (factor == 1)):
        room[k] = rows.support(-rows.H[k]) + level[k]
    return Halfspaces(rows.H[np.isfinite(room)], (level + room)[np.isfinite(room)])


def _nearer(refusal: Refusal, problem: Problem) -> Trials:
    if refusal.start is None or refusal.share <= 0:
        return
    if refusal.final and problem.n > _QUICK_STATES:  # its share says enough, and says it at once
        return
    for factor in (0.8, 0.5) if refusal.final else (0.98, 0.8, 0.5):
        offset = factor * refusal.share * (refusal.start - problem.x_op)
        start = problem.x_op + [float(f"{value:.3g}") for value in offset]
        yield (
            f"Move it to {listed(start)}, which is served.",
            _scheduled(problem, starts=start[None]),
        )
