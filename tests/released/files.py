"""The stored files, and the question that several tests ask of them."""

from pathlib import Path

import numpy as np

STORED = Path(__file__).with_name("stored")
METHODS = ("vertex", "tube")
TABLES = (*METHODS, "explored")


def served(table, policy):
    """Rows of states that release 0.1 served with this policy."""
    with np.load(STORED / "served.npz") as states:
        safe = states[f"{table}_safe"]
        return safe if policy == "safe" else np.vstack([safe, states[f"{table}_lmpc"]])


def refused(controller, function, states):
    """Those states to which a first call of `step` or `safe_policy` gives no guarantee."""

    def status(x):
        controller.reset()
        return getattr(controller, function)(x)[1]

    return [x.tolist() for x in states if status(x) < 0]
