"""A fitted model as a plant to control: its states, its sample time, where it can rest."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from lmpcgen.identification.model import Model, impulse_response, predictions
from lmpcgen.identification.record import Run
from lmpcgen.support.arrays import Array

_STEERABLE = 0.05  # the least steady gain that counts, from an input's range to an output's
# The longest sample time, as a share of the time constant of each kind of pole.
_OF_SLOWEST, _OF_SECOND, _OF_LIVELY = 0.015, 0.15, 0.08
_FEWEST_SAMPLES = 80  # that the log must still span


def rests(model: Model) -> tuple[Array, Array]:
    """The equilibrium (x, u) nearest to the middle of the log, and the directions of the others.

    The directions are orthonormal in the outputs and the inputs.
    """
    (p, n), balance = model.C.shape, np.c_[model.A - np.eye(model.order), model.B[:, :-1]]
    logged = np.r_[:p, n : balance.shape[1]]
    point, directions = np.linalg.lstsq(balance, -model.B[:, -1])[0], null_space(balance)
    _, sizes, turn = np.linalg.svd(directions[logged], full_matrices=False)
    directions = directions @ turn.T / np.maximum(sizes, 1e-12)
    return point - directions @ (directions[logged].T @ point[logged]), directions


def steerable_outputs(model: Model) -> list[int]:
    """The first outputs that the inputs can hold at values of their own."""
    directions, chosen = rests(model)[1], list[int]()
    for output in range(len(model.C)):
        sizes = np.linalg.svd(directions[[*chosen, output]], compute_uv=False)
        if len(sizes) > len(chosen) and sizes[-1] > _STEERABLE:
            chosen.append(output)
    return chosen


def with_plain_states(model: Model, runs: list[Run]) -> Model:
    """The hidden states made zero at rest, if the outputs show where that is, and of size 1."""
    (p, n), (point, directions) = model.C.shape, rests(model)
    if n == p:
        return model
    left, sizes, right = np.linalg.svd(directions[:p], full_matrices=False)
    shown = sizes > _STEERABLE
    T = np.eye(n)
    T[p:, :p] = -directions[p:n] @ right[shown].T / sizes[shown] @ left[:, shown].T
    hidden = (np.vstack([each.x for each in predictions(model, runs)]) - point[:n]) @ T[p:].T
    spread, axes = np.linalg.eigh(hidden.T @ hidden / len(hidden))
    T[p:] = (
        axes.T[::-1]
        @ T[p:]
        / np.sqrt(np.maximum(spread[::-1], 1e-12 * spread[-1] + 1e-30))[:, None]
    )
    A, B = T @ model.A @ np.linalg.inv(T), T @ model.B
    shift = np.r_[np.zeros(p), T[p:] @ point[:n]]
    B[:, -1] += A @ shift - shift
    return replace(model, A=A, B=B, K=T @ model.K)


def choose_stride(model: Model, samples: int) -> int:
    """How many of the log's samples make one of the controller's. Fewer make a smaller table."""
    poles = np.linalg.eigvals(model.A).astype(complex)
    rates = np.log(poles[np.abs(poles) > 1e-9])
    rates = rates[np.argsort(np.abs(rates))]
    if not len(rates) or np.abs(rates[-1]) * samples < 2:  # integrators have no pace of their own
        return 1
    lively = (rates.real > 0) | (np.abs(rates.imag) > -rates.real)
    shares, paced = np.full(len(rates), np.inf), np.argmax(np.abs(rates) * samples >= 2)
    shares[0], shares[1 : max(paced + 1, 2)] = _OF_SLOWEST, _OF_SECOND
    shares = np.where(lively, np.minimum(shares, _OF_LIVELY), shares)
    most = min((shares / np.maximum(np.abs(rates), 1e-12)).min(), samples / _FEWEST_SAMPLES)
    strides = [k for k in (1, 2, 4, 5, 10, 20, 25, 50, 100) if k <= max(most, 1)]
    return max(strides, key=lambda k: k * (2.1 if model.delay % k == 0 else 1))


def held(model: Model, stride: int) -> Model:
    """The model for inputs that are held over `stride` samples."""
    B = impulse_response(model.A, model.B, stride).sum(axis=0)
    A = np.linalg.matrix_power(model.A, stride)
    return Model(A, B, np.zeros_like(model.K), model.delay // stride)
