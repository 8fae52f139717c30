"""Showing that no controller at all can serve a problem, or one of its starts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from lmpcgen.control.plant import Plant
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.learning.largest_set import largest_set
from lmpcgen.learning.refusals import Refusal, describe_mode, describe_start
from lmpcgen.learning.trajectory import Course
from lmpcgen.support.arrays import Array
from lmpcgen.support.linear import linear_program

VAST = 1e4  # working boxes: a run that goes this far has diverged
_EXACT, _HELD = 1 - 1e-7, 0.9  # shares that prove a start lost: sample by sample, and in strides


def unboxed(plant: Plant) -> Plant:
    """With the user's own X and U, so that no verdict depends on the working box."""
    problem, frame = plant.problem, plant.frame
    X, U = problem.X.in_frame(frame.x_op, frame.state), problem.U.in_frame(frame.u_op, frame.input)
    vast = [Halfspaces.box(np.full(size, -VAST), np.full(size, VAST)) for size in plant.B.shape]
    return replace(plant, X=_near(X) & vast[0], U=_near(U) & vast[1])


def _near(rows: Halfspaces) -> Halfspaces:
    return Halfspaces(rows.H[rows.h < VAST], rows.h[rows.h < VAST])


def refuse_if_infeasible(plant: Plant, start: Array) -> None:
    """Raise a final Refusal if the start is shown to be lost. Returning shows nothing."""
    for share, cause in _losses(plant, start):
        most = f" At most {share:.3f} of its distance from the operating point can be served."
        refusal = Refusal(
            f"learning.starts: no controller can save {describe_start(plant, start)}: {cause}."
            + (most if share > 0 else "")
        )
        refusal.final, refusal.start, refusal.share = True, plant.frame.user_state(start), share
        raise refusal


def _losses(plant: Plant, start: Array) -> Iterator[tuple[float, str]]:
    free, n = unboxed(plant), plant.n
    fate = "every input sequence leaves the state constraints, or diverges"
    exact = Course.of(free, min(400, 3200 // n), strided=False)
    strided = Course.of(free, 80, strided=True)
    for course, proof in ((strided, _HELD), (exact, _EXACT)):
        if (share := course.share(start)) < proof:
            yield min(share, exact.share(start)), f"even undisturbed, {fate}"
    if plant.W.extent.any():
        # The pushes that drive each mode, and each state, hardest.
        directions = np.vstack([np.linalg.eig(plant.A.T)[1].T.real, np.eye(n), start])
        pushes = np.unique(plant.W.farthest(np.vstack([directions, -directions])), axis=0)
        for course, proof in ((Course.of(free, 60, strided=False), _EXACT), (strided, _HELD)):
            shares = np.array([course.share(start, w) for w in pushes[:12]])
            if (shares < proof).any():
                yield max(np.nanmin(shares), 0.0), f"under a steady disturbance in W, {fate}"
    if np.all(np.abs(np.r_[free.X.bounds()]) <= 1 + 1e-9):  # the box confines nothing
        largest = largest_set(plant)
        if largest is not None and largest.facets.excess(start) > 1e-9:
            rates = largest.facets.H @ start
            share = float(np.min(largest.facets.h[rates > 0] / rates[rates > 0], initial=1.0))
            yield share, "it is outside the largest robust control invariant set"


def refuse_if_one_sided(plant: Plant) -> None:
    """Raise a final Refusal if a mode that does not decay can be pushed only one way, and must
    be pushed the other: Brammer's (1972) condition for inputs that rest on their limits.
    """
    resting = plant.U.H[plant.U.h <= 1e-12]
    mode = _one_way_mode(plant, resting) if len(resting) else None
    if mode is None:
        return
    if not plant.margin.any() and plant.W.support(mode) <= 0:
        course = Course.of(unboxed(plant), 80, strided=True)
        starts = plant.frame.scaled_state(plant.problem.learning.starts)
        if not any(course.share(start, arrive=True) < 1e-6 for start in starts):
            return
    effect = np.abs(mode @ plant.B)
    names = [plant.problem.inputs[j].name for j in np.flatnonzero(effect > 1e-9 * effect.max())]
    refusal = Refusal(
        "the operating point is on the boundary of the input constraints: from there, "
        f"{', '.join(names)} can push {describe_mode(plant, mode)} only one way, and nothing "
        "brings it back."
    )
    refusal.final, refusal.sections = True, ("input",)
    raise refusal


def _one_way_mode(plant: Plant, resting: Array) -> Array | None:
    """A v for which v . x never falls: a left eigenvector with v' B = -mu' resting, mu >= 0."""
    poles = np.linalg.eigvals(plant.A)
    for pole in (1.0, *poles.real[(poles.imag == 0) & (poles.real > 1 + 1e-6)]):
        modes = null_space(plant.A.T - pole * np.eye(plant.n), 1e-12)
        rows = np.c_[plant.B.T @ modes / (np.abs(plant.B).max() or 1.0), resting.T]
        bounds = [(-1, 1)] * modes.shape[1] + [(0, None)] * len(resting)
        axes = np.eye(modes.shape[1], rows.shape[1])
        for cost in (*axes, *-axes):
            found = linear_program(cost, equal=(rows, np.zeros(plant.d)), bounds=bounds)
            if found.x is not None and found.value < -0.5:
                return np.asarray(modes @ found.x[: modes.shape[1]])
    return None
