"""The vertex method offline: the fast engine against cvxpy, and exploration."""

from collections.abc import Iterator

import numpy as np

import lmpcgen
from lmpcgen.methods.starts import sample_states
from suite.page import seconds, table
from suite.store import Store, example

TITLE = "Learning vertex tables"
ENGINES = ("fast", "cvxpy")
EXPLORED = ("paper_enlarge", "mayne", "third_order")


def measure(store: Store) -> Iterator[str]:
    yield from _engines(store)
    yield from _exploration(store)


def _engines(store: Store) -> Iterator[str]:
    for engine in ENGINES:  # so that no import is timed
        lmpcgen.learn(example("scalar"), engine=engine, jobs=1)
    problem = example("paper_enlarge", **({"explore": 2} if store.quick else {}))
    tables = [store.table(f"engine_{engine}", problem, engine) for engine in ENGINES]
    states = sample_states(tables[-1], 2000, np.random.default_rng(0))
    values = np.array([lmpcgen.q_function(each, states) for each in tables])
    means = values[:, np.isfinite(values).all(axis=0)].mean(axis=1)
    rows = []
    for engine, each, mean in zip(ENGINES, tables, means, strict=True):
        time, area = seconds(store.seconds(f"engine_{engine}")), f"{each.history[-1].volume:.2f}"
        rows.append([f"`{engine}`", time, each.columns, area, f"{mean:.1f}"])
    yield (
        "The two engines on `paper_enlarge`, in processor seconds. Q is averaged over random "
        "states that both safe sets hold."
    )
    yield table("Engine|Seconds|Columns|Safe set's area|Mean Q", rows)


def _exploration(store: Store) -> Iterator[str]:
    rows = []
    for name in EXPLORED[: 1 if store.quick else None]:
        label = f"{name}_explored"
        each = store.table(label, example(name, explore="auto", directions=None, method="vertex"))
        share, volume = each.share, each.history[-1].volume
        sizes = f"{volume:.2f}", f"{volume / share:.2f}", f"{share:.1%}"
        rows.append([f"`{name}`", each.columns, *sizes, seconds(store.seconds(label))])
    yield (
        'With `explore = "auto"`, the safe set\'s share of the volume of the largest robust '
        "control invariant set. The paper's two directions reach "
        f"{store.table('paper_enlarge').share:.1%}."
    )
    yield table("Plant|Columns|Volume|Largest|Share|Seconds", rows)
