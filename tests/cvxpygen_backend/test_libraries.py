"""Whole libraries of the cvxpygen back end, from learned tables."""

import numpy as np
import pytest
from cvxpygen.generator import Generator

import lmpcgen
from lmpcgen import HostController, Status
from lmpcgen.control.plant import plant_of
from lmpcgen.emit.cvxpygen import translate
from lmpcgen.methods.starts import sample_states
from lmpcgen.methods.vertex.ftocp import vertex_programs

# Stands between the library and its solvers. `fault` spoils the results of program `victim`.
WRAPPER = """
#undef small_solve_program
int small_solve_program(int, const double *, double *, double *);
int victim = -1, fault, calls;
double false_cost;
int wrapper(int index, const double *state, double *answer, double *cost)
{
    const int solved = small_solve_program(index, state, answer, cost);
    calls++;
    if (index != victim) return solved;
    if (fault == 1) answer[0] += 3;
    if (fault != 0) *cost = false_cost;
    return fault != 0;
}
"""
GIVES_UP, WRONG_ANSWER, WRONG_COST = range(3)
SAFE_LP, LONGEST_VARIANT = 0, 3
X = np.array([1.2])


@pytest.fixture
def wrapped(generated):
    controller = HostController(
        generated("scalar", backend="cvxpygen", name="small", precision="float64"),
        prelude="#define small_solve_program wrapper",
        postlude=WRAPPER,
        declarations="extern int victim, fault, calls; extern double false_cost;",
    )
    controller.lib.victim, controller.lib.calls = -1, 0
    return controller


@pytest.mark.parametrize("fault", [GIVES_UP, WRONG_ANSWER])
def test_the_lookup_stands_in_for_a_failed_lp_and_says_so(wrapped, fault):
    u, status = wrapped.safe_policy(X)
    assert status == Status.OK
    wrapped.lib.victim, wrapped.lib.fault = SAFE_LP, fault
    assert wrapped.safe_policy(X) == (pytest.approx(u, abs=1e-4), Status.FALLBACK)
    assert wrapped.safe_policy(np.array([4.0]))[1] == Status.OUTSIDE


@pytest.mark.parametrize("cost", [np.nan, np.inf, -np.inf, -1.0, 1e300])
def test_a_nonsense_cost_loses_its_variant_and_no_more(wrapped, cost):
    wrapped.lib.victim, wrapped.lib.fault = LONGEST_VARIANT, GIVES_UP
    u, _ = wrapped.step(X)
    wrapped.lib.fault, wrapped.lib.false_cost = WRONG_COST, cost
    assert wrapped.step(X) == (u, Status.FALLBACK)


def test_a_cheap_plan_that_does_not_verify_is_reported(wrapped):
    wrapped.lib.victim, wrapped.lib.fault = LONGEST_VARIANT, GIVES_UP
    u, _ = wrapped.step(X)
    wrapped.lib.fault, wrapped.lib.false_cost = WRONG_ANSWER, 0.0
    assert wrapped.step(X) == (u, Status.FALLBACK)


def test_the_budget_counts_solves(wrapped):
    assert wrapped.library.budget == 3
    for budget, status in [(1, Status.FALLBACK), (2, Status.FALLBACK), (3, Status.OK)]:
        wrapped.lib.calls = 0
        wrapped.set_budget(budget)
        assert (wrapped.step(X)[1], wrapped.lib.calls) == (status, budget)


@pytest.mark.parametrize(
    "options", [{"solver": "ecos"}, {"policy": "safe"}, {"precision": "float32"}], ids=str
)
def test_the_papers_problem_passes_the_cross_check(generated, options):
    library = generated("paper_enlarge", backend="cvxpygen", columns=64, **options)
    result = lmpcgen.check(library)
    assert result.passed, result.summary()
    is_gpl = library.solver == "ecos"
    assert ("GPL" in (library.path / "README.md").read_text()) == is_gpl
    assert ("GPL" in (library.path / "licenses" / "NOTICE.txt").read_text()) == is_gpl
    programs = len(list(library.source_folder.glob("*/program_*.c")))
    assert programs == (1 if library.policy == "safe" else 5)


@pytest.mark.parametrize(
    ("example", "options"), [("paper_enlarge", {"columns": 64}), ("quadrotor", {})]
)
def test_the_safe_lp_is_solved_where_it_has_no_interior(generated, example, options):
    """For a tube, QOCO passes the solution there and then diverges."""
    library = generated(example, backend="cvxpygen", policy="safe", **options)
    controller, statuses = HostController(library), []
    for x in sample_states(library.table, 40, np.random.default_rng(0), "vertices"):
        controller.reset()
        statuses.append(controller.step(x)[1])
    assert set(statuses) <= {Status.OK, Status.FALLBACK}
    assert statuses.count(Status.FALLBACK) <= (2 if library.table.method == "tube" else 0)


def test_a_table_with_no_margin_passes_the_cross_check(generated):
    result = lmpcgen.check(generated("clqr", backend="cvxpygen"))
    assert result.passed, result.summary()


@pytest.mark.parametrize("solver", ["qoco", "ecos"])
def test_the_quick_generator_writes_what_cvxpygens_own_does(learned, solver, monkeypatch):
    table = learned("scalar")
    variants, safe_policy = vertex_programs(table, plant_of(table))
    quick = [translate.translate(program, solver) for program in (safe_policy, *variants)]
    monkeypatch.setattr(translate, "QuickGenerator", Generator)
    assert quick == [translate.translate(program, solver) for program in (safe_policy, *variants)]
