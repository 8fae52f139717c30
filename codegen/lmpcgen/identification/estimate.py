"""From a record to a validated model with its W and V, or to the reason why there is none."""

from dataclasses import dataclass, replace

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.identification import refusals
from lmpcgen.identification.model import Fit, Model, Prediction, fit, predictions, rms
from lmpcgen.identification.plant import choose_stride, held, with_plain_states
from lmpcgen.identification.record import Record, Run, with_held_out
from lmpcgen.identification.structure import Choices, predictors, simplest, simulators
from lmpcgen.identification.uncertainty import Uncertainty, estimate_uncertainty
from lmpcgen.problem import limits
from lmpcgen.support.arrays import Array

_SEARCHED, _FITTED, BOUNDED = 4_000, 20_000, 100_000  # the most samples for each job
_FEWEST_STEPS = 10  # of dt, in the longest run
_POOR = 0.25  # of an output's standard deviation: a simulation that misses more explains little
_BURIED = 0.6  # of the same: with more error, the inputs explain next to nothing
_DRIVEN = 0.1  # of the same: noise below this does not explain why an output moves
_CLEARLY = 0.85  # a simulator must have at most this share of the predictor's simulation error


@dataclass(frozen=True, eq=False)
class Estimate:
    """Everything is scaled as the record is."""

    record: Record
    fine: Model  # at the record's period
    stride: int  # periods in a sample time
    uncertainty: Uncertainty
    runs: list[Prediction]
    simulated: bool  # else the plant is unstable or drifts, and errors are one period ahead
    error: Array  # each output's rms
    unseen_error: Array  # the same on the held-out samples, of a fit to the others
    nonlinear: bool = False

    @property
    def model(self) -> Model:
        return held(self.fine, self.stride)

    @property
    def fits(self) -> bool:
        """Whether the tube leaves room within the ranges that the log covers."""
        tube = self.uncertainty.tube
        return bool(max(tube.outputs.max(), tube.inputs.max()) < 1)

    @property
    def dt(self) -> float:
        return float(f"{self.record.period * self.stride:.12g}")


