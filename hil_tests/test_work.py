"""A library's bound on its instructions, against a search on the emulator for the worst call."""

import numpy as np
import pytest

from lmpcgen.hil.target import open_target
from lmpcgen.hil.worst import hard_states, search_worst

LIBRARIES = [
    ("cartpole", {}),
    ("scalar", {"policy": "safe"}),
    ("paper_enlarge", {"columns": 128}),
    ("paper_enlarge", {"columns": 128, "policy": "safe"}),
    ("third_order", {"columns": 128}),
]
SLACK = 6  # a bound this many times the worst seen would waste the period


@pytest.mark.parametrize("entry", ["step", "safe_policy"])
@pytest.mark.parametrize(("name", "options"), LIBRARIES, ids=str)
def test_no_call_is_found_that_passes_the_bound(generated, name, options, entry):
    library, rng = generated(name, **options), np.random.default_rng(0)
    states, bound = hard_states(library.table, rng), getattr(library.work, entry)
    with open_target(library, "stm32f405", entry=entry) as target:
        for budget in (0, 1, 4, library.budget) if bound.per_unit else (0,):
            target.set_budget(budget)
            worst = search_worst(library.table, target, states, 45, rng)
            assert worst.step <= bound.at(budget), budget
            assert worst.start <= library.work.start.at(budget)
            if budget <= 1:
                assert bound.at(budget) <= SLACK * worst.step
