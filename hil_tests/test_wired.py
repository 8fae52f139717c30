"""The wired stage on an emulated Cortex-M4F. Instruction counts are deterministic."""

import numpy as np

import lmpcgen
from lmpcgen.control.simulation import make_disturbance, make_noise, simulate
from lmpcgen.hil.target import open_target

PERIOD = 168e6 * 0.01 / 1.5  # instructions


def test_hil_plays_set_points_with_noise_and_its_logs_teach(generated):
    library = generated("stage")
    result = lmpcgen.run_hil(library, "stm32f405", runs=2, steps=90)
    assert result.passed, result.summary()
    titles = (result.logs / "run-000.csv").read_text().partition("\n")[0].split(",")
    assert {"position", "force", "true speed", "target position"} <= set(titles)
    assert lmpcgen.learn_from_logs(library.table, result.logs).passed


def test_the_stage_meets_its_targets(generated):
    library, rng = generated("stage"), np.random.default_rng(0)
    stage, targets = library.table.problem.given, np.repeat([[0.15], [-0.1], [0.5], [0]], 150, 0)
    sources = make_disturbance(stage, "vertex", rng), make_noise(stage, "vertex", rng)
    with open_target(library, "stm32f405") as target:
        run = simulate(stage, target, np.zeros(2), len(targets), *sources, targets)
        assert not run.violations and min(run.statuses) >= 0
        assert np.mean(target.work) <= 3000
        assert max(target.work) <= library.work.step.at(library.budget) <= PERIOD
