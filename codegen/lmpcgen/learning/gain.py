"""The feedback gain K of the goal set: given, the LQR's, or searched for. All in scaled units."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space, solve_discrete_are
from scipy.optimize import minimize

from lmpcgen.control.plant import Plant
from lmpcgen.errors import NoSolutionError
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.learning.minimal_set import DENSE, MinimalSet, spectral_radius
from lmpcgen.learning.refusals import Refusal, describe_limit, describe_mode
from lmpcgen.support.arrays import Array

SLOWEST = 10**7  # steps to settle to 1%. In a slower loop, rounding alone fills the working box
AMPLE = 0.5  # a search may stop at this share of the constraints
UNFIT = 1e9
_FILLED = (
    0.85  # of a constraint: a goal set that can be written down is larger than the minimal one
)


@dataclass(frozen=True, eq=False)
class Gain:
    K: Array
    usage: float  # the largest share of a constraint that its minimal invariant set takes
    note: str


def gains(plant: Plant, given: Array | None, slowest: float = SLOWEST) -> Iterator[Gain]:
    """Gains whose minimal invariant set fits, best first: the given one, or the LQR's and then a
    searched one. Asking for one more than there are raises NoSolutionError with the remedy.
    """
    K, note = first_gain(plant, given)
    usage = constraint_usage(plant, K, slowest)
    if usage < 1:
        yield Gain(K, usage, note)
    if given is None:
        steps = settling_steps(plant, K)
        K = search_gain(plant, slowest=slowest)
        found = constraint_usage(plant, K, slowest)
        if found < min(usage, 1.0):
            before = f"{usage:.0%}" if usage < UNFIT else "more than all"
            why = (
                f"the LQR gain takes {steps:,.0f} steps to settle"
                if steps > slowest
                else f"its invariant set takes {found:.0%} of the tightest constraint, where the "
                f"LQR gain's takes {before}"
            )
            yield Gain(K, found, f"K was searched for: {why}.")
    check_settles(plant, K, given=given is not None, slowest=slowest)
    raise does_not_fit(plant, K, given=given is not None)


def first_gain(plant: Plant, given: Array | None) -> tuple[Array, str]:
    """The given gain or else the LQR's, and a note that says exactly what it is."""
    if given is not None:
        return given, "K is given."
    free, changes = _free_inputs(plant), []
    K = None if _leaves_adrift(plant) else _riccati_gain(plant, free, plant.Q, plant.R)
    if K is None:
        K, extra = _regularised_gain(plant, free)
        changes.append(
            f"with {extra:g} of the largest weight added to every state's, since Q alone leaves "
            "a mode adrift"
        )
    if free.shape[1] < plant.d:
        changes.append("without the inputs that are at a limit at the operating point")
    return K, ", ".join(["K is the LQR gain for Q and R", *changes]) + "."


def lqr_gain(plant: Plant) -> Array:
    """The LQR gain for the plant's weights, changed only where that one would not stabilise."""
    return first_gain(plant, None)[0]


def settling_steps(plant: Plant, K: Array) -> float:
    """Steps until the slowest closed-loop mode has decayed to 1%; infinite if it never does."""
    radius = spectral_radius(plant.A + plant.B @ K)
    return np.inf if radius >= 1 - 1e-12 else float(np.log(0.01) / np.log(max(radius, 1e-9)))


def check_settles(plant: Plant, K: Array, *, given: bool, slowest: float = SLOWEST) -> None:
    steps, radius = settling_steps(plant, K), spectral_radius(plant.A + plant.B @ K)
    if np.isinf(steps):
        raise NoSolutionError(
            f"goal.K does not stabilise the plant: A + B K has a pole of magnitude {radius:.6g}. "
            "The convention is u = K x, so check its sign."
        )
    if steps > slowest:
        gain = "with goal.K" if given else "with the best gain found"
        poles, modes = np.linalg.eig(plant.A + plant.B @ K)
        state = describe_mode(plant, modes[:, np.abs(poles).argmax()])
        raise NoSolutionError(
            f"{gain}, the closed loop has a pole so near 1 that {state} takes {steps:,.0f} steps "
            f"to settle, and this method's limit is {slowest:,.0f}."
        )


