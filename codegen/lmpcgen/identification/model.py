"""A linear model in innovation form, and its fit by least prediction error.

    x+ = A x + B [u; 1] + K e,   e = y - x[:p]

With K = 0, e is the error of a simulation. With K free, the fit is consistent for a log made in
closed loop, and for an unstable plant.
"""

from dataclasses import dataclass, replace

import numpy as np

from lmpcgen.identification.record import Run
from lmpcgen.support.arrays import Array

EXACT = 1e-6  # of a signal's range: a smaller error is as good as none
_GROWTH = 3.0  # a predictor may grow by this power of e over a run, so that it can hold integrators
_CONVERGED = 2e-4  # relative gain of an iteration


@dataclass(frozen=True, eq=False)
class Model:
    A: Array
    B: Array  # the last column is the constant term
    K: Array
    delay: int

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def C(self) -> Array:
        return np.eye(self.K.shape[1], self.order)

    @property
    def predictor(self) -> Array:
        return self.A - self.K @ self.C

    def forcing(self, u: Array) -> Array:
        return np.asarray(u @ self.B[:, :-1].T + self.B[:, -1])

    def can_follow(self, samples: int) -> bool:
        F = self.predictor
        return bool(np.isfinite(F).all() and radius(F) < np.exp(_GROWTH / samples))


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    error: float  # the geometric mean of the outputs' rms errors, on the samples that were fitted
    held_out: float  # and on the others


def radius(A: Array) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max())


def propagate(F: Array, drive: Array) -> Array:
    """x[0] = drive[0] and x[k] = F x[k-1] + drive[k], along the last axis, in log2(k) products."""
    x, power, span = drive.copy(), F.T, 1
    while span < len(x) and np.abs(power).max() > 1e-14:
        x[span:] += (x[:-span].reshape(-1, len(F)) @ power).reshape(x[span:].shape)
        power, span = power @ power, 2 * span
    return x


def impulse_response(F: Array, B: Array, length: int) -> Array:
    """F^k B for each k."""
    response, power = B[None], F
    while len(response) < length:
        response, power = np.concatenate([response, power @ response]), power @ power
    return response[:length]


class Prediction:
    """A model's states and errors along a run, from the first state that suits the run best."""

    def __init__(self, model: Model, run: Run, *, fit_all: bool = True) -> None:
        self.model, self.run = model, run.delayed(model.delay)
        run, p = self.run, model.K.shape[1]
        self.fitted = run.seen & (fit_all | ~run.held_out)
        if self.fitted[: 4 * model.order].sum() < model.order:  # the first state needs its samples
            self.fitted = self.fitted | run.seen & (np.arange(len(run)) < 4 * model.order)
        drive = model.forcing(run.u) + run.y @ model.K.T
        x = propagate(model.predictor, np.vstack([np.zeros(model.order), drive[:-1]]))
        free = impulse_response(model.predictor, np.eye(model.order), len(run))
        self._free = free[self.fitted, :p].reshape(-1, model.order)
        self._inverse = np.linalg.pinv(self._free.T @ self._free, 1e-12, hermitian=True)
        self.x = x + free @ self._first((run.y - x[:, :p])[self.fitted].ravel())
        self.errors = run.y - self.x[:, :p]

    def _first(self, misses: Array) -> Array:
        return np.asarray(self._inverse @ (self._free.T @ misses))

    def sensitivity(self, regressors: Array) -> Array:
        """How the fitted outputs move when a regressor is added to a state's update.

        The axes are sample, output, regressor and state. The first state moves to suit.
        """
        C, before = self.model.C, np.vstack([np.zeros(regressors.shape[1]), regressors[:-1]])
        moves = propagate(self.model.predictor.T, before[:, None, :, None] * C[:, None])
        flat = moves[self.fitted].reshape(len(self._free), -1)
        return np.reshape(flat - self._free @ self._first(flat), (-1, *moves.shape[1:]))


def predictions(model: Model, runs: list[Run], *, fit_all: bool = True) -> list[Prediction]:
    long_enough = (run for run in runs if run.seen[model.delay :].sum() > 2 * model.order)
    return [Prediction(model, run, fit_all=fit_all) for run in long_enough]


def rms(errors: Array) -> Array:
    return np.asarray(np.sqrt(np.sum(errors**2, axis=0) / max(len(errors), 1) + EXACT**2))


def fit(model: Model, runs: list[Run], *, fit_all: bool = False, iterations: int = 40) -> Fit:
    """Levenberg-Marquardt from `model`. A K of zero stays zero.

    The outputs are weighted anew in each iteration, which makes this maximum likelihood.
    """
    longest = max(map(len, runs))
    if not model.can_follow(longest) or not (now := predictions(model, runs, fit_all=fit_all)):
        return Fit(model, np.inf, np.inf)
    damping, n, width = 1e-4, model.order, model.order + model.B.shape[1]
    for _ in range(iterations):
        curvature, slope = _normal_equations(now)
        scale = np.diag(curvature) + 1e-12 * np.trace(curvature)
        error = _mean(_fitted(now))
        while damping < 1e4:
            step = np.linalg.solve(curvature + np.diag(damping * scale), slope).reshape(-1, n).T
            K = model.K + step[:, width:] if model.K.any() else model.K
            tried = replace(model, A=model.A + step[:, :n], B=model.B + step[:, n:width], K=K)
            if tried.can_follow(longest):
                then = predictions(tried, runs, fit_all=fit_all)
                if _mean(_fitted(then)) < error:
                    model, now, damping = tried, then, max(damping / 10, 1e-11)
                    break
            damping *= 10
        if _mean(_fitted(now)) > error * (1 - _CONVERGED) and not 1e-9 < damping < 1e-4:
            break
    unseen = np.vstack([each.errors[each.run.seen & each.run.held_out] for each in now])
    # Each run's first state absorbs some of its noise, which matters where the runs are short.
    spent = min(len(now) * n / _fitted(now).size, 0.9)
    return Fit(model, _mean(_fitted(now)) / (1 - spent) ** 0.5, _mean(unseen))


def _fitted(found: list[Prediction]) -> Array:
    return np.vstack([each.errors[each.fitted] for each in found])


def _mean(errors: Array) -> float:
    return float(np.exp(np.log(rms(errors)).mean()))


def _normal_equations(found: list[Prediction]) -> tuple[Array, Array]:
    weights, rows, misses = 1 / rms(_fitted(found)), [], []
    for each in found:
        regressors = [each.x, each.run.u, np.ones((len(each.x), 1))]
        regressors += [each.errors] if each.model.K.any() else []
        moves = each.sensitivity(np.hstack(regressors)) * weights[:, None, None]
        misses.append((each.errors[each.fitted] * weights).ravel())
        rows.append(moves.reshape(len(misses[-1]), -1))
    jacobian = np.vstack(rows)
    return jacobian.T @ jacobian, jacobian.T @ np.concatenate(misses)
