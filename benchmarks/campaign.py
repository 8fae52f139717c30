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

import lmpcgen

HERE = Path(__file__).resolve().parent
EXAMPLES = "paper_enlarge scalar mayne car_following third_order cartpole masses quadrotor"
PLANTS = [
    *((HERE.parent / "examples" / f"{name}.toml", "auto") for name in EXAMPLES.split()),
    (HERE / "awkward.toml", "vertex"),
    (HERE / "awkward.toml", "tube"),
]
POLICIES = ("lmpc", "safe")
PLACES = {"vertices": 0.4, "edges": 0.4, "boundary": 0.1, "interior": 0.1}  # shares of the runs
DISTURBANCES = ("vertex", "adversarial")
# Short runs keep most steps outside the goal set, where the constraints are near.
STEPS_PER_RUN = {"vertex": 10, "tube": 40}
COLUMNS = ("steps", "violations", "OK", "FALLBACK", "OUTSIDE", "BAD_STATE")


def strain(library, steps, seed=0, jobs=None):
    """At least `steps` steps of one library. Returns the counts that COLUMNS names."""
    counts, length = Counter(), STEPS_PER_RUN[library.table.method]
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
    return counts


def is_clean(counts):
    return not (counts["violations"] or counts["OUTSIDE"] or counts["BAD_STATE"])


def learned(path, method, tables, jobs):
    problem = lmpcgen.load_problem(path)
    problem = replace(problem, learning=replace(problem.learning, method=method))
    output = tables / f"{path.stem}-{method}.npz"
    return lmpcgen.learn(problem, output=output, resume=output.exists(), jobs=jobs)


def row(label, values):
    cells = (f"{value:>12,}" if isinstance(value, int) else f"{value:>12}" for value in values)
    print(f"{label:30}{''.join(cells)}", flush=True)


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=1_200_000, help="in all, at least")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="worker processes (default: all cores)")
    parser.add_argument("--tables", type=Path, help="a folder in which to keep the learned tables")
    options = parser.parse_args(words)
    share, total = options.steps / (len(PLANTS) * len(POLICIES)), Counter()
    row("plant, method, policy", COLUMNS)
    with tempfile.TemporaryDirectory() as scratch:
        for path, method in PLANTS:
            table = learned(path, method, options.tables or Path(scratch), options.jobs)
            for policy in POLICIES:
                label = f"{path.stem}, {table.method}, {policy}"
                library = lmpcgen.generate(
                    table, Path(scratch, label), policy=policy, precision="float32"
                )
                counts = strain(library, share, options.seed, options.jobs)
                row(label, [counts[column] for column in COLUMNS])
                total.update(counts)
    row("total", [total[column] for column in COLUMNS])
    print("Passed." if is_clean(total) else "FAILED.")
    return 0 if is_clean(total) else 1


if __name__ == "__main__":
    sys.exit(main())
