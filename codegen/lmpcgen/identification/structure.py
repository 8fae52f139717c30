"""Choosing the order and the delay: the least that samples held out of the fit bear out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import block_diag, solve_discrete_are

from lmpcgen.identification.model import Fit, Model, fit, radius
from lmpcgen.identification.record import Run
from lmpcgen.support.arrays import Array

_MOST_HIDDEN = 6  # states beside the outputs
_PAST = 20  # samples from which the subspace method reads the state
# The share of the error that a state or a longer delay must remove. A simulation's errors are
# correlated, so a spare state finds more in them to fit.
_WORTH_A_STATE = {"prediction": 0.03, "simulation": 0.1}
_WORTH_A_DELAY = 0.002


@dataclass(frozen=True)
class Choices:
    order: int | None  # None to choose
    delays: range
    most_order: int


def predictors(runs: list[Run], choices: Choices) -> list[Fit]:
    """The best fit of each order that is worth trying, by its error one sample ahead."""
    p, fits = runs[0].y.shape[1], list[Fit]()
    delays = {
        choices.delays[0],
        _nearest(choices.delays, _first_response(runs, choices.delays[-1])),
    }
    for order in (
        [choices.order]
        if choices.order
        else range(p, min(p + _MOST_HIDDEN, choices.most_order) + 1)
    ):
        tried = sorted(delays | {each.model.delay for each in fits[-1:]})
        guesses = [_subspace(runs, order, delay) for delay in tried]
        guesses += [_with_spare_state(each.model) for each in fits[-1:]]
        fits.append(_best_delay(guesses, runs, choices.delays))
        if order >= simplest(fits).model.order + 2:
            break
    return fits


def simulators(runs: list[Run], choices: Choices, seeds: list[Fit]) -> list[Fit]:
    """The same by the error of a simulation, starting from the predictors."""
    fits: list[Fit] = []
    for seed in seeds:
        A = seed.model.A / max(radius(seed.model.A), 1.0)
        guesses = [replace(seed.model, A=A, K=np.zeros_like(seed.model.K))]
        guesses += [_with_spare_state(each.model) for each in fits[-1:]]
        fits.append(_best_delay(guesses, runs, choices.delays))
    return fits


def simplest(fits: list[Fit]) -> Fit:
    best = fits[0]
    for each in fits[1:]:
        worth = _WORTH_A_STATE["prediction" if each.model.K.any() else "simulation"]
        needed = (1 - worth) ** (each.model.order - best.model.order)
        fitted, unseen = each.error / best.error, each.held_out / best.held_out
        if fitted < needed and fitted**2 * unseen < needed**3:
            best = each
    return best


def _best_delay(guesses: list[Model], runs: list[Run], delays: range) -> Fit:
    fits = sorted((fit(guess, runs, fit_all=True) for guess in guesses), key=_price)
    # A long delay leaves out a run's first samples, and with them perhaps the only step.
    shortest = min(fits, key=lambda each: each.model.delay)
    starts = dict.fromkeys([fits[0], shortest])
    best = min((_climb(start, runs, delays) for start in starts), key=_price)
    best = fit(best.model, runs, fit_all=True)
    return replace(best, held_out=fit(best.model, runs).held_out)


def _price(each: Fit) -> float:
    return each.error * (1 + _WORTH_A_DELAY * each.model.delay)


def _climb(best: Fit, runs: list[Run], delays: range) -> Fit:
    """A pattern search over the delay."""
    tried, stride = {best.model.delay}, max(best.model.delay // delays.step // 2, 1)
    while stride:
        for delay in (best.model.delay + sign * stride * delays.step for sign in (-1, 1)):
            if delay in delays and delay not in tried:
                tried.add(delay)
                other = fit(replace(best.model, delay=delay), runs, fit_all=True, iterations=15)
                if _price(other) < _price(best):
                    best, stride = other, 2 * stride
                    break
        else:
            stride //= 2
    return best


def _nearest(delays: range, delay: int) -> int:
    return min(delays, key=lambda each: abs(each - delay))


def windows(runs: list[Run], length: int, delay: int = 0) -> Iterator[Array]:
    """Each stretch of `length` samples, as (stretch, sample, outputs and then inputs)."""
    for run in (run.delayed(delay) for run in runs):
        if len(run) > length:
            yield sliding_window_view(np.c_[run.y, run.u], length, axis=0).transpose(0, 2, 1)


def regress(regressors: Array, values: Array) -> tuple[Array, Array]:
    """Least squares with a constant: the coefficients without it, and the residuals."""
    regressors, values = regressors - regressors.mean(axis=0), values - values.mean(axis=0)
    gram = regressors.T @ regressors
    ridge = 1e-13 * np.trace(gram) * np.eye(len(gram)) + 1e-300
    coefficients = np.linalg.solve(gram + ridge, regressors.T @ values)
    return coefficients, values - regressors @ coefficients


def past_length(runs: list[Run], most: int = _PAST) -> int:
    """As long as leaves several samples for each coefficient."""
    signals, longest = runs[0].y.shape[1] + runs[0].u.shape[1], max(map(len, runs))
    return max(min(most, sum(map(len, runs)) // (6 * signals), longest // 3), 1)


def _first_response(runs: list[Run], longest: int) -> int:
    """The delay at which an input best explains what the outputs' own past leaves open."""
    p, past = runs[0].y.shape[1], past_length(runs, 4)
    stretches = np.concatenate(list(windows(runs, longest + past + 1)))
    own = stretches[:, -past - 1 : -1, :p].reshape(len(stretches), -1)
    left = [
        np.log(
            regress(np.c_[own, stretches[:, -2 - k, p:]], stretches[:, -1, :p])[1].var(0) + 1e-30
        )
        for k in range(longest + 1)
    ]
    return int(np.argmin(np.sum(left, axis=1)))