def _leaves_adrift(plant: Plant) -> bool:
    """Whether a mode that neither grows nor decays is hidden from the cost."""
    motion = plant.A - np.eye(plant.n)
    pace = float(np.linalg.norm(motion, 2)) or 1.0
    hidden = null_space(plant.Q)
    for _ in range(plant.n):  # keep what stays hidden a step later
        if not hidden.size:
            return False
        moved = motion @ hidden
        _, leaks, directions = np.linalg.svd(moved - hidden @ (hidden.T @ moved))
        hidden = hidden @ directions[leaks <= 1e-10 * pace].T
    poles = np.linalg.eigvals(hidden.T @ plant.A @ hidden)
    return bool((np.abs(np.abs(poles) - 1) < 1e-4 * pace).any())  # repeated poles are that blurred


def _regularised_gain(plant: Plant, free: Array) -> tuple[Array, float]:
    """The LQR gain with the least extra weight on all states that settles about as fast as any."""
    found = [
        (K, extra)
        for extra in (1e-6, 1e-4, 1e-2, 1.0)
        if (K := _riccati_gain(plant, free, plant.Q + extra * np.eye(plant.n), plant.R)) is not None
    ]
    if not found:
        raise _unstabilisable(plant, free)
    quick = max(200.0, 2 * settling_steps(plant, found[-1][0]))
    return next(pair for pair in found if settling_steps(plant, pair[0]) <= quick)


def _free_inputs(plant: Plant) -> Array:
    """A basis of the inputs that can move both ways from the operating point, if they suffice."""
    tight = plant.U.H[plant.U.h <= 1e-12]
    everything = np.eye(plant.d)
    if not len(tight):
        return everything
    if (np.count_nonzero(tight, axis=1) == 1).all():
        free = everything[:, ~tight.any(axis=0)]
    else:
        free = null_space(tight)
    works = _riccati_gain(plant, free, np.eye(plant.n), everything) is not None
    return free if works else everything


def _riccati_gain(plant: Plant, free: Array, Q: Array, R: Array) -> Array | None:
    A, B, R = plant.A, plant.B @ free, free.T @ R @ free
    K = np.zeros((plant.d, plant.n))
    if B.any():
        if np.linalg.matrix_rank(R, hermitian=True) < len(R):
            R = R + 1e-8 * np.eye(len(R))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the gain is judged by its poles below
                P = solve_discrete_are(A, B, (Q + Q.T) / 2, (R + R.T) / 2)
                K = -free @ np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A) + 0.0
        except (np.linalg.LinAlgError, ValueError):
            return None
    return K if np.isfinite(K).all() and np.isfinite(settling_steps(plant, K)) else None


def _unstabilisable(plant: Plant, free: Array) -> NoSolutionError:
    def control(pole: complex) -> float:
        pencil = np.hstack([plant.A - pole * np.eye(plant.n), plant.B @ free])
        return float(np.linalg.svd(pencil, compute_uv=False)[-1])

    poles = np.linalg.eigvals(plant.A)
    pole = min(poles[np.abs(poles) >= min(1 - 1e-6, np.abs(poles).max())], key=control)
    mode = np.linalg.svd(np.hstack([plant.A - pole * np.eye(plant.n), plant.B @ free]))[0][:, -1]
    refusal = Refusal(
        f"the plant cannot be stabilised: no input acts on its mode of magnitude {abs(pole):.6g}, "
        f"which is mostly {describe_mode(plant, mode)}. Check system.A and system.B, or add an "
        "actuator."
    )
    refusal.final = True
    return refusal


def _demand(plant: Plant, K: Array) -> tuple[Array, Array, Array]:
    """Along each row of X and U: the reach of W's minimal invariant set, that of the margin's, and
    the guarded limit. The two are summed apart, since a padded W can have very many vertices.
    """
    none = np.zeros(plant.n)
    rounding = replace(plant, W=Polytope.box(none, none)).guarded
    minimal = MinimalSet.of(plant.A + plant.B @ K, plant.W, 1e-6, DENSE)
    rows = np.vstack([plant.X.H, plant.U.H @ K])
    margins = np.abs(rows @ minimal.terms).sum(axis=0) @ plant.margin
    return minimal.support(rows), margins, np.r_[rounding.X.h, rounding.U.h]


def _shares(plant: Plant, K: Array) -> Array:
    own, margins, room = _demand(plant, K)
    shares = (own + margins) / np.where(room > 0, room, 1.0)
    return np.where((room <= 0) & (own + margins > room), UNFIT, np.minimum(shares, UNFIT))


