"""`hil` and the report beside the sample period."""

import re
from dataclasses import replace

import pytest

import lmpcgen
from lmpcgen.hil.timing import Timing


@pytest.mark.parametrize(
    ("worst", "unit", "clock", "share"),
    [
        (1120, "instructions", 168, 1),
        (840, "cycles", 168, 0.5),
        (25, "microseconds", None, 2.5),
        (1120, "instructions", None, None),
    ],
)
def test_a_step_takes_its_share_of_ten_microseconds(worst, unit, clock, share):
    assert Timing(worst, unit, 1e-5, clock).share == pytest.approx(share)


def test_a_missed_period_is_a_warning_whose_remedy_works(learned, generated, tmp_path):
    table = learned("cartpole")
    least = generated("cartpole").work.step.at(1)
    table = replace(table, problem=replace(table.problem, dt=(least + 1) * 1.5 / 168e6))
    library = lmpcgen.generate(table, tmp_path / "free")
    result = lmpcgen.run_hil(library, runs=4, steps=4)
    assert result.passed and result.misses_period
    assert result.summary().splitlines()[0].endswith("passed, but it MISSES THE PERIOD.")
    assert "But THE PERIOD IS MISSED" in lmpcgen.write_report(library.path).read_text()

    remedy = r"--clock (\d+), which sets a budget of 1, or use a clock of ([\d,]+) MHz"
    clock, faster = re.search(remedy, result.warnings[0]).groups()
    assert not replace(result, clock=float(faster.replace(",", ""))).misses_period
    fitted = lmpcgen.generate(table, tmp_path / "fitted", clock=int(clock))
    result = lmpcgen.run_hil(fitted, runs=4, steps=4)
    assert (fitted.budget, result.passed, result.warnings) == (1, True, [])

    costly = replace(result, python=replace(result.python, cost_gap=0.08))
    assert costly.passed and "8.0% above" in costly.summary()
    assert "above the library's bound" in replace(result, bound=result.worst - 1).warnings[0]
