"""The speed and size that the native back end promises. Instruction counts are deterministic."""

import numpy as np
import pytest

from lmpcgen import Status
from lmpcgen.hil.bench import close_loops
from lmpcgen.hil.result import Work
from lmpcgen.hil.target import open_target


@pytest.mark.parametrize(
    ("options", "median", "worst", "flash", "ram"),
    [({"policy": "safe"}, 250, 400, 8192, 512), ({}, 7_000, 45_000, 32768, 4096)],
    ids=["safe", "lmpc"],
)
def test_the_paper_meets_its_targets_on_a_cortex_m4f(generated, options, median, worst, flash, ram):
    library = generated("paper_enlarge", columns=128, **options)
    with open_target(library, "stm32f405") as target:
        runs = close_loops(library.table, target, 64, 12, np.random.default_rng(0))
        build, stack = target.build, target.stack_used()
    assert {status for each in runs for status in each.run.statuses} == {Status.OK}
    assert sum(each.run.violations for each in runs) == 0
    assert (build.double_helpers, build.heap, build.stdio) == ((), (), ())
    work = Work.of(runs)
    measured = {"median": work.median, "worst": work.worst, "flash": build.flash}
    limits = {"median": median, "worst": worst, "flash": flash, "ram": ram}
    measured["ram"] = build.ram + stack
    assert {name: value for name, value in measured.items() if value > limits[name]} == {}


@pytest.mark.parametrize(
    ("entry", "median", "worst"), [("safe_policy", 7_200, 11_500), ("step", 75_000, 440_000)]
)
def test_three_states_keep_their_speed(generated, entry, median, worst):
    library = generated("third_order", columns=128)
    with open_target(library, "stm32f405", entry=entry) as target:
        runs = close_loops(library.table, target, 64, 6, np.random.default_rng(0))
    work = Work.of(runs)
    assert {status for each in runs for status in each.run.statuses} == {Status.OK}
    assert work.median <= median
    assert work.worst <= worst