def constraint_usage(plant: Plant, K: Array, slowest: float = SLOWEST) -> float:
    """The largest share of a guarded constraint that K's minimal invariant set takes."""
    return UNFIT if settling_steps(plant, K) > slowest else float(_shares(plant, K).max())


class _Enough(Exception):
    """Ends a search early."""


def search_gain(plant: Plant, enough: float = AMPLE, slowest: float = SLOWEST) -> Array:
    """The gain of least constraint usage found: over LQR weights first, then over K itself."""
    n, d, free = plant.n, plant.d, _free_inputs(plant)
    best = lqr_gain(plant)
    least = constraint_usage(plant, best, slowest)
    enough = min(enough, 0.7 * least)
    # A gain that crawls would fit the inputs at the price of a goal set that is hard to describe.
    slowest = min(slowest, max(100.0, 3 * settling_steps(plant, best)))

    def score(K: Array | None) -> float:
        nonlocal best, least
        if K is None or settling_steps(plant, K) > slowest:
            return 50.0
        shares = _shares(plant, K)
        usage = float(shares.max())
        if usage < least:
            best, least = K, usage
        if least <= enough:
            raise _Enough
        return float(np.log(max(usage, 1e-9) * np.linalg.norm(shares / max(usage, 1e-9), 40)))

    def by_weights(logs: Array) -> float:
        weights = np.exp(np.clip(logs, -25, 25))
        return score(_riccati_gain(plant, free, np.diag(weights[:n]), np.diag(weights[n:])))

    def descend(function: Callable[[Array], float], start: Array, step: Array) -> None:
        if len(start) <= 8:
            simplex = np.vstack([start, start + np.diag(step)])
            options = {"initial_simplex": simplex, "maxfev": 80 * len(start), "xatol": 1e-3}
            minimize(function, start, method="Nelder-Mead", options=options)
        else:
            options = {"maxfun": 600, "eps": 1e-4 * step}
            minimize(function, start, method="L-BFGS-B", options=options)

    own = np.log(np.maximum(np.r_[np.diag(plant.Q), np.diag(plant.R)], 1e-8))
    effort = np.r_[np.zeros(n), np.ones(d)]
    shifts = sorted(np.arange(-12.0, 13.0, 2.0), key=abs)
    seeds = [base + shift * effort for base in (own, 0 * own) for shift in shifts]
    try:
        descend(by_weights, min(seeds, key=by_weights), np.full(n + d, 1.5))
        start = (free.T @ best).ravel()
        if start.any():
            step = 0.2 * np.maximum(np.abs(start), 0.05 * np.abs(start).max())
            descend(lambda entries: score(free @ entries.reshape(-1, n)), start, step)
    except _Enough:
        pass
    return best


def does_not_fit(plant: Plant, K: Array, *, given: bool) -> Refusal:
    """Which limit K's goal set breaks, with the W and the limits for which it might not."""
    own, margins, room = _demand(plant, K)
    shares = _shares(plant, K)
    row = int(shares.argmax())
    sections = np.repeat(["state", "input"], [len(plant.X), len(plant.U)])
    limit, section = describe_limit(plant, row), str(sections[row])
    if np.r_[plant.X.h, plant.U.h][row] <= 1e-12:
        refusal = Refusal(
            f"the operating point is on the boundary of the {section} constraints, at {limit}, so "
            "the smallest disturbance or rounding error breaks them."
        )
        refusal.sections = (section,)
        return refusal
    cause = "the disturbance" if own[row] > margins[row] else "the margin for rounding"
    gain = "with goal.K" if given else "with the best gain found"
    need = f"{shares[row]:.0%} of" if shares[row] < UNFIT else "more than"
    refusal = Refusal(
        f"{cause} is too large for the {section} constraints: {gain}, it takes {need} the room "
        f"to {limit}{', which leaves too little for rounding' * bool(shares[row] < 1)}."
    )
    left = (_FILLED * room - margins)[own > 0] / own[own > 0]
    refusal.fitting = min(float(left.min()), _FILLED) if len(left) else 0.0
    if shares[row] < UNFIT:
        refusal.sections = tuple(
            sorted(set(sections[shares >= min(_FILLED, shares[row])].tolist()))
        )
        refusal.widening = max(float(shares[row]), 1.0) / _FILLED
    return refusal
