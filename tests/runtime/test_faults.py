"""Whatever the optimiser does, the constraints hold and the status tells."""

import itertools
import re

import numpy as np
import pytest

from crosscheck.damage import copy_of, rewrite_array
from lmpcgen import Status
from lmpcgen.methods.choice import method_of
from lmpcgen.methods.queries import in_goal
from lmpcgen.methods.vertex.probe import VertexProbe
from runtime.kinds import WITH_OPTIMISER, effort, starts_of
from runtime.saboteur import (
    AMPLE,
    BLATANT,
    PLAUSIBLE,
    Fault,
    Saboteur,
    beyond_safe_set,
    cold,
    harsh_run,
)

HEALTHY = Fault.NONE, None
BREAKDOWNS = [*((fault, None) for fault in BLATANT), (Fault.NONE, 0)]
FOR_EVER = 1000

every_optimiser = pytest.mark.parametrize("kind", WITH_OPTIMISER)
# A tube's safe set is its whole domain.
TUBES = {"cartpole", "tube", "tube-cvxpygen"}
every_wider_domain = pytest.mark.parametrize("kind", sorted(WITH_OPTIMISER.keys() - TUBES))


def during(first, length, breakdown):
    return lambda k: breakdown if first <= k < first + length else HEALTHY


def needs_no_optimiser(table, x, k):
    if table.method == "tube":  # NAME_start has found the first plan, and the last is theta = 0
        plans = method_of(table).plans
        theta = plans.plan(0.9 * plans.loop.plant.frame.scaled_state(x))
        return k == 0 or not theta.any() or in_goal(table, x)
    return in_goal(table, table.problem.x_op + 0.99 * (x - table.problem.x_op))


def assert_safe(run):
    assert run.violations == 0
    assert set(run.statuses) <= {Status.OK, Status.FALLBACK}


def is_best_anyway(library, run, schedule, k):
    """A tube keeps its carried plan if no new one is cheaper, and then uses no answer."""
    twin = Saboteur(library, lambda j: HEALTHY if j == k else schedule(j))
    twin.start(run.states[0])
    inputs = [twin.step(x)[0] for x in run.states[: k + 1]]
    return library.table.method == "tube" and np.array_equal(inputs[-1], run.inputs[k])


def assert_told(library, run, schedule):
    for k, status in enumerate(run.statuses):
        if schedule(k) != HEALTHY and status != Status.FALLBACK:
            idle = needs_no_optimiser(library.table, run.states[k], k)
            assert idle or is_best_anyway(library, run, schedule, k)


@every_optimiser
def test_a_breakdown_at_any_step_for_any_time_falls_back(library_of, kind):
    library, fallbacks = library_of(kind), 0
    spans = [(0, FOR_EVER), (1, 1), (2, 3), (0, 2), (1, FOR_EVER), (3, 1), (2, FOR_EVER)]
    starts = starts_of(library, effort(library, 84, 12))
    trials = zip(starts, itertools.cycle(spans), itertools.cycle(BREAKDOWNS))
    for seed, (start, span, breakdown) in enumerate(trials):
        schedule = during(*span, breakdown)
        run = harsh_run(Saboteur(library, schedule), start, effort(library, 12, 6), seed)
        assert_safe(run)
        assert_told(library, run, schedule)
        fallbacks += run.statuses.count(Status.FALLBACK)
    assert fallbacks >= len(starts) / 2


@every_optimiser
def test_the_optimiser_takes_over_again_after_a_breakdown(library_of, kind):
    library = library_of(kind)
    for start, breakdown in zip(starts_of(library, 6, "interior"), BREAKDOWNS, strict=True):
        run = harsh_run(Saboteur(library, during(1, 1, breakdown)), start, 4, seed=0)
        assert run.statuses[2:] == (Status.OK, Status.OK)


@every_wider_domain
def test_a_breakdown_beyond_the_safe_set_resumes_the_last_plan(library_of, kind):
    """There the safe policy is undefined, so only the last plan can keep the guarantee."""
    library, resumed = library_of(kind), 0
    starts, judge = beyond_safe_set(library, effort(library, 16, 2)), Saboteur(library)
    assert starts
    trials = itertools.product(starts, [(1, FOR_EVER), (2, FOR_EVER), (1, 1)] * 2)
    for seed, (start, span) in enumerate(trials):
        schedule = during(*span, BREAKDOWNS[seed % 7 % len(BREAKDOWNS)])
        run = harsh_run(Saboteur(library, schedule), start, effort(library, 10, 5), seed)
        assert_safe(run)
        assert_told(library, run, schedule)
        resumed += cold(judge, run.states[span[0]], "safe_policy")[1] == Status.OUTSIDE
    assert resumed, "no breakdown happened outside the safe set"


