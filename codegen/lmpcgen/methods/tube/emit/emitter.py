"""Which constants and which runtime a tube table's library needs."""

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.emit.cdata import CData
from lmpcgen.emit.emission import Emission, Options
from lmpcgen.methods.tube.emit.limits import Limits
from lmpcgen.methods.tube.emit.optimiser import add_optimiser
from lmpcgen.methods.tube.model import Tolerances, Tube, tube_of
from lmpcgen.support.grid import rounded_towards
from lmpcgen.table.model import Table

_EUCLIDEAN = (
    "With the Euclidean cost the native back end offers the safe policy alone. "
    "For the LMPC, use --backend cvxpygen."
)


def emit_tube(table: Table, plant: Plant, options: Options, data: CData) -> Emission:
    tube, native = tube_of(table, plant), options.backend == "native"
    tolerances = tube.tolerances(options.precision)
    emission = Emission(data, [], {}, [])
    if native and options.policy == "lmpc" and not plant.squared:
        emission.policy = "safe"
        emission.notes.append(_EUCLIDEAN)
    lmpc = (emission.policy or options.policy) == "lmpc"
    steps, pivots = plant.horizon if lmpc else 1, 100 * (plant.n + 1)
    emission.sizes = {"steps": steps, "mix": max(plant.n + 1, 0 if native else len(tube.J))}
    emission.limits.append(("COLD_START_PIVOTS", pivots, "at most; a carried plan needs none"))
    data.define("PLAN_STEPS", steps, "pairs that a plan spells out")
    _add_table(data, tube, tolerances)
    _add_cold_start(data, tube, tolerances, pivots)

    headers = ["plan.h", "qr.h", "corral.h", "locate.h"]
    if lmpc or not native:
        headers.append("verify.h")
    if lmpc:
        data.define("SQUARED_COST", plant.squared, "else the Euclidean")
        data.reals("tube_state_weight", plant.Q, "Q")
        data.reals("tube_input_weight", plant.R, "R")
    emission.sizes["entries"] = add_optimiser(data, tube, tolerances) if lmpc and native else 0
    if lmpc and native:
        headers += ["working_set.h", "native.h"]
        emission.budget = 100 + 10 * (plant.n + steps * plant.d)
        data.define("MOST_STEPS", 20 * emission.budget, "ends a cycling search under any budget")
    if not native:
        from lmpcgen.methods.tube.programs import nominal_program, safe_program

        emission.programs = [safe_program(tube, tolerances.fit / 2)]
        if lmpc:
            emission.programs.append(nominal_program(tube))
            emission.budget = 1
        length = max(program.answer.size for program in emission.programs)
        data.define("ANSWER_LENGTH", length, "the longest of any program")
        headers.append("cvxpygen.h")
    emission.runtime = [f"tube/{header}" for header in [*headers, "policy.h"]]
    return emission


def _add_table(data: CData, tube: Tube, tolerances: Tolerances) -> None:
    """All that the guarantee rests on."""
    data.define("COLUMNS", len(tube.J), "of the table; the first is the origin")
    data.define("GENERATORS", tube.G.shape[1], "of O, in blocks of NX")
    data.reals("tube_gain", tube.K, "u = v + K (x - z)")
    data.reals("tube_closed_loop", tube.closed_loop, "A + B K")
    data.reals("tube_generators", tube.G.T, "O = {G xi : |xi| <= 1}, generator by generator")
    data.reals("tube_states", tube.X, "the paper's X, column by column")
    data.reals("tube_inputs", tube.U, "its U")
    data.reals("tube_costs", tube.J, "its J")
    data.integers("tube_next", tube.successors, "each column's undisturbed successor")
    data.reals("tube_jump", tolerances.jump, "by which a nominal state may miss A z + B v")
    data.reals("tube_fit", tolerances.fit, "by which a cold start's x - z may miss O")
    data.reals("tube_carry_rows", tolerances.carry_rows, "the faces of a box around W")
    data.reals("tube_carry_limits", tolerances.carry_limits, "their distances, with room")
    for kind, region in (("state", tolerances.X), ("input", tolerances.U)):
        limits, precision = Limits.of(region), data.precision
        data.define(f"{kind.upper()}_ROWS", len(limits.rows), f"limits on a nominal {kind}")
        data.reals(f"tube_{kind}_rows", limits.rows, "the identity, then slanted rows")
        data.reals(f"tube_{kind}_lower", rounded_towards(limits.lower, precision, +1), "of each")
        data.reals(f"tube_{kind}_upper", rounded_towards(limits.upper, precision, -1), "likewise")


def _add_cold_start(data: CData, tube: Tube, tolerances: Tolerances, pivots: int) -> None:
    fit, dearest = tolerances.fit, max(float(tube.J.max()), 1e-6)
    # A miss of fit / 4 costs more than any column. The search goes fastest where O looks round.
    polish = np.diag(4 * np.sqrt(2 * dearest) / fit)
    left, sizes, _ = np.linalg.svd(np.c_[polish @ tube.G, polish * fit], full_matrices=False)
    metric = (left * np.minimum(sizes[0] / sizes, 1e3)).T @ polish
    ceiling = dearest + np.sum((np.abs(metric) @ fit) ** 2) / 2
    extent = np.abs(tube.X).max(axis=0) + np.abs(tube.G).sum(axis=1) + 2 * fit
    data.define("LOCATE_PIVOTS", pivots, "at most")
    data.define("LOCATE_CEILING", float(ceiling), "no state of the safe set costs more")
    data.define("COST_NOISE", 1e-10 * dearest, "a gain too small to matter")
    data.reals("tube_extent", extent, "a box around the safe set")
    data.reals("locate_metric", metric, "weighs a cold start's miss")
    data.reals("polish_metric", polish, "the same for later rounds, in the shape of tube_fit")
