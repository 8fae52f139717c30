"""Draws the README's picture, docs/overview.png, with the public interface: `make picture`."""

import tempfile
from pathlib import Path

from matplotlib.figure import Figure

import lmpcgen
from lmpcgen import plots

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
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
    main()
