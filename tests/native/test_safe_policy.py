"""The native lookups against HiGHS, and against the worst case that their header promises."""

import re
import shutil

import numpy as np
import pytest
from scipy.optimize import linprog

from lmpcgen import HostController, Status
from lmpcgen.methods.starts import sample_states

MIX_COST = """
real mix_cost(const real *measured)
{
    real x[NX], cost = 0;
    mix found;
    scale_state(measured, x);
    locate(x, &found);
    for (int k = 0; k <= NX; ++k)
        cost += found.weight[k] * table_J[(found.state[k] - table_X) / NX];
    return cost;
}
"""
# The line that each kind of lookup runs once per comparison or pivot.
TURNS = {
    "locate_on_line.h": r"const unsigned middle",
    "locate_in_plane.h": r"node = (branch|lower_children)",
    "simplex.h": r"--lp->turns",
}
EXAMPLES = ["scalar", "paper_enlarge", "car_following", "third_order"]


def states(table, count):
    rng = np.random.default_rng(1)
    kinds = "interior", "boundary", "vertices"
    return np.vstack([sample_states(table, count, rng, where) for where in kinds])


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_mix_is_the_optimum_of_the_linear_program(generated, example):
    library = generated(example, columns=128)
    table = library.table
    host = HostController(library, postlude=MIX_COST, declarations="REAL mix_cost(const REAL *);")
    dearest = np.float32(table.X[:, table.J.argmax()])
    unit = 2 ** np.round(np.log2(table.J.max() / host.lib.mix_cost(host.pointer(dearest))))
    rows = np.vstack([table.X, np.ones(table.columns)])
    for x in np.float32(sample_states(table, 40, np.random.default_rng(0), "interior")):
        optimum = linprog(table.J, A_eq=rows, b_eq=np.r_[x, 1]).fun
        cost = unit * host.lib.mix_cost(host.pointer(x))
        assert cost == pytest.approx(optimum, rel=1e-4, abs=1e-7 * table.J.max())


@pytest.mark.parametrize("example", EXAMPLES)
def test_inside_the_goal_set_the_input_is_Kx(generated, example):
    library = generated(example, policy="safe")
    table, host, rng = library.table, HostController(library), np.random.default_rng(0)
    size = np.abs(table.K @ table.O).max()
    for x in rng.dirichlet(np.full(table.O.shape[1], 0.1), 300) @ table.O.T * 0.999:
        u, status = host.step(x)
        assert status == Status.OK
        np.testing.assert_allclose(u, table.K @ x, atol=2e-5 * size)


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_worst_case_in_the_header_holds(generated, example, tmp_path):
    library = generated(example, policy="safe")
    folder = shutil.copytree(library.path, tmp_path / "counted")
    for name, line in TURNS.items():
        if (path := folder / "src/lmpc/vertex" / name).exists():
            path.write_text(re.sub(line, r"++turns; \g<0>", path.read_text()))
    header = (folder / "src" / f"{library.name}.h").read_text()
    promised = int(re.search(r"_SAFE_MAX_(?:DEPTH|PIVOTS) (\d+)", header)[1])
    host = HostController(folder, prelude="int turns;", declarations="extern int turns;")

    counts = []
    for x in np.vstack([states(library.table, 400), library.table.X.T]):
        host.lib.turns = 0
        assert host.step(x)[1] == Status.OK
        counts.append(host.lib.turns)
    assert 0 < max(counts) <= promised
