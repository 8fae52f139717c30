"""The check's own arithmetic, against cvxpy and against the disturbance tree spelled out."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from lmpcgen.crosscheck.result import COST, Tally
from lmpcgen.methods.vertex.audit import PlanAuditor
from lmpcgen.methods.vertex.columns import columns_of
from lmpcgen.methods.vertex.ftocp import vertex_programs
from lmpcgen.methods.vertex.plan import Plan
from runtime.kinds import starts_of


def input_after(plan, met):
    k, d = len(met), plan.inputs.shape[1]
    return plan.inputs[k] + plan.gains[k * d : (k + 1) * d, : met.size] @ met.ravel()


@pytest.fixture(scope="module")
def optimal_plans(library_of):
    library = library_of("awkward-cvxpygen")
    columns = columns_of(library.table)
    plant = columns.plant
    variants, _ = vertex_programs(library.table, plant)
    states = plant.frame.scaled_state(starts_of(library, 3, "interior"))
    return columns, [
        Plan.of(plant, y, steps, *variant.solve(y))
        for y in states
        for steps, variant in enumerate(variants)
    ]


def worst_over_the_tree(columns, plan):
    plant, worst = columns.plant.guarded, -np.inf

    def miss(region, point):
        return np.max((region.H @ point - region.h) / np.abs(region.H).sum(axis=1))

    for pushes in itertools.product(plant.W.vertices, repeat=plan.feedback_steps):
        x = plan.start
        for k, w in enumerate(pushes):
            u = input_after(plan, np.reshape(pushes[:k], (k, plant.n)))
            x = plant.successor(x, u) + w
            region = columns.safe_set.facets if k + 1 == len(pushes) else plant.X
            worst = max(worst, miss(plant.U, u), miss(region, x))
    return worst


def test_the_reference_s_plans_are_feasible_and_cost_what_it_says(optimal_plans):
    columns, plans = optimal_plans
    auditor = PlanAuditor(columns)
    for plan in plans:
        assert auditor.violation(plan) <= 1e-7
        assert auditor.cost(plan) == pytest.approx(plan.cost, rel=1e-6, abs=1e-9)


def test_a_violation_is_the_worst_over_all_disturbance_sequences(optimal_plans):
    columns, plans = optimal_plans
    auditor, rng = PlanAuditor(columns), np.random.default_rng(0)
    for plan in [plan for plan in plans if plan.feedback_steps == columns.plant.horizon]:
        gains = plan.gains + 100 * rng.normal(size=plan.gains.shape) * (plan.gains != 0)
        spoilt = replace(plan, gains=gains)
        assert 0 < auditor.violation(spoilt) == pytest.approx(worst_over_the_tree(columns, spoilt))


def test_a_last_pair_that_is_no_mix_of_columns_is_a_violation(optimal_plans):
    columns, plans = optimal_plans
    inputs = plans[0].inputs.copy()
    inputs[-1] += 3 * np.linalg.svd(columns.plant.B)[2][-1]
    assert PlanAuditor(columns).violation(replace(plans[0], inputs=inputs)) > 0.1


@pytest.mark.parametrize(
    ("values", "unsolved", "passed"),
    [
        ([1e-4, -1.0], 0, True),
        ([1.01e-4], 0, False),
        ([np.nan], 0, False),
        ([0.0] * 38, 2, True),
        ([0.0] * 37, 3, False),
        ([], 1, False),
    ],
)
def test_a_tally_fails_past_its_limit_or_if_many_are_unsolved(values, unsolved, passed):
    tally = Tally("costs", COST, 1e-4)
    for value in values:
        tally.add(value, "here")
    for _ in range(unsolved):
        tally.give_up("there")
    assert tally.finding().passed == passed
