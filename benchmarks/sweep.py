"""A hunt for false refusals: random problems with ample room, each taken to a checked library.

Run it with `make sweep`. It exits with 1 if any is refused, or fails its check. docs/checks.md has
the method.
"""

import argparse
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from joblib import Parallel, delayed

import lmpcgen
from lmpcgen.pipeline.sizing import Backend, most_columns

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from learning.odd_plants import odd_problem
from learning.roomy_plants import axes_problem, roomy_problem

FAMILIES = {
    "sampled": roomy_problem,
    "axes": axes_problem,
    "odd": odd_problem,
    "crowded": partial(odd_problem, share=0.9),
}


def faults(table: lmpcgen.Table, backend: Backend) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        columns = most_columns(table, backend)
        library = lmpcgen.generate(table, folder, backend=backend, columns=columns)
        checked, controller = lmpcgen.check(library), lmpcgen.HostController(library)
        found = [] if checked.passed else [f"{backend} fails its check: {checked.headline}"]
        if any(controller.start(x) != lmpcgen.Status.OK for x in table.problem.learning.starts):
            found.append(f"{backend} does not serve a start")
    return found


def attempt(label: str, settings: dict, backends: list[Backend]) -> tuple[str, bool]:
    problem, began = lmpcgen.make_problem(**settings), time.perf_counter()
    try:
        table = lmpcgen.learn(problem, jobs=1)
        label += f", {table.method}"
        found = [fault for backend in backends for fault in faults(table, backend)]
    except lmpcgen.LmpcgenError as error:
        found = [f"refused: {error}"]
    took = f"{problem.n} states, {time.perf_counter() - began:.0f} s"
    return f"{label}, {took}: {'; '.join(found) or 'passed'}", not found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 49), metavar=("FIRST", "LAST"))
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--cvxpygen", action="store_true", help="check that back end too")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes (default: all)")
    options = parser.parse_args()
    backends: list[Backend] = ["native", "cvxpygen"] if options.cvxpygen else ["native"]
    tasks = (
        delayed(attempt)(f"{family} {seed}", FAMILIES[family](seed), backends)
        for seed in range(options.seeds[0], options.seeds[1] + 1)
        for family in options.families
    )
    outcomes = []
    for line, passed in Parallel(options.jobs, return_as="generator_unordered")(tasks):
        print(line, flush=True)
        outcomes.append(passed)
    print(f"{sum(outcomes)} of {len(outcomes)} passed.")
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
