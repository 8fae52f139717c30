"""The safety campaign: over a million float32 closed-loop steps, judged at zero tolerance.

Run it with `make campaign`. It exits with 1 if any step breaks a constraint or loses its guarantee.
docs/checks.md has the method.
"""

import argparse
import math
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import lmpcgen
from lmpcgen.campaign.adversary import make_adversary
from lmpcgen.control.simulation import make_noise, simulate
from lmpcgen.methods.starts import choose_starts, schedule

HERE = Path(__file__).resolve().parent
EXAMPLES = "paper_enlarge scalar mayne car_following third_order cartpole masses quadrotor stage"
WIRED = "limon_tracking mayne_output"
PLANTS = [
    *((HERE.parent / "examples" / f"{name}.toml", "auto") for name in EXAMPLES.split()),
    (HERE / "awkward.toml", "vertex"),
    (HERE / "awkward.toml", "tube"),
    *((HERE / "plants" / f"{name}.toml", "auto") for name in WIRED.split()),
]
POLICIES = ("lmpc", "safe")
PLACES = {"vertices": 0.4, "edges": 0.4, "boundary": 0.1, "interior": 0.1}  # shares of the runs
DISTURBANCES = ("vertex", "adversarial")
# Short runs keep most steps outside the goal set, where the constraints are near.
STEPS_PER_RUN = {"vertex": 10, "tube": 40}
TRACKING_STEPS = 200  # enough to reach set-points at and beyond the limits
TROUBLED_SHARE, TROUBLED_STEPS = 0.25, 20
# The chance of each at one sample of a troubled run.
TROUBLES = {
    "none": 0.35,
    "starved": 0.2,
    "switch": 0.2,
    "hostile": 0.15,
    "bad sample": 0.04,
    "kick": 0.06,
}
BAD_VALUES = (np.nan, np.inf, -np.inf, 1e30)
COLUMNS = ("steps", "violations", "lost", "OK", "FALLBACK", "OUTSIDE", "BAD_STATE")


def strain(library, steps, seed=0, jobs=None):
    """At least `steps` steps of one library. Returns the counts that COLUMNS names."""
    counts, length = Counter(), STEPS_PER_RUN[library.table.method]
    length = TRACKING_STEPS if library.table.problem.target else length
    parts = [(place, kind) for place in PLACES for kind in DISTURBANCES]
    for index, (place, kind) in enumerate(parts):
        campaign = lmpcgen.monte_carlo(
            library,
            runs=math.ceil(steps * PLACES[place] / len(DISTURBANCES) / length),
            steps=length,
            starts=place,
            disturbance=kind,
            seed=seed * len(parts) + index,
            jobs=jobs,
        )
        counts.update(campaign.statuses, steps=campaign.steps, violations=campaign.violations)
    counts["lost"] = counts["OUTSIDE"] + counts["BAD_STATE"]
    return counts


class Troubled(lmpcgen.HostController):
    """Meets one of TROUBLES at each sample. `met` lists those of the run."""

    def __init__(self, library, rng):
        super().__init__(library)
        self.rng = rng

    def reset(self):
        super().reset()
        self.met = []

    def step(self, x):
        rng, budget = self.rng, self.library.budget or 0
        self.met.append(trouble := rng.choice(list(TROUBLES), p=list(TROUBLES.values())))
        starved = int((budget + 1) ** rng.random() / 4)  # mostly a few pivots, often none
        self.set_budget(starved if trouble == "starved" else budget)
        if trouble == "bad sample":
            x = np.where(np.arange(len(x)) == rng.integers(len(x)), rng.choice(BAD_VALUES), x)
        if trouble == "hostile":
            given = self.library.table.problem.given
            return self.filter(x, given.u_op + 10 ** rng.uniform(-2, 2) * rng.normal(size=given.d))
        return self.safe_policy(x) if trouble == "switch" else super().step(x)

    def disturbance(self):
        """An adversary's w, and after a kick up to a working box more."""
        table, rng = self.library.table, self.rng
        adversary = make_adversary(table, rng)

        def kicked(nominal):
            size = 10 ** rng.uniform(-2, 0) * (self.met[-1] == "kick")
            return adversary(nominal) + size * table.scale[: len(nominal)] * rng.uniform(
                -1, 1, len(nominal)
            )

        return kicked


