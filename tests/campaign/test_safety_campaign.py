"""A short, seeded share of benchmarks/campaign.py."""

import runpy
from types import SimpleNamespace

import pytest

from crosscheck.damage import copy_of
from runtime.kinds import AWKWARD, KINDS

SCRIPT = SimpleNamespace(**runpy.run_path(AWKWARD.with_name("campaign.py")))
NATIVE_FLOAT32 = [
    kind for kind, (_, options) in KINDS.items() if set(options) <= {"columns", "policy"}
]


@pytest.mark.parametrize("kind", NATIVE_FLOAT32)
def test_no_step_breaks_a_constraint_or_loses_the_guarantee(library_of, kind):
    counts = SCRIPT.strain(library_of(kind), 5000, jobs=1)
    assert counts["violations"] == 0
    assert counts["OK"] + counts["FALLBACK"] == counts["steps"] >= 5000
    assert counts["FALLBACK"] <= counts["steps"] / 1000


@pytest.mark.parametrize("kind", NATIVE_FLOAT32)
def test_nor_does_one_among_starved_budgets_switches_bad_samples_and_kicks(library_of, kind):
    library = library_of(kind)
    counts = SCRIPT.trouble(library, 2000)
    assert SCRIPT.is_clean(counts), counts
    assert all(counts[status] > 10 for status in ("OK", "OUTSIDE", "BAD_STATE"))
    assert counts["FALLBACK"] > 10 or library.policy == "safe"


@pytest.mark.parametrize("name", ["stage", "tanks", "mayne-vertex", "rate-vertex"])
def test_nor_does_one_of_a_wired_loop(wired, name):
    counts = SCRIPT.strain(wired(name), 2000, jobs=1) + SCRIPT.trouble(wired(name), 1000)
    assert SCRIPT.is_clean(counts) and counts["BAD_STATE"] > 10, counts


def test_a_safe_policy_that_drops_the_plan_is_caught(generated, tmp_path):
    library = copy_of(generated("paper_task"), tmp_path)
    path = library.source_folder / "lmpc/supervisor.h"
    path.write_text(
        path.read_text().replace("if (resumed_input(", "if (optimise && resumed_input(")
    )
    assert SCRIPT.trouble(library, 4000)["lost"]


def test_the_command_runs_each_plant_with_both_policies(monkeypatch, capsys):
    scalar = [plant for plant in SCRIPT.PLANTS if plant[0].stem == "scalar"]
    assert all(path.is_file() for path, _ in SCRIPT.PLANTS)
    monkeypatch.setitem(SCRIPT.main.__globals__, "PLANTS", scalar)
    assert SCRIPT.main(["--steps", "800", "--jobs", "1"]) == 0
    _, lmpc, safe, calm, troubled, verdict = capsys.readouterr().out.splitlines()
    assert "lmpc" in lmpc and "safe" in safe
    assert calm.split()[3:6] == ["800", "0", "0"] and troubled.split()[1:4] == ["200", "0", "0"]
    assert verdict == "Passed."


@pytest.mark.parametrize("column", ["violations", "lost"])
def test_one_bad_step_fails_it(column):
    assert not SCRIPT.is_clean(dict.fromkeys(SCRIPT.COLUMNS, 0) | {column: 1})
