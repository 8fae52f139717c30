"""The constants of a tube's library, in the C's frame."""

from dataclasses import replace

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.control.rounding import ROUNDOFF
from lmpcgen.emit.cdata import CData
from lmpcgen.emit.emission import Emission, Options
from lmpcgen.errors import InputError
from lmpcgen.geometry.slabs import Slabs
from lmpcgen.methods.tube import rounding, setpoints
from lmpcgen.methods.tube.loop import Loop
from lmpcgen.methods.tube.plans import Plans
from lmpcgen.methods.tube.work import tube_work
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import rounded, rounded_towards

ON_TARGET = 1e-3  # of the longest plan
FILTER_HALVINGS = 4
_MOST_ROWS = 2**16
_FAINT = 1e-6  # of its terms: a row that the plan moves less than this is scaled as if it did


def units(own: Plant, plant: Plant) -> tuple[Array, Array]:
    """The table's unit of each state and input, in the C's frame."""
    return own.frame.state / plant.frame.state, own.frame.input / plant.frame.input


def rounded_plans(plans: Plans, plant: Plant, precision: str) -> Plans:
    """With exactly the C and the M - I that the C code will hold."""
    unit, eye = units(plans.loop.plant, plant)[1][:, None], np.eye(len(plans))
    C, M = rounded(plans.C * unit, precision) / unit, eye + rounded(plans.M - eye, precision)
    held = None if plans.held is None else rounded(plans.held * unit, precision) / unit
    return replace(plans, C=C, M=M, held=held)


def held_arrays(plans: Plans, plant: Plant, K: Array) -> dict[str, Array]:
    C = plans.whole_C * units(plans.loop.plant, plant)[1][:, None]
    return {"K": plant.frame.scaled_gain(K), "C": C, "M - I": plans.M - np.eye(len(plans))}


def accuracy_in(plans: Plans, precision: str) -> float:
    """The roundoff that the C's tolerances allow for. Without a margin it is still not 0."""
    return max(plans.loop.accuracy, ROUNDOFF[precision], rounding.OFFLINE)


def accepted_rows(plans: Plans, precision: str) -> Slabs:
    """The region as the C has it, in the table's frame: wider by its own test's error."""
    assert plans.chosen is not None
    return plans.region.widened(
        accuracy_in(plans, precision) * plans.test_errors[plans.chosen[:, 1]]
    )


def goal_gain(plans: Plans, G: Array) -> float:
    """The most that a plan could save in the goal set, where u = K x all the same."""
    return float(np.sum(np.abs(plans.S @ G).sum(axis=1) ** 2))


def emit_tube(
    plans: Plans, K: Array, G: Array, plant: Plant, options: Options, data: CData
) -> Emission:
    """K is the table's, and G is in its own frame."""
    gain, C, D = held_arrays(plans, plant, K).values()
    p = C.shape[1]
    data.define("VARIABLES", p, "the entries of a plan, theta")
    data.define("ROW_TAGS", 1, "the optimiser remembers which rows are active")
    data.reals("tube_gain", gain, "u = K x + C theta")
    data.reals("plan_input", C, "C")
    data.reals("plan_change", D, "M - I, where the plan goes on as M theta")
    data.reals("plant_change", plant.A - np.eye(plant.n), "A - I")
    data.define("HAS_CENTRE", plans.loop.has_centre, "else the best plan that keeps no rows is 0")
    if plans.loop.has_centre:
        data.reals("plan_centre", plans.S / units(plans.loop.plant, plant)[0], "that plan is S x")
        data.define("GOAL_GAIN", goal_gain(plans, G), "up to this |S x|^2, u = K x will do")
    if plans.held is not None:
        data.reals("aim_factor", setpoints.aim_factors(plans), "a set-point in the plan's units")
        data.reals(
            "aim_limits", setpoints.aim_limits(plans), "just below, and above, all that are held"
        )
        data.define("ON_TARGET", ON_TARGET * plans.size, "nearer than this, a plan is not renewed")
    data.define("FILTER_HALVINGS", FILTER_HALVINGS, "of the way from a safe input to a wanted one")
    _add_carry_test(data, plans, plant)
    rows = _add_rows(data, plans, plant, options.backend == "native")

    most = 100 + 20 * p
    data.define("MOST_ROWS_ADDED", most, "in one search, whatever the budget")
    solver = 6 * p + 1 + (p + 1) * (p + 2) + p * p + p * (p + 1) // 2  # the C asserts it
    headers = [
        "solver/vectors.h",
        "tube/plan.h",
        "solver/factors.h",
        "solver/active_set.h",
        "tube/native.h",
    ]
    limits = [("COLD_START_PIVOTS", most, "the most rows that the search for a first plan adds")]
    emission = Emission(
        data,
        headers,
        {"unknowns": p, "rows": rows, "solver": solver, "targets": p - len(plans)},
        limits,
        20 + 6 * p,
    )
    emission.work = tube_work(data)
    if options.backend == "cvxpygen":
        from lmpcgen.methods.tube.program import plan_program

        emission.programs, emission.budget = [plan_program(plans, plant)], 1
        headers.append("tube/cvxpygen.h")
    filtering = ["tube/filter.h"] * (options.backend == "native")
    headers += ["tube/planning.h", *filtering, "tube/policy.h"]
    return emission


