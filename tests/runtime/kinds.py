"""One library of every kind, shared by the tests of the runtime, the check and the campaign."""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

import lmpcgen
from lmpcgen.methods.starts import choose_starts

AWKWARD = Path(__file__).resolve().parents[2] / "benchmarks" / "awkward.toml"
CVXPYGEN = {"backend": "cvxpygen"}

# A name, and its source: an example, or a method for the awkward plant.
WITH_OPTIMISER = {
    "one-state": ("scalar", {}),
    "paper": ("paper_enlarge", {"columns": 128}),
    "three-states": ("third_order", {}),
    "awkward": ("vertex", {}),
    "awkward-cvxpygen": ("vertex", {**CVXPYGEN, "columns": 60}),
    "cartpole": ("cartpole", {}),
    "tube": ("tube", {}),
    "tube-cvxpygen": ("tube", {**CVXPYGEN, "columns": 100}),
}
OTHERS = {
    "paper-safe": ("paper_enlarge", {"columns": 128, "policy": "safe"}),
    "three-states-safe": ("third_order", {"policy": "safe"}),
    "awkward-float64": ("vertex", {"precision": "float64"}),
    "ecos-float32": ("scalar", {**CVXPYGEN, "solver": "ecos", "precision": "float32"}),
    "cvxpygen-safe": ("scalar", {**CVXPYGEN, "policy": "safe"}),
    "tube-safe": ("tube", {"policy": "safe"}),
    "tube-float64": ("tube", {"precision": "float64"}),
}
KINDS = WITH_OPTIMISER | OTHERS


@pytest.fixture(scope="session")
def library_of(generated, shared_folder):
    """library_of(kind) is a Library. Copy its folder before damaging it."""
    return functools.partial(_library, generated, shared_folder)


@functools.cache
def _library(generated, folder, kind):
    source, options = KINDS[kind]
    if source not in ("vertex", "tube"):
        return generated(source, **options)
    table, path = folder / f"awkward-{source}.npz", folder / f"kind-{kind}"
    with FileLock(f"{table}.lock"):
        if not table.exists():
            problem = lmpcgen.load_problem(AWKWARD)
            problem = replace(problem, learning=replace(problem.learning, method=source))
            lmpcgen.save_table(lmpcgen.learn(problem, jobs=1), table)
        if not (done := Path(f"{path}.done")).exists():
            lmpcgen.generate(table, path, **options)
            done.touch()
    return lmpcgen.open_library(path)


def starts_of(library, count, place="mixed", seed=0):
    return choose_starts(library.table, place, count, np.random.default_rng(seed))


def effort(library, native, cvxpygen):
    """How much of something to try: an interior-point step takes a thousand native ones."""
    return native if library.backend == "native" else cvxpygen
