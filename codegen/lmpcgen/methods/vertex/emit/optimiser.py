"""The constants of the native FTOCP solver, which templates/runtime/vertex/ftocp.h states."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from lmpcgen.control.plant import Plant
from lmpcgen.control.rounding import ROUNDOFF
from lmpcgen.emit.cdata import CData
from lmpcgen.geometry.hull import Hull, caps
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.emit.constraints import add_rows, less_W, unit_rows
from lmpcgen.methods.vertex.emit.locator import in_fours, simplex_turns
from lmpcgen.support.arrays import Array


@dataclass(frozen=True)
class _Tuning:
    accuracy: float  # of the cost, relative, for each kind of row
    pull: float  # on inputs and gains, as a share of the cost's curvature
    faintest: float  # weight of a direction that the cost ignores, as a share of the largest


# A fainter pull biases the optimum less, and conditions the rows worse.
_TUNING = {"float32": _Tuning(1e-5, 2e-4, 1e-6), "float64": _Tuning(1e-8, 1e-7, 1e-10)}
_HULL_DIMENSION = 5  # beyond it, finding the corners of the pairs takes too long
_SYMMETRIC = 1e-11  # opposite rows differ by no more than the hull's own errors
_OPTIMAL_WITHIN = 1e-4  # of the cost: what `check` accepts as an optimum


def variables(plant: Plant) -> tuple[int, int]:
    """How many there are without the feedback gains, and with them."""
    N, n, d = plant.horizon, plant.n, plant.d
    nominal = N * d + 1
    return nominal, nominal + N * (N - 1) // 2 * d * n


def input_pull(plant: Plant, precision: str) -> Array:
    """The weights of the solver's pull on each input: the faintest curvature that it resolves."""
    return _TUNING[precision].pull * np.diag(plant.R + plant.B.T @ plant.Q @ plant.B)


def scratch_size(plant: Plant) -> int:
    """The reals that the active set takes. The C asserts it."""
    total = variables(plant)[1]
    square = (total + 1) ** 2 + total**2 + total * (total + 1) // 2
    return 6 * total + 1 + square


def add_optimiser(data: CData, columns: Columns, has_cells: bool) -> bool:
    """Returns whether the hull of the pairs (x, u) is left to linear programming."""
    plant, tuning = columns.plant, _TUNING[data.precision]
    nominal, total = variables(plant)
    data.define("NOMINAL_VARIABLES", nominal, "of the FTOCP, without the feedback gains")
    data.define("LEADING_VARIABLES", nominal, "the solver starts on those")
    data.define("VARIABLES", total, "with them")
    data.define("COST_ACCURACY", tuning.accuracy, "relative")
    data.define("OPTIMAL_WITHIN", _OPTIMAL_WITHIN, "relative: beyond it, the search has stalled")
    data.define("COST_PULL", 5 * tuning.pull, "on the bound on Q, relative to the cost")
    data.define(
        "SMALLEST_COST", _smallest_cost(columns, data.precision), "that accuracy is relative to"
    )
    for name, region in ("STATE", plant.guarded.X), ("SAFE", columns.safe_set.facets):
        room = unit_rows(less_W(region, plant))[:, -1].min()
        data.define(f"{name}_ROOM", float(room), "of the origin, inside those rows")
    data.reals("plant_At", plant.A.T, "A transposed")
    data.reals("plant_Bt", plant.B.T, "B transposed")
    units = 1 / np.sqrt(2 * input_pull(plant, data.precision))
    extent = plant.guarded.W.extent
    # A gain on a coordinate that only the margin disturbs has nothing to gain from being large.
    extent = np.maximum(extent, 1e-2 * extent.max() or 1.0)
    data.reals("input_units", units, "a move of an input whose pull costs 1/2")
    if has_cells:
        box = np.clip(plant.U.bounds(), -1, 1)  # slanted limits may leave an input without bounds
        data.reals("input_range", box, "the least of each input, then the most")
    data.reals("gain_units", units[:, None] / extent, "a feedback gain per unit of its variable")
    _add_stage_costs(data, columns, tuning.faintest)
    pairs = np.c_[columns.x, columns.u]
    if plant.n + plant.d > 3:
        few = plant.n + plant.d <= _HULL_DIMENSION
        listed = in_fours(Hull.of(pairs).corners if few else np.arange(len(pairs)))
        data.define("PAIR_COLUMNS", len(listed), "that may be corners of the pairs (x, u)")
        data.define("PAIR_TURNS", 2 * simplex_turns(plant.n + plant.d), "of an LP, at most")
        data.integers("pair_columns", listed, "those columns", len(pairs) - 1)
        data.define("PAIR_ROWS", 0, "the hull of the pairs (x, u) has too many facets to store")
        return True
    add_rows(data, "pair_rows", Hull.of(pairs).facets, "facets of (X, U)")
    return False


