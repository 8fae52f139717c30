"""The observer's gain L: given, Kalman's, or searched for together with the feedback gain."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.optimize import minimize

from lmpcgen.control.plant import Plant, scaled_plant
from lmpcgen.errors import NoSolutionError
from lmpcgen.learning.gain import AMPLE, first_gain, search_gain, settling_steps
from lmpcgen.learning.minimal_set import spectral_radius
from lmpcgen.learning.refusals import Refusal
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import rounded
from lmpcgen.wiring.errors import MOST_SAMPLES, NEGLIGIBLE, Errors
from lmpcgen.wiring.plain import plain_disturbance, with_rates
from lmpcgen.wiring.ranges import Ranges
from lmpcgen.wiring.shares import Demand

_SLIGHT = 0.2  # of the tightest limit. A first pair of gains that takes no more is kept
_BETTER = 0.9  # of what the first pair takes: a search that gains less is not worth more jitter
_KALMAN = "L is the Kalman gain for the sizes of W and V."
_QUICK = 200.0  # samples in which an observer may settle, however quick the feedback is
_TRIALS = 150  # of one descent
_LEAST = 1e-7  # of a range: the least disturbance and noise that a Kalman gain is made for
_UNFIT = 1e3  # the logarithm of a share


def observer(ranges: Ranges) -> tuple[Array, Array, str | None]:
    """L, the feedback gain that it was judged with, and a note that says what L is."""
    sensor = ranges.problem.sensor
    plant = _plant(ranges)
    given = ranges.problem.K
    K = plant.frame.user_gain(first_gain(plant, None)[0]) if given is None else given
    if sensor is None:
        return np.eye(ranges.problem.n), K, None
    if sensor.L is not None:
        if _settling(ranges, sensor.L) > _slowest():
            radius = spectral_radius(_loop(ranges, sensor.L))
            raise NoSolutionError(
                f"sensor.L does not make the estimate converge: (I - L C) A has a pole of "
                f"magnitude {radius:.6g}. The convention is estimate = prediction + L (y - C "
                "prediction). Leave L out to have it chosen."
            )
        return rounded(sensor.L, "float32"), K, "L is given."
    quick = max(_QUICK, settling_steps(plant, plant.frame.scaled_gain(K)))
    search = _Search(ranges, K, quick if np.isfinite(quick) else _QUICK)
    if not np.isfinite(quick) or (first := search.usage) <= _SLIGHT:
        return search.L, K, _KALMAN
    kalman = search.L
    search.improve_L(thorough=False)
    for _ in range(2):
        if search.usage <= AMPLE:
            break
        if given is None:
            search.improve_K()
        search.improve_L(thorough=True)
    if first < 1 and search.usage > _BETTER * first:
        return kalman, K, _KALMAN
    note = (
        f"L was searched for: with a K to suit it, the loop at rest takes {search.usage:.0%} of "
        f"the tightest limit, where the first pair of gains takes {min(first, 99.0):.0%}."
    )
    return search.L, search.K, note


def rough_errors(ranges: Ranges, L: Array) -> Errors:
    """For an estimate that is off by up to a whole range."""
    return Errors(ranges, L, 2 * ranges.state)


def _plant(ranges: Ranges, errors: Errors | None = None) -> Plant:
    X = ranges.X if errors is None else ranges.X.tightened(errors.prediction(ranges.X.H))
    plain = with_rates(ranges, X)
    if errors is None:
        plain = replace(plain, W=plain.W.mapped(np.eye(plain.n, ranges.problem.n)))
    else:
        plain = replace(plain, W=plain_disturbance(errors))
    inputs = ranges.input.copy()
    inputs[ranges.rated] = ranges.change
    return scaled_plant(plain, np.r_[ranges.state, ranges.input[ranges.rated]], inputs, 0.0)


def _loop(ranges: Ranges, L: Array) -> Array:
    return np.asarray(rough_errors(ranges, L).kept @ ranges.problem.A)


def _settling(ranges: Ranges, L: Array) -> float:
    """Samples until an error has fallen to 1%."""
    radius = spectral_radius(_loop(ranges, L))
    return np.inf if radius >= 1 - 1e-12 else float(np.log(0.01) / np.log(max(radius, 1e-9)))


def _slowest() -> float:
    return float(MOST_SAMPLES * np.log(0.01) / np.log(NEGLIGIBLE))


class _Search:
    """Keeps the pair of gains that takes least of the tightest limit. It works in range units."""

    def __init__(self, ranges: Ranges, K: Array, quick: float) -> None:
        problem, size = ranges.problem, ranges.state
        assert problem.sensor is not None
        self._ranges, self._y_size = ranges, np.abs(problem.sensor.C) @ size
        self._A = problem.A * size / size[:, None]
        self._C = problem.sensor.C * size / self._y_size[:, None]
        self._W, self._V = (
            (E := each.E * (each.upper - each.lower) / 2 / unit[:, None]) @ E.T
            for each, unit in ((problem.W, size), (problem.sensor.V, self._y_size))
        )
        self._logs = self._first_weights(quick)
        first = self._kalman(self._logs)
        assert first is not None
        self._allowed = min(_slowest(), max(quick, 2 * _settling(ranges, first)))
        self.L, self.K, self.usage, self._demand = first, K, np.inf, Demand(ranges, K)
        if spectral_radius((plain := with_rates(ranges, ranges.X)).A + plain.B @ K) < 1:
            self._score(first)

    def improve_L(self, *, thorough: bool) -> None:
        n, noise = len(self._A), np.arange(len(self._logs)) >= len(self._A)
        ladder = [
            self._logs + shift * way for way in (noise, ~noise) for shift in range(-12, 13, 2)
        ]
        self._logs = min(ladder, key=self._by_weights)
        if thorough:
            self._logs = _descend(self._by_weights, self._logs, np.full(len(self._logs), 2.0))
            start = self.L.ravel()
            if len(start) <= 12:
                floor = 1e-3 * np.outer(self._ranges.state, 1 / self._y_size).ravel()
                steps = 0.2 * np.maximum(np.abs(start), floor)
                _descend(lambda L: self._score(rounded(L.reshape(n, -1), "float32")), start, steps)

    def improve_K(self) -> None:
        plant = _plant(self._ranges, rough_errors(self._ranges, self.L))
        if (plant.X.h > 0).all():
            demand = Demand(self._ranges, plant.frame.user_gain(search_gain(plant)))
            usage = float(demand.shares(rough_errors(self._ranges, self.L)).max())
            if usage < self.usage:
                self.K, self.usage, self._demand = demand.K, usage, demand

    def _by_weights(self, logs: Array) -> float:
        return self._score(self._kalman(logs))

    def _score(self, L: Array | None) -> float:
        if L is None or _settling(self._ranges, L) > self._allowed:
            return _UNFIT
        shares = self._demand.shares(rough_errors(self._ranges, L))
        usage = float(shares.max())
        if usage < self.usage:
            self.L, self.usage = L, usage
        return float(np.log(usage * np.linalg.norm(shares / usage, 20)))

    def _kalman(self, logs: Array) -> Array | None:
        """For W with a variance added to each state, and V with each variance scaled."""
        added, factors = np.split(np.exp(np.clip(logs, -60, 30)), [len(self._A)])
        Q, C = self._W + np.diag(added), self._C
        R = (self._V + _LEAST**2 * np.eye(len(C))) * np.sqrt(np.outer(factors, factors))
        unit = np.sqrt(np.trace(Q) * np.trace(R))
        with suppress(np.linalg.LinAlgError, ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the gain is judged by its poles
            P = solve_discrete_are(self._A.T, C.T, Q / unit, R / unit)
            L = np.linalg.solve(C @ P @ C.T + R / unit, C @ P).T
            L = np.where(np.abs(L) > 1e-9, L, 0.0) * self._ranges.state[:, None] / self._y_size
            return rounded(L, "float32") if np.isfinite(L).all() else None
        return None

    def _first_weights(self, quick: float) -> Array:
        """With the least variance added that lets the estimate settle about as fast as it can."""
        n, found = len(self._A), []
        for deviation in np.geomspace(_LEAST, 1.0, 15):
            logs = np.r_[np.full(n, 2 * np.log(deviation)), np.zeros(len(self._C))]
            if (L := self._kalman(logs)) is not None:
                found.append((logs, _settling(self._ranges, L)))
        least = min((steps for _, steps in found), default=np.inf)
        if least > _slowest():
            raise self._undetectable()
        enough = min(max(quick, 2 * least), _slowest())
        return np.asarray(next(logs for logs, steps in found if steps <= enough))

    def _undetectable(self) -> Refusal:
        def pencil(pole: complex) -> Array:
            return np.vstack([self._A - pole * np.eye(len(self._A)), self._C])

        poles = np.linalg.eigvals(self._A)
        lasting = poles[np.abs(poles) >= min(0.01 ** (1 / _slowest()), np.abs(poles).max())]
        pole = min(lasting, key=lambda pole: np.linalg.svd(pencil(pole), compute_uv=False)[-1])
        mode = np.abs(np.linalg.svd(pencil(pole))[2][-1])
        name = self._ranges.problem.states[int(mode.argmax())].name
        refusal = Refusal(
            f"the plant is not detectable: the sensor does not show {name}, and an error in it "
            f"does not die out by itself (a pole of magnitude {abs(pole):.6g}). Measure {name} "
            "too, with another row of sensor.C."
        )
        refusal.final = True
        return refusal


def _descend(function: Callable[[Array], float], start: Array, steps: Array) -> Array:
    options = {"initial_simplex": np.vstack([start, start + np.diag(steps)]), "maxfev": _TRIALS}
    return np.asarray(minimize(function, start, method="Nelder-Mead", options=options).x)
