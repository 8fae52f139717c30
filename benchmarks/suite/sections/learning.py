"""Offline: the fast engine against cvxpy, exploration, the larger plants, and start-up."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from lmpcgen.methods.queries import q_function
from lmpcgen.methods.starts import sample_states
from suite.page import at_least, at_most, table, verdict
from suite.sections.plants import NAMES
from suite.timing import timed
from suite.workshop import Workshop, example

TITLE = "Learning"
SPEED_UP, SECONDS, MEGABYTES, HELP_SECONDS = 10, 120, 2000, 0.5
SHARES = {"paper_auto": 0.95, "mayne": 0.95, "third_order": 0.85}


def measure(shop: Workshop) -> Iterator[str]:
    yield "Times are processor seconds on one core, without the imports."
    yield from _engines(shop)
    yield from _exploration(shop)
    rows = []
    for name in NAMES[:1] if shop.quick else NAMES:
        each = shop.learn(name)
        met = each.seconds < SECONDS and each.megabytes < MEGABYTES
        rows.append(
            [
                f"`{name}`",
                each.table.columns,
                f"{each.seconds:.1f}",
                round(each.megabytes),
                verdict(met),
            ]
        )
    yield "The larger plants. The memory is the process's peak, Python and its libraries included."
    yield table(f"Problem|Columns|Seconds|MB|Target: {SECONDS} s, {MEGABYTES:,} MB", rows)
    ask = partial(subprocess.check_output, [sys.executable, "-m", "lmpcgen", "--help"])
    seconds = min(timed(ask) for _ in range(5))
    yield f"Seconds until `lmpcgen --help` answers: {at_most(seconds, HELP_SECONDS, '.2f')}."


def _engines(shop: Workshop) -> Iterator[str]:
    label, problem = "paper_enlarge", example("paper_enlarge")
    if shop.quick:
        label, problem = "paper_short", example("paper_enlarge", explore=2)
    fast, plain = shop.learn(label, problem), shop.learn(f"{label}_cvxpy", problem, "cvxpy")
    states = sample_states(plain.table, 2000, np.random.default_rng(0))
    values = np.array([q_function(each.table, states) for each in (fast, plain)])
    means = values[:, np.isfinite(values).all(axis=0)].mean(axis=1)
    rows = [
        [
            name,
            f"{each.seconds:.2f}",
            each.table.columns,
            f"{each.table.history[-1].volume:.2f}",
            f"{mean:.1f}",
        ]
        for name, each, mean in zip(
            ("default", '`engine="cvxpy"`'), (fast, plain), means, strict=True
        )
    ]
    yield (
        "On `paper_enlarge`, the default engine's speed-up over the plain cvxpy path is "
        f"{at_least(plain.seconds / fast.seconds, SPEED_UP, '.1f')}. Q is averaged over "
        "random states that both safe sets hold."
    )
    yield table("Engine|Seconds|Columns|Safe set's area|Mean Q", rows)


def _exploration(shop: Workshop) -> Iterator[str]:
    rows = []
    for label, least in list(SHARES.items())[: 1 if shop.quick else None]:
        name = "paper_enlarge" if label == "paper_auto" else label
        each = shop.learn(label, example(name, explore="auto", directions=None))
        share, volume = each.table.share, each.table.history[-1].volume
        target = f"{least:.0%}: {verdict(share >= least and each.seconds < SECONDS)}"
        sizes = f"{volume:.2f}", f"{volume / share:.2f}", f"{share:.1%}"
        rows.append([f"`{name}`", each.table.columns, *sizes, f"{each.seconds:.1f}", target])
    yield (
        'With `explore = "auto"`, the safe set\'s share of the volume of the largest robust '
        "control invariant set. The paper's two directions reach "
        f"{shop.table('paper_enlarge').share:.1%}."
    )
    yield table(f"Plant|Columns|Volume|Largest|Share|Seconds|Target, within {SECONDS} s", rows)