def estimate(
    record: Record,
    outputs: list[str],
    inputs: list[str],
    order: int | None = None,
    stride: int | None = None,
    delay: int | None = None,
) -> Estimate:
    """`delay` counts strides. What is None is chosen."""
    refusals.check_record(record, outputs, inputs, order)
    runs = with_held_out(record.runs, _SEARCHED)
    if (stride or 1) > max(map(len, record.runs)) / _FEWEST_STEPS:
        raise InputError(
            f"the log is too short: no run spans {_FEWEST_STEPS} times dt. Give a smaller dt, or "
            "log for longer."
        )
    longest = min(max(map(len, runs)) // 4, limits.DELAY)
    if delay is not None and delay * (stride or 1) > max(map(len, runs)) // 3:
        raise InputError(f"delay is {delay}, a third of the log or more. Give less, or log longer.")
    while True:
        step = stride or 1
        delays = (
            range(0, longest + 1, step) if delay is None else range(delay * step, delay * step + 1)
        )
        predictor, candidates = _candidates(
            runs, Choices(order, delays, refusals.most_order(record))
        )
        stride = stride or min(choose_stride(each.model, record.samples) for each in candidates)
        if all(each.model.delay % stride == 0 for each in candidates):
            break
    found = [_validated(record, each, runs, stride) for each in candidates]
    best = min(found, key=lambda each: each.uncertainty.tube.share)
    checked = predictions(predictor.model, runs)
    best = replace(best, nonlinear=refusals.is_nonlinear(checked))
    _refuse_if_useless(best, checked, outputs, inputs)
    return best


def _candidates(runs: list[Run], choices: Choices) -> tuple[Fit, list[Fit]]:
    """The best predictor, and beside it a model that simulates clearly better, if there is one."""
    fits = predictors(runs, choices)
    predictor = simplest(fits)
    if not np.isfinite(predictor.error):
        raise InputError(f"the log is too quiet: no model could be fitted to it. {refusals.EXCITE}")
    settling = [each for each in simulators(runs, choices, fits) if _settles(each.model, runs)]
    if not settling:
        return predictor, [predictor]
    simulator, trained = simplest(settling), fit(predictor.model, runs).model
    own = fit(_simulator(predictor.model), runs, fit_all=True, iterations=0).error
    own_unseen = fit(_simulator(trained), runs, iterations=0).held_out
    # Feedback biases a simulator, by as much as the disturbances matter.
    close = simulator.error < min(_CLEARLY * own, _POOR * _spread(runs))
    if not close or simulator.held_out > own_unseen:
        return predictor, [predictor]
    return predictor, [simulator] if _settles(predictor.model, runs) else [predictor, simulator]


def _spread(runs: list[Run]) -> float:
    return float(np.exp(np.log(np.vstack([run.y for run in runs]).std(axis=0)).mean()))


def _simulator(model: Model) -> Model:
    return replace(model, K=np.zeros_like(model.K))


def _settles(model: Model, runs: list[Run]) -> bool:
    """Whether the log is long enough to tell the slowest pole from an integrator."""
    return bool(np.abs(np.linalg.eigvals(model.A)).max() ** sum(map(len, runs)) < 0.3)


def _validated(record: Record, whole: Fit, runs: list[Run], stride: int) -> Estimate:
    trained = fit(whole.model, runs)
    model = fit(whole.model, with_held_out(record.runs, _FITTED), fit_all=True).model
    model = with_plain_states(model, runs)
    # A disturbance that drives the plant most of the way makes a simulation say nothing.
    simulated = _settles(model, runs) and _settles(trained.model, runs)
    simulated &= fit(_simulator(model), runs, iterations=0).error < _spread(runs)

    def unseen(model: Model) -> Array:
        found = predictions(model, runs, fit_all=False)
        return np.vstack([each.errors[each.run.seen & each.run.held_out] for each in found])

    everything = with_held_out(record.runs, BOUNDED)
    peak = np.abs(unseen(trained.model)).max(axis=0, initial=0.0)
    shown = predictions(_simulator(model) if simulated else model, everything)
    return Estimate(
        record,
        model,
        stride,
        estimate_uncertainty(predictions(model, everything), stride, peak),
        shown,
        simulated,
        rms(np.vstack([each.errors[each.run.seen] for each in shown])),
        rms(unseen(_simulator(trained.model) if simulated else trained.model)),
    )


def _refuse_if_useless(
    found: Estimate, checked: list[Prediction], outputs: list[str], inputs: list[str]
) -> None:
    spread = np.vstack([run.y for run in found.record.runs]).std(axis=0)
    noise = rms(np.vstack([each.errors for each in checked]))
    missed = np.sqrt(np.maximum(found.error**2 - noise**2, 0)) / spread
    tubes = np.r_[found.uncertainty.tube.outputs, found.uncertainty.tube.inputs]
    unfelt, too_wide = refusals.unfelt_inputs(checked), not found.fits
    widest = [*outputs, *inputs][tubes.argmax()]
    symptom = f"what the best linear model misses would take up all the range of {widest}"
    if unfelt:
        symptom = f"{inputs[unfelt[0]]} has no linear effect on the outputs"
    elif missed.max() > _POOR:
        worst = outputs[missed.argmax()]
        symptom = f"the best linear model misses {missed.max():.0%} of the movement of {worst}"
    # Outputs that move far beyond their noise have a cause, if not a linear one.
    driven = len(unfelt) == len(inputs) and (noise < _DRIVEN * spread).any()
    if driven or (found.nonlinear and (too_wide or unfelt or missed.max() > _POOR)):
        raise InputError(
            f"the log is too nonlinear{', or lacks an input' if driven else ''}: {symptom}. "
            "Log a narrower range, clear of saturation, dead bands and stiction. Log each input "
            "with its sign, and in a form that acts linearly, such as power in place of voltage."
        )
    if unfelt:
        raise InputError(
            f"the log is too quiet: the effect of {inputs[unfelt[0]]} on the outputs is lost in "
            f"the noise. {refusals.EXCITE} Or leave that input out."
        )
    # A log may keep far inside the plant's limits, so a wide tube alone condemns no model.
    too_wide &= bool((found.error > _POOR * spread).any() or np.isinf(tubes).any())
    if too_wide and (found.unseen_error > 3 * found.error).any():
        raise InputError(
            "the log is too short: a model of three quarters of it does not predict the rest. "
            f"Log several settling times. {refusals.EXCITE}"
        )
    if too_wide or (found.error > _BURIED * spread).all():
        raise InputError(
            "the log is too quiet: noise and disturbances move the outputs about as much as the "
            f"inputs do. {refusals.EXCITE} "
            "If something else moves the plant, hold it still while you log."
        )
