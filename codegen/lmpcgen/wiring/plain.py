"""The plain problem of a wired loop, for one observer gain.

Its state is the estimate, predicted past the delay, and then the last value of each input that has
a rate limit. In place of such an input, it has that input's change.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, qr

from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.problem.model import Problem, Signal, Wiring
from lmpcgen.support.arrays import Array
from lmpcgen.wiring.errors import Errors, predictor
from lmpcgen.wiring.ranges import SPARE_ROUNDOFF, Ranges

# A change at the full rate costs this share of the input at its limit. The LQR then moves an input
# in about a third of the time that the rate needs for its whole range.
_CHANGE_WEIGHT = 0.1


def plain_problem(errors: Errors) -> Problem:
    given, ranges = errors.problem, errors.ranges
    rated, axes = ranges.rated, np.eye(given.n)
    error = np.maximum(errors.error(axes), errors.error(-axes))
    outputs = np.eye(len(errors.C))
    innovation = np.maximum(*(_plausible(errors, side * outputs) for side in (1, -1)))
    wiring = Wiring(given, errors.L, rated, ranges.state, ranges.input, error, innovation)
    X = ranges.X.tightened(errors.prediction(ranges.X.H))
    plain = replace(with_rates(ranges, X), W=plain_disturbance(errors), wiring=wiring, Ac=None)
    starts = lifted(plain, given.learning.starts)
    return replace(plain, learning=replace(plain.learning, starts=starts))


def lifted(plain: Problem, states: Array) -> Array:
    """The plain states of a loop that starts at these, while the operating input is acting."""
    given = plain.given
    if plain.wiring is None:
        return states
    if given.delay:
        states = given.x_op + (states - given.x_op) @ predictor(given)[:, : given.n].T
    held = np.broadcast_to(plain.x_op[given.n :], (*states.shape[:-1], plain.n - given.n))
    return np.concatenate([states, held], axis=-1)


def _plausible(errors: Errors, rows: Array) -> Array:
    """The support of any innovation, the first included, with room for rounding the bound."""
    first = errors.at_start(rows @ errors.C) + errors.V.support(rows)
    first += np.abs(rows) @ errors.rounding.reading
    return np.asarray(1.001 * np.maximum(errors.innovation(rows), first))


def with_rates(ranges: Ranges, X: Halfspaces) -> Problem:
    """The problem within X, with its rated inputs moved into the state. W is left undone."""
    given, rated = ranges.problem.directly_wired(), ranges.rated
    n, count, pick = given.n, len(rated), np.eye(given.d)[rated]
    if not count:
        return replace(given, X=X, U=ranges.U)
    lower, upper = (bound.copy() for bound in ranges.clamp)
    held, slanted = Halfspaces.box(lower[rated], upper[rated]), ranges.slanted(inset=2)
    others = Polytope.box(lower, upper).support(slanted.H - slanted.H @ pick.T @ pick)
    held &= Halfspaces(slanted.H[:, rated], slanted.h - others)
    lower[rated], upper[rated] = -ranges.change, ranges.change
    signals = list(given.inputs)
    for at in rated:
        signals[at] = Signal(f"the change of {signals[at].name}", signals[at].unit)
    slowness = np.ones(given.d)
    slowness[rated] = np.sqrt(_CHANGE_WEIGHT) * ranges.input[rated] / ranges.change

    def padded(rows: Array) -> Array:
        return np.pad(rows, ((0, 0), (0, count)))

    def weights(Q: Array, R: Array) -> dict[str, Array]:
        alike = np.equal.outer(*[pick.any(axis=0)] * 2)
        return {"Q": block_diag(Q, pick @ R @ pick.T), "R": R * alike * np.outer(*[slowness] * 2)}

    learning, first = given.learning, given.learning.first
    if first.Q is not None or first.R is not None:
        Q, R = given.Q if first.Q is None else first.Q, given.R if first.R is None else first.R
        first = replace(first, **weights(Q, R))  # type: ignore[arg-type]
    directions = None if learning.directions is None else padded(learning.directions)
    costs = weights(given.Q, given.R)
    return replace(
        given,
        A=np.block([[given.A, given.B[:, rated]], [np.zeros((count, n)), np.eye(count)]]),
        B=np.vstack([given.B, pick]),
        offset=np.r_[given.offset, np.zeros(count)],
        X=Halfspaces(block_diag(X.H, held.H), np.r_[X.h, held.h]),
        U=Halfspaces.box(lower, upper),
        Q=costs["Q"],
        R=costs["R"],
        x_op=np.r_[given.x_op, given.u_op[rated]],
        u_op=np.where(pick.any(axis=0), 0.0, given.u_op),
        states=given.states + tuple(given.inputs[at] for at in rated),
        inputs=tuple(signals),
        learning=replace(learning, directions=directions, first=first),
        target=given.target and replace(given.target, C=padded(given.target.C)),
    )


def plain_disturbance(errors: Errors) -> Polytope:
    """A parallelotope, which both methods take exactly: the slimmest of a few."""
    given, ranges = errors.problem, errors.ranges
    slip = (
        SPARE_ROUNDOFF * (np.abs(given.u_op) + 2 * ranges.input)[ranges.rated]
    )  # of last + change

    def around(edges: Array) -> Polytope:
        rows = np.linalg.inv(edges / ranges.state[:, None]) / ranges.state
        rows = np.vstack([rows, -rows])
        reach = errors.surprise(rows) + np.abs(rows @ given.B[:, ranges.rated]) @ slip
        upper, lower = np.split(reach * (1 + 1e-6), 2)
        return Polytope.box(-lower, upper, edges)

    def girth(W: Polytope) -> float:
        return float(np.linalg.norm(W.E / ranges.state[:, None], axis=0) @ (W.upper - W.lower))

    W = min(map(around, _bases(errors)), key=girth)
    edges = block_diag(W.E, np.eye(len(slip))) if len(slip) else W.E
    return Polytope.box(np.r_[W.lower, -slip], np.r_[W.upper, slip], edges)


def _bases(errors: Errors) -> list[Array]:
    """Edges along the axes, along the observer's corrections, and along W as it shows in them."""
    given, size = errors.problem, errors.ranges.state
    gain, W = predictor(given)[:, : given.n] @ errors.L, given.W
    outputs = np.eye(len(errors.C))
    noise = errors.error(errors.C @ given.A) + errors.V.extent
    own = gain @ errors.C @ W.E * np.maximum(W.upper, -W.lower)
    bases = [np.diag(size)]
    for edges in (gain * errors.innovation(outputs), np.c_[own, gain * noise]):
        # Rounding reaches every way, so the axes complete any basis.
        edges = np.c_[edges / size[:, None], 4 * SPARE_ROUNDOFF * np.eye(given.n)]
        edges = edges[:, qr(edges, mode="r", pivoting=True)[1][: given.n]]
        edges = edges / np.abs(edges).max(axis=0)
        bases.append(np.where(np.abs(edges) > 1e-9, edges, 0.0) * size[:, None])
    return bases
