"""Draws docs/overview.png and docs/sets.png with the public interface: `make picture`."""

import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

import lmpcgen
from lmpcgen import plots

ROOT = Path(__file__).resolve().parents[1]


def draw_sets() -> None:
    table = lmpcgen.learn(ROOT / "examples" / "paper_task.toml")
    figure = Figure((6.4, 3.6), layout="constrained")
    ax = figure.subplots()
    sets = {
        "domain of the LMPC": (lmpcgen.region_of_attraction(table), "#dce9f5"),
        "safe set CS": (table.X.T, "#79acd6"),
        "goal set O": (table.O.T, "#e08214"),
    }
    for label, (points, colour) in sets.items():
        ax.fill(*points[ConvexHull(points).vertices].T, color=colour, label=label)
    ax.plot(*table.X, ".", color="#1b5e9e", markersize=2, label="columns")
    ax.plot(*table.problem.learning.starts.T, "ko", markersize=5, label="the task's start")
    ax.set(xlabel="position", ylabel="speed")
    ax.legend(frameon=False, fontsize="small")
    figure.savefig(ROOT / "docs" / "sets.png", dpi=110)


def draw_overview() -> None:
    table = lmpcgen.learn(ROOT / "examples" / "paper_enlarge.toml")
    figure = Figure((10, 3.5), layout="constrained")
    left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.06})
    with tempfile.TemporaryDirectory() as folder:
        campaign = lmpcgen.monte_carlo(lmpcgen.generate(table, folder), runs=100)
    plots.safe_set(table, left).set_title("Offline, each iteration grows the safe set", pad=24)
    title = (
        f"The float32 C in {len(campaign.runs)} disturbed runs: {campaign.violations} violations"
    )
    plots.trajectories(table, campaign.runs, right).set_title(title, pad=24)
    figure.savefig(ROOT / "docs" / "overview.png", dpi=120, bbox_inches="tight")


if __name__ == "__main__":
    draw_overview()
    draw_sets()
