"""A short, seeded share of benchmarks/campaign.py."""

import runpy
from types import SimpleNamespace

import pytest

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


def test_the_command_runs_each_plant_with_both_policies(monkeypatch, capsys):
    scalar = [plant for plant in SCRIPT.PLANTS if plant[0].stem == "scalar"]
    assert all(path.is_file() for path, _ in SCRIPT.PLANTS)
    monkeypatch.setitem(SCRIPT.main.__globals__, "PLANTS", scalar)
    assert SCRIPT.main(["--steps", "800", "--jobs", "1"]) == 0
    _, lmpc, safe, total, verdict = capsys.readouterr().out.splitlines()
    assert "lmpc" in lmpc and "safe" in safe
    assert (total.split()[:3], verdict) == (["total", "800", "0"], "Passed.")


@pytest.mark.parametrize("column", ["violations", "OUTSIDE", "BAD_STATE"])
def test_one_bad_step_fails_it(column):
    assert not SCRIPT.is_clean(dict.fromkeys(SCRIPT.COLUMNS, 0) | {column: 1})
