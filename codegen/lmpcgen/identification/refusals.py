"""Why a log may give no model to control with: it is too short, too quiet or too nonlinear."""

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.identification.model import EXACT, Prediction, rms
from lmpcgen.identification.record import Record
from lmpcgen.identification.structure import past_length, regress, windows
from lmpcgen.support.arrays import Array

_FEWEST, _PER_COEFFICIENT = 50, 8  # samples
_INDEPENDENT = 0.01  # the share of an input's range that the other signals must leave unexplained
_FELT = 8.0  # standard errors of an input's effect. A fit to noise alone reaches about five
# Nonlinear terms must remove this share of the squared error, and reach this F statistic.
_NONLINEAR_SHARE, _NONLINEAR = 0.1, 6.0
EXCITE = "Step each input on its own, several times, over the range that the controller will use."


def most_order(record: Record) -> int:
    """The most states whose coefficients the record has samples for."""
    p, m = len(record.outputs.half), len(record.inputs.half)
    by_runs = max(map(len, record.runs), default=0) // 4
    return min(record.samples * p // (_PER_COEFFICIENT * (2 * p + m + 1)), by_runs)


def check_record(record: Record, outputs: list[str], inputs: list[str], order: int | None) -> None:
    needed = order or len(outputs)
    if record.samples < _FEWEST or most_order(record) < needed:
        fewest = _PER_COEFFICIENT * needed * (2 * len(outputs) + len(inputs) + 1) // len(outputs)
        raise InputError(
            f"the log is too short: it has {record.samples} usable samples, in runs of at most "
            f"{max(map(len, record.runs), default=0)}. A model of order {needed} needs "
            f"{max(fewest + 1, _FEWEST)} or more, in long runs. Log several settling times."
        )
    for name, half in zip(
        [*inputs, *outputs], np.r_[record.inputs.half, record.outputs.half], strict=True
    ):
        if not half > 0:
            raise InputError(
                f"the log is too quiet: {name} never changes. {EXCITE} "
                "Or leave out a signal that is constant by design."
            )
    past, p = past_length(record.runs, 3), len(outputs)
    stretches = np.concatenate(list(windows(record.runs, past + 1)))
    for k, name in enumerate(inputs):
        own = stretches[:, -1, p + k]
        if k and np.abs(regress(stretches[:, -1, p : p + k], own)[1]).max() < _INDEPENDENT:
            raise InputError(
                f"the log is too quiet: {name} moves only together with {', '.join(inputs[:k])}, "
                f"so their effects cannot be told apart. {EXCITE}"
            )
        if _is_one_wave(max(record.runs, key=len).u[:, k]):
            raise InputError(
                f"the log is too quiet: {name} is one sine wave or ramp, which many models follow "
                f"alike. {EXCITE}"
            )
        before = stretches[:, :-1, p:].reshape(len(own), -1)
        alone = regress(before, own)[1]
        with_outputs = regress(np.c_[before, stretches[:, :, :p].reshape(len(own), -1)], own)[1]
        if np.abs(with_outputs).max() < _INDEPENDENT and with_outputs.std() < 0.05 * alone.std():
            raise InputError(
                f"the log is too quiet: {name} follows from the outputs, as under feedback with a "
                "fixed set-point, so the log shows that law and not the plant. Log again while "
                "the set-point steps, or with steps added to the input."
            )


def _is_one_wave(u: Array) -> bool:
    """Whether two values a while apart give the next, as they do for a single frequency."""
    lags = [lag for lag in 2 ** np.arange(20) if lag <= len(u) // 4]
    lag = next((lag for lag in lags if np.std(u[lag:] - u[:-lag]) > 0.7 * u.std()), lags[-1])
    left = regress(np.c_[u[: -2 * lag], u[lag:-lag]], u[2 * lag :])[1]
    return bool(np.ptp(u[2 * lag :]) > 0.5 and np.abs(left).max() < _INDEPENDENT)


def unfelt_inputs(found: list[Prediction]) -> list[int]:
    """Those whose effect on the outputs does not stand out of the noise."""
    model, noise = found[0].model, rms(np.vstack([each.errors for each in found]))
    effects = np.vstack(
        [
            np.einsum(
                "kirs,sr->kir",
                each.sensitivity(np.c_[each.run.u, np.ones(len(each.x))]) / noise[:, None, None],
                np.c_[model.B[:, :-1], np.ones(model.order)],
            ).reshape(-1, model.B.shape[1])
            for each in found
        ]
    )
    return [
        k
        for k in range(model.B.shape[1] - 1)
        if np.linalg.norm(_unexplained(np.delete(effects, k, axis=1), effects[:, k])) < _FELT
    ]


def is_nonlinear(found: list[Prediction]) -> bool:
    """Whether simple nonlinear terms would remove far more of a predictor's error than chance."""
    noise = rms(np.vstack([each.errors for each in found]))
    linear, extended, misses = [], [], []
    for each in found:
        x, u, y = each.x, each.run.u, each.x[:, : len(noise)]
        before = np.vstack([np.c_[y, u][:1], np.c_[y, u][:-1]])  # or a sign would stand in for it
        plain = np.c_[x, u, np.ones(len(x)), each.errors, before]
        moving = np.sign(y - before[:, : len(noise)])
        curved = np.c_[u**2, u**3, np.abs(u), np.sign(u), y**2, y**3, moving, y * u[:, :1]]
        moves = each.sensitivity(np.c_[plain, curved]) / noise[:, None, None]
        misses.append((each.errors[each.fitted] / noise).ravel())
        extended.append(moves.reshape(len(misses[-1]), -1))
        linear.append(moves[:, :, : plain.shape[1]].reshape(len(misses[-1]), -1))
    errors, terms = np.concatenate(misses), [np.vstack(linear), np.vstack(extended)]
    left_by_linear, after = (np.sum(_unexplained(each, errors) ** 2) for each in terms)
    added, left = terms[1].shape[1] - terms[0].shape[1], len(errors) - terms[1].shape[1]
    needed = max(_NONLINEAR_SHARE * left_by_linear, _NONLINEAR * after * added / max(left, 1))
    return bool(noise.max() > 100 * EXACT and left_by_linear - after > needed)


def _unexplained(regressors: Array, values: Array) -> Array:
    scaled = regressors / (np.linalg.norm(regressors, axis=0) + 1e-300)
    weights = np.linalg.lstsq(scaled.T @ scaled, scaled.T @ values, rcond=1e-12)[0]
    return np.asarray(values - scaled @ weights)