def judged(problem, run, met):
    """The counts of a troubled run. A kick or a negative status voids one step's guarantee,
    and with a sensor or a delay that of the rest of the run.
    """
    served, met = np.array(run.statuses) >= 0, np.array(met)
    covered = served & (met != "kick")
    if problem.sensor or problem.delay:
        covered = np.logical_and.accumulate(covered)
    changes = np.diff(run.inputs, axis=0, prepend=problem.u_op[None])
    inputs = np.maximum(problem.U.excess(run.inputs), problem.rate_excess(changes))
    inside = np.r_[problem.X.excess(run.states[1:][covered]), inputs] <= 0
    due = np.r_[True, covered[:-1]] & (met != "bad sample")
    wrong = served & (met == "bad sample")
    counts = Counter(status.name for status in run.statuses)
    counts.update(
        steps=len(met), violations=int(np.sum(~inside)), lost=int(np.sum(due & ~served | wrong))
    )
    return counts


def trouble(library, steps, seed=0):
    """As `strain`, with one of TROUBLES at each sample."""
    table, rng, counts = library.table, np.random.default_rng(seed), Counter()
    controller, given = Troubled(library, rng), table.problem.given
    for start in choose_starts(table, "mixed", math.ceil(steps / TROUBLED_STEPS), rng):
        sources = controller.disturbance(), make_noise(given, "vertex", rng)
        targets = schedule(table, TROUBLED_STEPS, rng)
        run = simulate(given, controller, start, TROUBLED_STEPS, *sources, targets)
        counts.update(judged(given, run, controller.met))
    return counts


def is_clean(counts):
    return not (counts["violations"] or counts["lost"])


def learned(path, method, tables, jobs):
    problem = lmpcgen.load_problem(path)
    problem = replace(problem, learning=replace(problem.learning, method=method))
    output = tables / f"{path.stem}-{method}.npz"
    return lmpcgen.learn(problem, output=output, resume=output.exists(), jobs=jobs)


def row(label, values):
    cells = (f"{value:>11,}" if isinstance(value, int) else f"{value:>11}" for value in values)
    print(f"{label:30}{''.join(cells)}", flush=True)


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=1_200_000, help="within the model, at least")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="worker processes (default: all cores)")
    parser.add_argument("--tables", type=Path, help="a folder in which to keep the learned tables")
    options = parser.parse_args(words)
    share = options.steps / (len(PLANTS) * len(POLICIES))
    totals = {"within the model": Counter(), "troubled": Counter()}
    row("plant, method, policy", COLUMNS)
    with tempfile.TemporaryDirectory() as scratch:
        for path, method in PLANTS:
            table = learned(path, method, options.tables or Path(scratch), options.jobs)
            for policy in POLICIES:
                label = f"{path.stem}, {table.method}, {policy}"
                library = lmpcgen.generate(
                    table, Path(scratch, label), policy=policy, precision="float32"
                )
                calm = strain(library, share, options.seed, options.jobs)
                rough = trouble(library, TROUBLED_SHARE * share, options.seed)
                row(label, [(calm + rough)[column] for column in COLUMNS])
                totals["within the model"].update(calm)
                totals["troubled"].update(rough)
    for label, counts in totals.items():
        row(label, [counts[column] for column in COLUMNS])
    total = sum(totals.values(), Counter())
    print("Passed." if is_clean(total) else "FAILED.")
    return 0 if is_clean(total) else 1


if __name__ == "__main__":
    sys.exit(main())
