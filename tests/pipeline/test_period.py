"""`generate --clock`: what it gives up, in which order, and whether its remedies work."""

import json
import re
import shutil
from dataclasses import replace

import pytest

import lmpcgen
from lmpcgen.library.work import Bound, instructions_in


def limit(library):
    return library.table.problem.dt * library.clock * 1e6 / 1.5


def clock_of(library, instructions):
    return instructions * 1.5 / library.table.problem.dt / 1e6


def test_a_period_holds_the_published_count():
    assert instructions_in(1e-5, 168) == 1120


@pytest.mark.parametrize("bound", [Bound(100), Bound(100, 50, 7), Bound(100, 0, 7, most_units=9)])
def test_the_largest_budget_is_the_one_that_trying_them_all_finds(bound):
    for instructions in range(90, 400):
        fitting = [budget for budget in range(31) if bound.at(budget) <= instructions]
        assert bound.largest_budget(instructions, 30) == max(fitting, default=None)


def test_a_fast_clock_costs_nothing(generated):
    free, fitted = generated("cartpole"), generated("cartpole", clock=50_000)
    assert (fitted.policy, fitted.budget, fitted.extra_cost) == ("lmpc", free.budget, 0)


def test_a_slower_one_gets_the_largest_budget_that_fits(generated, learned, tmp_path):
    free = generated("cartpole")
    clock = clock_of(free, free.work.step.at(3) + 10)
    library = lmpcgen.generate(learned("cartpole"), tmp_path, clock=clock)
    assert (library.policy, library.budget) == ("lmpc", 3)
    assert library.work.step.at(3) <= limit(library) < library.work.step.at(4)
    assert f"Closed-loop cost: {library.extra_cost:+.1%}" in library.notes[0]
    assert 0 < abs(library.extra_cost) < 0.05
    header = (library.source_folder / "cartpole.h").read_text()
    assert f"CARTPOLE_STEP_INSTRUCTIONS {library.work.step.at(3)} " in header
    assert lmpcgen.open_library(tmp_path).work == library.work


def test_a_given_budget_is_never_raised(learned, tmp_path):
    assert lmpcgen.generate(learned("cartpole"), tmp_path, clock=50_000, budget=2).budget == 2


@pytest.fixture(scope="module")
def small_tube(learned):
    problem = learned("scalar").problem
    schedule = replace(problem.learning, method="tube")
    return lmpcgen.learn(replace(problem, dt=1e-5, learning=schedule), jobs=1)


def test_a_tube_gives_up_rows_before_its_last_unit_of_budget(generated, learned, tmp_path):
    """With no budget, it could not recover from a kick."""
    free = generated("cartpole")
    clock = clock_of(free, free.work.step.at(1) - 10)
    library = lmpcgen.generate(learned("cartpole"), tmp_path, clock=clock)
    assert library.budget >= 1
    assert library.work.step.at(library.budget) <= limit(library)
    assert "Cut from" in " ".join(library.notes)


def test_a_vertex_table_gives_up_its_optimiser_and_no_column(learned, tmp_path):
    table = learned("scalar")
    table = replace(table, problem=replace(table.problem, dt=3e-6))
    library = lmpcgen.generate(table, tmp_path, clock=168)
    assert (library.policy, library.table.columns) == ("safe", table.columns)
    assert library.work.step.at(None) <= 336


def test_nothing_fits_and_each_remedy_works(small_tube, cli, tmp_path):
    lmpcgen.save_table(small_tube, "table.npz")
    refused = cli("generate", "table.npz", "-o", "out", "--clock", "2")
    assert refused.code == 1
    assert not (tmp_path / "out").exists()
    clocks = re.findall(r"of ([\d.]+) MHz", " ".join(refused.err.split()))
    assert clocks
    for clock in clocks:
        assert cli("generate", "table.npz", "-o", "out", "--clock", clock).code == 0
        library = lmpcgen.open_library("out")
        assert library.work.step.at(library.budget) <= limit(library)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"clock": clock}, "MHz") for clock in (0, -1, 168e6, float("nan"), "168", True)),
        ({"clock": 168, "precision": "float64"}, "float32"),
        ({"clock": 168, "backend": "cvxpygen"}, "native"),
    ],
)
def test_a_clock_that_cannot_be_used_is_refused(small_tube, tmp_path, options, cause):
    with pytest.raises(lmpcgen.InputError, match=f"clock: .*{cause}"):
        lmpcgen.generate(small_tube, tmp_path, **options)


def test_a_clock_needs_a_sample_period(learned, tmp_path):
    with pytest.raises(lmpcgen.InputError, match="Give dt"):
        lmpcgen.generate(learned("scalar"), tmp_path, clock=168)


@pytest.mark.parametrize("work", [3, {"step": 1}, {"step": {"base": "many"}}, {"step": {}}])
def test_a_damaged_bound_is_named(generated, tmp_path, work):
    folder = shutil.copytree(generated("scalar").path, tmp_path / "library")
    manifest = json.loads((folder / "lmpcgen.json").read_text())
    manifest["library"]["work"] = work
    (folder / "lmpcgen.json").write_text(json.dumps(manifest))
    with pytest.raises(lmpcgen.InputError, match="damaged"):
        lmpcgen.open_library(folder)