def _add_stage_costs(data: CData, columns: Columns, faintest: float) -> None:
    plant, goal = columns.plant, columns.goal
    of_state, of_input = _whitening(plant.Q, faintest), _whitening(plant.R, faintest)
    # A weight on a direction that Q ignores, however faint, would bias the small costs near O.
    weights = np.linalg.eigvalsh(plant.Q)
    of_state = of_state[-max(int(np.sum(weights > faintest / 2 * weights.max())), 1) :]
    states, inputs = _whitened(goal.states, of_state), _whitened(goal.inputs, of_input)
    mirrored = _mirrored(states)
    data.define("STATE_RANK", len(of_state), "the directions in which a state has a cost")
    data.define("GOAL_IS_MIRRORED", mirrored is not None, "so half of its rows will do")
    for kind, name, whitening, rows in (
        ("state", "goal", of_state, states if mirrored is None else mirrored),
        ("input", "inputs", of_input, inputs),
    ):
        data.reals(f"{kind}_whitening", whitening, f"after which a {kind} costs |offset|^2 / 2")
        data.define(f"WHITENED_{name.upper()}", len(rows), f"rows around the {kind}s that are free")
        data.reals(f"whitened_{name}", rows, "(H, h), with |H| = 1")
    lags = reversed(range(plant.horizon))
    responses = np.hstack([np.linalg.matrix_power(plant.A, lag) @ plant.B for lag in lags])
    data.reals("whitened_responses", (of_state @ responses).T, "of the last state to each input")


def _smallest_cost(columns: Columns, precision: str) -> float:
    """Of a state that is off the goal set by a thousandth of its size, or by rounding."""
    O, weight = columns.goal.vertices, columns.plant.Q
    size = float(np.einsum("vi,ij,vj->v", O, weight, O).max())
    return max(1e-6 * size, 1e-2 * ROUNDOFF[precision] * (float(weight.max()) or 1.0))


def _whitening(weight: Array, faintest: float) -> Array:
    values, vectors = np.linalg.eigh(weight)
    floor = faintest * (values.max() if values.max() > 0 else faintest)
    return np.asarray((vectors * np.sqrt(2 * np.maximum(values, floor))).T)


def _mirrored(rows: Array) -> Array | None:
    """The rows of a symmetric set, as one of each pair and then their opposites. Else None."""
    opposites = np.c_[-rows[:, :-1], rows[:, -1]]
    gaps, partners = KDTree(rows).query(opposites)
    order = np.arange(len(rows))
    if gaps.max() > _SYMMETRIC or (partners[partners] != order).any():
        return None
    return np.vstack([rows[partners > order], opposites[partners > order]])


def _whitened(region: Hull, whitening: Array) -> Array:
    """Its facets, and caps if it is a sliver."""
    if len(whitening) < len(whitening.T):  # then it is the region's shadow that counts
        scales = np.linalg.norm(whitening, axis=1)
        region, whitening = Hull.of(region.vertices @ whitening.T / scales), np.diag(scales)
    H, tips = region.facets.H @ np.linalg.inv(whitening), caps(region.vertices @ whitening.T)
    facets = np.c_[H, region.facets.h] / np.linalg.norm(H, axis=1, keepdims=True)
    return np.vstack([facets, np.c_[tips.H, tips.h]])
