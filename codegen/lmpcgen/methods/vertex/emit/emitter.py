"""Which constants and which runtime a vertex table's library needs."""

from lmpcgen.control.plant import Plant
from lmpcgen.control.rounding import tolerances
from lmpcgen.emit.cdata import CData
from lmpcgen.emit.emission import Emission, Options
from lmpcgen.emit.work import sizes_of
from lmpcgen.methods.vertex.columns import Columns
from lmpcgen.methods.vertex.emit.constraints import add_constraints, add_rows, less_W
from lmpcgen.methods.vertex.emit.locator import add_locator
from lmpcgen.methods.vertex.emit.optimiser import add_optimiser, scratch_size
from lmpcgen.methods.vertex.emit.prices import add_prices
from lmpcgen.methods.vertex.emit.work import vertex_work
from lmpcgen.table.model import Table


def emit_vertex(table: Table, plant: Plant, options: Options, data: CData) -> Emission:
    columns, native = Columns.of(table, plant), options.backend == "native"
    emission = Emission(data, [], {}, [])
    if native and options.policy == "lmpc" and not plant.squared:
        emission.policy = "safe"
        emission.notes.append(
            "With the Euclidean cost the native back end offers the safe policy alone. "
            "For the LMPC, use --backend cvxpygen."
        )
    lmpc = (emission.policy or options.policy) == "lmpc"
    _add_table(data, columns)
    locator = add_locator(data, columns, tolerances(plant, data.precision), lmpc and native)
    emission.limits.append(locator.limit)
    headers = ["mix.h", locator.header, "safe_policy.h"]
    simplex_dimension = plant.n if locator.is_simplex else 0
    N = plant.horizon
    plan_length = plant.d * (N + N * (N - 1) // 2 * plant.n)
    if lmpc or native:
        add_rows(data, "safe_rows", less_W(columns.safe_set.facets, plant), "the safe set, less W")
    if native:
        headers.append("filter.h")
    if lmpc:
        add_constraints(data, columns)
        headers.append("plan.h")
        emission.sizes = {"plan": plan_length, "seen": N * plant.n, "scratch": scratch_size(plant)}
    if lmpc and native:
        if add_optimiser(data, columns, locator.is_simplex):
            simplex_dimension = plant.n + plant.d
        headers += ["credit.h", "stage_cost.h", "ftocp.h", "cuts.h", "algorithm.h"]
        emission.runtime += ["solver/vectors.h", "solver/factors.h", "solver/active_set.h"]
        emission.budget = add_prices(data)
    if not native:
        from lmpcgen.methods.vertex.ftocp import vertex_programs

        variants, safe_policy = vertex_programs(table, plant)
        emission.programs = [safe_policy, *variants] if lmpc else [safe_policy]
        emission.budget = N + 1 if lmpc else None
        data.define("ANSWER_LENGTH", max(plan_length, len(columns)), "the longest of any program")
        headers.append("cvxpygen.h")
    if simplex_dimension:
        data.define("SIMPLEX_DIMENSION", simplex_dimension, "of the largest LP")
        headers.insert(0, "simplex.h")
    if native:
        emission.work = vertex_work(sizes_of(data))
    emission.runtime += [f"vertex/{header}" for header in [*headers, "policy.h"]]
    return emission


def _add_table(data: CData, columns: Columns) -> None:
    data.define("COLUMNS", len(columns), "of the table")
    data.define("GOAL_VERTICES", len(columns.goal.vertices), "the first columns are O's vertices")
    data.reals("table_X", columns.x, "the paper's X, column by column")
    data.reals("table_U", columns.u, "its U")
    data.reals("table_J", columns.J, "its J")
    data.reals("gain_K", columns.goal.K, "u = K x in the goal set")
    add_rows(data, "goal_rows", columns.goal.states.facets, "facets of O")