@every_wider_domain
def test_a_first_step_beyond_the_safe_set_admits_that_it_has_no_plan(library_of, kind):
    library = library_of(kind)
    (start,) = beyond_safe_set(library, 1)
    for breakdown in BREAKDOWNS:
        u, status = cold(Saboteur(library, during(0, 1, breakdown)), start)
        assert status == Status.OUTSIDE
        assert library.table.problem.U.excess(u) <= 0


@every_optimiser
def test_plausible_nonsense_and_small_budgets_at_random_keep_the_guarantee(library_of, kind):
    library, rng = library_of(kind), np.random.default_rng(0)
    faults = [Fault.NONE, Fault.FAIL, Fault.NUDGED, Fault.NUDGED, *PLAUSIBLE]

    def schedule(k):
        budget = int(rng.integers(library.budget // 4 + 2)) if rng.random() < 0.3 else None
        return (rng.choice(faults), budget) if k else HEALTHY

    starts = [*starts_of(library, effort(library, 120, 6))]
    starts += [] if kind in TUBES else beyond_safe_set(library, effort(library, 10, 1)) * 4
    controller, seen = Saboteur(library, schedule), set()
    for seed, start in enumerate(starts):
        run = harsh_run(controller, start, effort(library, 12, 6), seed)
        assert_safe(run)
        seen |= set(run.statuses)
    assert seen == {Status.OK, Status.FALLBACK}


@every_optimiser
def test_a_step_that_its_budget_cut_short_says_so(library_of, kind):
    library, cut_short = library_of(kind), 0
    budgets = sorted({min(budget, library.budget) for budget in (0, 1, 2, 3, 5, 8, 13, 21, 34)})
    for x in starts_of(library, effort(library, 24, 3)):
        best, _ = cold(Saboteur(library, lambda _: (Fault.NONE, AMPLE)), x)
        for budget in budgets:
            u, status = cold(Saboteur(library, lambda _, b=budget: (Fault.NONE, b)), x)
            assert status == Status.FALLBACK or (status == Status.OK and (u == best).all())
            cut_short += status == Status.FALLBACK
    assert cut_short


@pytest.mark.parametrize("kind", ["awkward-cvxpygen", "cvxpygen-safe"])
def test_the_safe_policy_outlives_its_own_solver(library_of, kind):
    library = library_of(kind)
    starts = starts_of(library, 10, "vertices")
    for seed, (start, fault) in enumerate(zip(starts, BLATANT + PLAUSIBLE, strict=True)):
        controller = Saboteur(library, lambda _, fault=fault: (fault, None), "safe_policy")
        run = harsh_run(controller, start, 6, seed)
        assert_safe(run)
        if fault == Fault.FAIL:
            assert run.statuses[0] == Status.FALLBACK


def test_a_search_that_stalls_short_of_the_optimum_says_so(library_of, tmp_path):
    """A strong pull towards the first guess lets the search only creep."""
    healthy = library_of("paper")
    library = copy_of(healthy, tmp_path)
    rewrite_array(library, "input_units", lambda values: [value / 300 for value in values])
    creeping, sound, stalled = VertexProbe(library), Saboteur(healthy), 0
    creeping.set_budget(AMPLE)
    for x in starts_of(library, 40, "interior"):
        assert cold(sound, x)[1] == Status.OK
        status = cold(creeping, x)[1]
        stalled += status == Status.FALLBACK and creeping.kept_plan(100)[1] > 0
    assert stalled


@pytest.mark.parametrize("entry", ["step", "safe_policy"])
def test_an_interior_point_solver_that_stops_short_says_so(library_of, tmp_path, entry):
    healthy = library_of("awkward-cvxpygen")
    library = copy_of(healthy, tmp_path)
    (driver,) = library.source_folder.rglob("driver.h")
    driver.write_text(
        re.sub(r"tol\(1e-10\)", "tol(0.1)", driver.read_text()).replace("< 1e-6", "< 1")
    )
    starts = [x for x in starts_of(library, 6, "interior") if not in_goal(library.table, x)]
    assert {cold(Saboteur(healthy), x, entry)[1] for x in starts} == {Status.OK}
    assert Status.FALLBACK in {cold(Saboteur(library), x, entry)[1] for x in starts}
