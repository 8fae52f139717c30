"""Measures lmpcgen and its peer, and writes docs/benchmarks.md. `make bench` runs this."""

import argparse
import importlib
import os
import sys
import tempfile
import time
from pathlib import Path

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # before NumPy loads
    os.environ[_variable] = "1"

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "benchmarks.md"
SECTIONS = (
    "daqp",
    "blocking",
    "plants",
    "vertex",
    "budget",
    "period",
    "growth",
    "boards",
    "cvxpygen",
    "learning",
)


def parsed(plants: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=SECTIONS, help="measure these sections, and keep the others")
    add("--plants", nargs="+", choices=plants, help="only these plants; write nothing")
    add("--quick", action="store_true", help="few runs; write nothing")
    add("--tables", type=Path, help="reuse or keep the learned tables here")
    add("--cache", type=Path, default=ROOT / "build" / "bench", help="keep the peer's set-up here")
    return parser.parse_args()


def main() -> None:
    from suite import page
    from suite.store import Store

    modules = {name: importlib.import_module(f"suite.sections.{name}") for name in SECTIONS}
    titles = [module.TITLE for module in modules.values()]
    plants = {name: modules[name].PLANTS for name in ("daqp", "plants")}
    options = parsed([plant for names in plants.values() for plant in names])
    holding = [name for name in plants if set(plants[name]) & set(options.plants or ())]
    whole = not (options.quick or options.plants)
    with tempfile.TemporaryDirectory(prefix="lmpcgen-bench-") as scratch:
        folders = Path(scratch), options.cache.resolve(), options.tables or Path(scratch)
        store = Store(*folders, options.plants, options.quick)
        for name in options.only or holding or SECTIONS:
            module, start = modules[name], time.monotonic()
            body = page.joined(module.measure(store))
            print(f"## {module.TITLE}\n\n{body}\n", flush=True)
            print(f"[{name}: {time.monotonic() - start:.0f} s]", file=sys.stderr)
            if whole:
                page.update(PAGE, titles, module.TITLE, body)
    if whole:
        print(f"Wrote {PAGE}.", file=sys.stderr)


if __name__ == "__main__":
    main()
