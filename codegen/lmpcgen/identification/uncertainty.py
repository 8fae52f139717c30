"""Splitting what a model misses between the disturbance W and the sensor's error V.

A one-step fit blames the sensor's noise on W, which a tube then sums over the plant's whole
settling time. Here a smoother explains the log under many ratios of the two. The likeliest ratio
is taken if its tube is small enough, and otherwise V takes over more, up to a limit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lmpcgen.identification.model import EXACT, Model, Prediction, impulse_response, rms
from lmpcgen.identification.plant import held
from lmpcgen.identification.smoothing import Explanation, smoothed
from lmpcgen.identification.tube import Tube, tube_of
from lmpcgen.support.arrays import Array

FACTOR = 1.25  # on the largest that was seen, as for fit-disturbance
_RATIOS = 10.0 ** np.arange(2, -5.1, -0.5)  # of w to v
_MINOR = 0.03  # of w's size, in the directions that a shape does not favour
_AS_LIKELY = 4.0  # twice a log-likelihood ratio that chance gives in one case of twenty
_LEAST_NOISE, _MOST_NOISE = 0.8, 2.0  # times the likeliest V: any more is no sensor's doing
_UNIFORM = 3**0.5  # the bound of a uniform variable, in standard deviations
_LEAST = 1e-5  # of a range: float32 resolves little more
_AFFORDABLE = 0.2  # the share of a signal's range that a tube may take without a search for less
_INPUT_WEIGHTS = (1.0, 0.1, 10.0, 100.0)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """W is a box along `axes`, and V one along the outputs. All is scaled as the record is."""

    axes: Array
    w: Array
    v: Array
    tube: Tube


@dataclass(frozen=True, eq=False)
class _Split:
    axes: Array
    w: Array
    v: Array
    deviation: Array  # of w, were this ratio the true one
    likelihood: float


def estimate_uncertainty(found: list[Prediction], stride: int, unseen_error: Array) -> Uncertainty:
    """`unseen_error` is each output's largest error where the fit did not look."""
    plant, splits = held(found[0].model, stride), list(_splits(found, stride))
    top = max(split.likelihood for split in splits)
    likely = (split for split in splits if split.likelihood >= top - _AS_LIKELY)
    likeliest = max(likely, key=lambda split: split.v.sum())  # no sensor is exact
    cautious = replace(likeliest, w=np.maximum(likeliest.w, _UNIFORM * likeliest.deviation))
    best = _covering(plant, cautious, unseen_error)
    if _share(best) > _AFFORDABLE:
        noise = likeliest.v + _LEAST
        shares = ((split, (split.v + _LEAST) / noise) for split in splits)
        allowed = [split for split, v in shares if v.min() > _LEAST_NOISE and v.max() < _MOST_NOISE]
        tried = [best, *(_covering(plant, split, unseen_error) for split in allowed)]
        affordable = [each for each in tried if _share(each) <= _AFFORDABLE]
        best = max(affordable, key=_share) if affordable else min(tried, key=_share)
    if _share(best) <= _AFFORDABLE:
        return best
    tubes = (tube_of(plant, best.axes * best.w, best.v, weight) for weight in _INPUT_WEIGHTS)
    return replace(best, tube=min(tubes, key=lambda tube: tube.share))


def _share(each: Uncertainty) -> float:
    return each.tube.share


def _shapes(model: Model, noise: Array) -> Iterator[tuple[Array, Array]]:
    """Axes and relative sizes of w: alike on all states, on some of them, or through the inputs."""
    p, n = model.C.shape
    for outputs, hidden in [(1, 1), (1, _MINOR), (_MINOR, 1)][: 1 if n == p else None]:
        yield np.eye(n), np.r_[outputs * noise, np.full(n - p, hidden * noise.mean())]
    if n > 1:
        axes, sizes, _ = np.linalg.svd(model.B[:, :-1])
        sizes = np.pad(sizes, (0, n - len(sizes))) / sizes[0]
        yield axes, noise.mean() * np.maximum(sizes, _MINOR**2)


def _splits(found: list[Prediction], stride: int) -> Iterator[_Split]:
    model = found[0].model
    p, n = model.C.shape
    noise = rms(np.vstack([np.diff(each.errors, axis=0) for each in found]))
    weights = [each.run.seen[:, None] / noise**2 for each in found]
    steps = sum(len(each.x) - 1 for each in found)
    freedom = p * sum(each.run.seen.sum() for each in found) - n * len(found)
    for axes, sizes in _shapes(model, noise):
        A, C = axes.T @ model.A @ axes, model.C @ axes
        powers = impulse_response(A, np.eye(n), stride)
        guesses = [Explanation(e.errors[:-1] @ model.K.T @ axes, e.errors, 0.0) for e in found]
        for q in _RATIOS[:, None] * sizes:
            try:
                runs = [smoothed(A, C, *pair, q**-2) for pair in zip(guesses, weights, strict=True)]
            except np.linalg.LinAlgError:  # a ratio too extreme for these numbers
                continue
            w = np.vstack([_over_stride(run.w, powers) for run in runs])
            v = np.vstack([run.v[each.run.seen] for run, each in zip(runs, found, strict=True)])
            squares = sum(np.sum((run.w / q) ** 2) for run in runs) + np.sum((v / noise) ** 2)
            variance, log_det = squares / freedom + EXACT**2, sum(run.log_det for run in runs)
            yield _Split(
                axes,
                np.abs(w).max(axis=0, initial=0.0),
                np.abs(v).max(axis=0),
                np.sqrt(variance * np.sum((powers * q) ** 2, axis=(0, 2))),
                -freedom * np.log(variance) - log_det - 2 * steps * np.log(q).sum(),
            )


def _over_stride(w: Array, powers: Array) -> Array:
    """What each `len(powers)` disturbances in a row add up to."""
    count = max(len(w) - len(powers) + 1, 0)
    return np.asarray(sum(w[k : k + count] @ power.T for k, power in enumerate(powers[::-1])))


def _covering(plant: Model, split: _Split, unseen_error: Array) -> Uncertainty:
    """With W widened until the tube holds what the model missed of samples that it had not seen."""
    w, v, p = FACTOR * split.w + _LEAST / 100, FACTOR * split.v + _LEAST, len(split.v)
    tube = tube_of(plant, split.axes * w, v, _INPUT_WEIGHTS[0])
    for _ in range(20):
        # With too small a W, the filter of a plant that drifts never settles.
        lacking = np.where(np.isfinite(tube.outputs), unseen_error / tube.outputs, np.inf)
        if lacking.max() <= 1 or w.max() > 1:
            break
        growth = np.clip(1.05 * np.r_[lacking, np.full(len(w) - p, lacking.max())], 1, 4)
        w = w * (growth @ split.axes**2)
        tube = tube_of(plant, split.axes * w, v, _INPUT_WEIGHTS[0])
    return Uncertainty(split.axes, w, v, tube)
