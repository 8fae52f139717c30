"""[target]: the outputs whose wanted values are set at run time."""

import numpy as np

from lmpcgen.errors import NoSolutionError
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.problem import limits
from lmpcgen.problem.fields import Section
from lmpcgen.problem.model import Signal, Target
from lmpcgen.problem.signals import mixes_of, read_signals
from lmpcgen.problem.system import System
from lmpcgen.support.arrays import Array

_DEPENDENT = 1e-9  # of a unit row: what is left of it, once the rows before it are taken out


def read_target(
    section: Section, system: System, U: Halfspaces, states: tuple[Signal, ...]
) -> Target:
    if "C" not in section:
        raise section.error("C", "is missing. Give a row per set-point: r is the wanted C x.")
    C = section.rows("C", len(states), "state", limits.STATES)
    if not len(C):
        raise section.error("C", "is empty. Give a row per set-point, or leave [target] out.")
    signals = read_signals(section, mixes_of(states, C, "r"))
    _check_held(C, signals, system, U)
    return Target(C, section.flag("offset_free", default=True), signals)


def _check_held(C: Array, signals: tuple[Signal, ...], system: System, U: Halfspaces) -> None:
    """Each output must be free to move at rest, while those before it stay."""
    n = len(system.A)
    A, B = system.continuous or (system.A - np.eye(n), system.B)
    B = B[:, np.not_equal(*U.bounds())]
    rows = _balanced(np.block([[A, B], [C, np.zeros((len(C), B.shape[1]))]]))
    ranks = [np.linalg.matrix_rank(rows[: n + k], _DEPENDENT) for k in range(len(C) + 1)]
    for k in np.flatnonzero(np.diff(ranks) == 0):
        if np.linalg.matrix_rank(rows[np.r_[:n, n + k]], _DEPENDENT) == ranks[0]:
            cause = "it has the same value wherever the plant rests, as a speed has"
        else:
            others = " and ".join(repr(signal.name) for signal in signals[:k])
            cause = f"at rest it follows from {others}, and no input is left to set it"
        raise NoSolutionError(
            f"target.C: {signals[k].name!r} (row {k}, counting from 0) cannot be held at a "
            f"set-point: {cause}. Remove that row."
        )


def _balanced(matrix: Array) -> Array:
    """With rows and columns of like size, so that units do not decide its rank."""
    for axis in (0, 1) * 8:
        size = np.abs(matrix).max(axis=axis, keepdims=True)
        matrix = matrix / np.sqrt(np.where(size > 0, size, 1.0))
    return matrix