def _in_precision(loop: Loop, precision: str) -> Loop:
    return replace(loop, roundoff=max(loop.roundoff, ROUNDOFF[precision]))


def _add_carry_test(data: CData, plans: Plans, plant: Plant) -> None:
    precision, unit = data.precision, units(plans.loop.plant, plant)[0]
    loop = _in_precision(plans.loop, precision)
    rows = loop.test.slabs.rows / unit
    rows = rounded(rows / np.abs(rows).max(axis=1, keepdims=True), precision)
    slabs, is_box = loop.test.along(rows * unit), np.array_equal(rows, np.eye(plant.n))
    data.define("CARRY_ROWS", 0 if is_box else len(rows), "of the carry test; 0 if W is a box")
    if not is_box:
        data.reals("carry_rows", rows, "a plan is kept if these make of w what is within limits")
    data.reals(
        "carry_lower", rounded_towards(slabs.lower, precision, -1), "W, and room for rounding"
    )
    data.reals("carry_upper", rounded_towards(slabs.upper, precision, +1), "likewise")


def _add_rows(data: CData, plans: Plans, plant: Plant, with_filter: bool) -> int:
    assert plans.chosen is not None
    own, precision, n = plans.loop.plant, data.precision, plant.n
    unit, accuracy = units(own, plant)[0], accuracy_in(plans, precision)
    # The bounds on the measured state are a box, and a state on a bound is read a hair past it.
    room = (
        ROUNDOFF[precision] * 4 * (1 + np.abs(own.frame.x_op / own.frame.state)) + rounding.OFFLINE
    )
    lower, upper = np.clip(own.X.bounds(), -1, 1)
    data.reals(
        "state_lower", rounded_towards((lower - room) * unit, precision, -1), "the domain's box"
    )
    data.reals("state_upper", rounded_towards((upper + room) * unit, precision, +1), "likewise")

    region = accepted_rows(plans, precision)
    is_bound = (np.count_nonzero(region.rows, axis=1) == 1) & region.rows[:, :n].any(axis=1)
    stored = np.flatnonzero((plans.chosen[:, 0] > 0) | ~is_bound)
    region = region[stored]
    if len(region) > _MOST_ROWS:
        raise InputError(
            f"the plans need {len(region):,} rows, above {_MOST_ROWS:,}. Use --columns."
        )
    middles, radii = (region.upper + region.lower) / 2, (region.upper - region.lower) / 2
    middles[np.abs(middles) <= rounding.OFFLINE * radii] = 0
    on_plan = np.linalg.norm(region.rows[:, n:], axis=1)
    scale = np.maximum(on_plan * (1 + 4 * accuracy), _FAINT * radii / plans.size)
    rows = np.c_[region.rows[:, :n] / unit, region.rows[:, n:], middles] / scale[:, None]
    data.define("ROWS", len(rows), "that imply every constraint at every later time")
    data.reals("tube_rows", rows, "(F, G, middle): |F x + G theta - middle| <= radius")
    data.reals("tube_radii", radii / scale, "of each row")
    if with_filter:
        loop = _in_precision(plans.loop, precision)
        spreads = (
            loop.spread(region.rows[:, :n])
            + 2 * accuracy * plans.test_errors[plans.chosen[stored, 1]]
        )
        data.reals("ahead_radii", (radii - spreads) / scale, "less what one disturbance can take")
        inset = loop.spread(np.eye(n))
        data.reals("ahead_lower", (lower + inset) * unit, "the domain's box, likewise")
        data.reals("ahead_upper", (upper - inset) * unit, "likewise")
        data.reals("input_reach", units(own, plant)[1] * (1 + 4 * accuracy), "the working box")
    data.define("PLAN_SIZE", plans.size, "the longest plan")
    data.define(
        "AIM_INSIDE", rounding.AIM * accuracy * plans.size, "of a row: where the optimiser aims"
    )
    data.define("AIM_SHARE", 1 - 4 * accuracy, "the same for its radius")
    return len(rows)