def _subspace(runs: list[Run], order: int, delay: int) -> Model:
    """A first guess by predictor-based subspace identification, which holds in closed loop too."""
    p, past = runs[0].y.shape[1], max(past_length(runs), order)
    stretches = np.concatenate(list(windows(runs, past + 2, delay)))
    history = [stretches[:, k : past + k].reshape(len(stretches), -1) for k in (0, 1)]
    y, u, centre = stretches[:, past, :p], stretches[:, past, p:], history[0].mean(axis=0)
    markov, width = regress(history[0], y)[0], stretches.shape[2]
    # What the past alone says of each output to come.
    ahead = np.hstack(
        [
            np.vstack([np.zeros((k * width, p)), markov[: len(markov) - k * width]])
            for k in range(past)
        ]
    )
    own, rest = regress(history[0] @ markov, history[0] @ ahead)
    _, directions = np.linalg.eigh(rest.T @ rest)
    hidden = (ahead - markov @ own) @ directions[:, ::-1][:, : order - p]
    hidden /= (history[0] @ hidden).std(axis=0) + 1e-12
    shift = np.r_[y.mean(axis=0), np.zeros(order - p)]
    x, following = ((each - centre) @ np.c_[markov, hidden] + shift for each in history)
    regressors = np.c_[x, u, y - x[:, :p]]
    gains = regress(regressors, following)[0].T
    constant = following.mean(axis=0) - gains @ regressors.mean(axis=0)
    model = Model(gains[:, :order], np.c_[gains[:, order:-p], constant], gains[:, -p:], delay)
    if radius(model.predictor) < 1:
        return model
    try:
        return replace(model, K=model.A @ kalman_gain(model.A, model.C, np.eye(order), np.ones(p)))
    except (np.linalg.LinAlgError, ValueError):
        return model


def kalman_gain(A: Array, C: Array, G: Array, v: Array) -> Array:
    """For w = G d with d of size 1, and sensor noise of size `v`. It corrects the present."""
    size = max(np.abs(G).max(), v.max())
    Q, R = G @ G.T / size**2 + 1e-14 * np.eye(len(A)), np.diag((v / size) ** 2 + 1e-14)
    P = solve_discrete_are(A.T, C.T, Q, R)
    return np.asarray(np.linalg.solve(C @ P @ C.T + R, C @ P).T)


def _with_spare_state(model: Model) -> Model:
    """The same behaviour, with a state that lags behind the inputs and as yet moves nothing."""
    pole = min(radius(model.A), 0.995) ** 8
    mix = np.cos(model.order * np.arange(model.B.shape[1] - 1) * 2.0)  # another for each order
    B = np.vstack([model.B, np.r_[(1 - pole) * mix, 0]])
    return Model(block_diag(model.A, pole), B, np.pad(model.K, ((0, 1), (0, 0))), model.delay)
