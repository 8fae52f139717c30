"""Reproduces the two tables and the figures of Rosolia, Zhang and Borrelli: `make paper`.

The Monte Carlo runs use the generated float32 C, or with --reference the cvxpy controllers.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lmpcgen
from lmpcgen import Library, Table, plots
from lmpcgen.campaign.monte_carlo import Campaign
from lmpcgen.control.simulation import Controller
from lmpcgen.methods.queries import in_goal, reference_controller
from lmpcgen.support.arrays import Array

ROOT = Path(__file__).resolve().parents[1]
PUBLISHED_COSTS = (863.4245, 827.9588, 827.9380, 827.9371, 827.9371)
PUBLISHED_POLICIES = (("LMPC", "lmpc", "4.6 s", 77.1), ("Safe policy", "safe", "5 ms", 80.0))
SHOWN = (3, 5, 7, 11, 12)  # iterations of the enlargement whose Q is drawn
STEPS = 30


def stopped_early(name: str, **schedule: int) -> Table:
    """An example's table after fewer iterations. Learning is repeatable, so it is the same run."""
    problem = lmpcgen.load_problem(ROOT / "examples" / f"{name}.toml")
    return lmpcgen.learn(replace(problem, learning=replace(problem.learning, **schedule)))


def campaign(source: Library | Table, policy: str, runs: int, starts: Array | str) -> Campaign:
    return lmpcgen.monte_carlo(
        source, policy=policy, runs=runs, steps=STEPS, starts=starts, disturbance="random"
    )


def step_time(controller: Controller, states: Array) -> str:
    """Mean CPU time of a step, after a first pass that pays for set-up."""
    for _ in range(2):
        began = time.process_time()
        for x in states:
            controller.step(x)
    return f"{1e3 * (time.process_time() - began) / len(states):.2g} ms"


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def first_table(task: Table) -> list[str]:
    costs = [entry.cost for entry in task.history]
    return [
        "## Table I: closed-loop cost of the iterative task\n",
        row("Iteration", *range(len(costs))),
        row(*["---"] * (1 + len(costs))),
        row("Paper", *(f"{cost:.4f}" for cost in PUBLISHED_COSTS)),
        row("lmpcgen", *(f"{cost:.4f}" for cost in costs)),
        f"\nThe last cost differs from the paper's by {costs[-1] / PUBLISHED_COSTS[-1] - 1:+.2%}. "
        "The paper gives neither its first controller nor its goal set.\n",
    ]


def second_table(library: Library, paired: dict[str, Campaign]) -> list[str]:
    table, runs = library.table, paired["lmpc"].runs
    states = np.array([x for run in runs[:5] for x in run.states if not in_goal(table, x)])
    lines = [
        "## Table II: the LMPC against the safe policy\n",
        row("Policy", "Paper's step", "cvxpy step", "C step", "Paper's cost", "Cost"),
        row(*["---"] * 6),
    ]
    for label, policy, published_time, published_cost in PUBLISHED_POLICIES:
        native = lmpcgen.HostController(library, "step" if policy == "lmpc" else "safe_policy")
        times = [step_time(c, states) for c in (reference_controller(table, policy), native)]
        cost = f"{paired[policy].costs.mean():.1f}"
        lines.append(row(label, published_time, *times, published_cost, cost))
    ratio = paired["safe"].costs.mean() / paired["lmpc"].costs.mean()
    published = PUBLISHED_POLICIES[1][3] / PUBLISHED_POLICIES[0][3]
    return [
        *lines,
        f"\nThe safe policy costs {ratio:.4f} times the LMPC; in the paper, {published:.4f}. Costs "
        f"are means over the same {len(runs)} starts and disturbances, both uniformly random. The "
        "paper does not give its starts, so only the ratios compare. Times are CPU time on this "
        "computer, outside the goal set, and the C's include the call from Python.\n",
    ]


def draw_q(tables: dict[int, Table], path: Path) -> None:
    figure = Figure((4.2 * len(tables), 3.6), layout="constrained")
    axes = figure.subplots(1, len(tables), sharex=True, sharey=True)
    for ax, (iteration, table) in zip(axes, tables.items(), strict=True):
        plots.q_function(table, ax).set_title(f"Iteration {iteration}")
    figure.savefig(path)


def draw_sets(table: Table, campaigns: dict[str, Campaign], folder: Path) -> None:
    figure = Figure((6.4, 4.2), layout="constrained")
    plots.safe_set(table, figure.subplots())
    figure.savefig(folder / "enlargement_safe_sets.png")
    for name, finished in campaigns.items():
        figure = Figure((6.4, 4.2), layout="constrained")
        plots.trajectories(table, finished.runs, figure.subplots())
        figure.savefig(folder / f"{name}_runs.png")


def reproduce(folder: Path, *, reference: bool = False) -> int:
    """Write tables.md and the figures into `folder`, and return the number of violations."""
    folder.mkdir(parents=True, exist_ok=True)
    task = {count: stopped_early("paper_task", iterations=count) for count in (0, 4)}
    enlarged = {count: stopped_early("paper_enlarge", explore=count) for count in SHOWN}
    table = enlarged[SHOWN[-1]]
    with tempfile.TemporaryDirectory() as scratch:
        library = lmpcgen.generate(table, scratch)
        source = table if reference else library
        paired = {policy: campaign(source, policy, 100, "interior") for policy in ("lmpc", "safe")}
        shown = {
            "lmpc": campaign(source, "lmpc", 100, np.array([table.history[-1].start])),
            "safe_policy": campaign(source, "safe", 1000, "interior"),
        }
        lines = first_table(task[4]) + second_table(library, paired)
    violations = sum(finished.violations for finished in (*paired.values(), *shown.values()))
    lines.append(
        f"Constraint violations in 200 LMPC runs and 1,100 safe-policy runs of {STEPS} steps, with "
        f"{'the cvxpy controllers' if reference else 'the float32 C'}: {violations}.\n"
    )
    (folder / "tables.md").write_text("\n".join(lines), encoding="utf-8")
    draw_q(task, folder / "task_q.png")
    draw_q(enlarged, folder / "enlargement_q.png")
    draw_sets(table, shown, folder)
    print("\n".join(lines), f"The tables and figures are in {folder}.", sep="\n")
    return violations


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "generated" / "paper")
    parser.add_argument("--reference", action="store_true", help="run cvxpy, for some minutes")
    arguments = parser.parse_args()
    sys.exit(1 if reproduce(arguments.output, reference=arguments.reference) else 0)
