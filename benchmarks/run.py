"""Measures lmpcgen and its peers, and writes docs/benchmarks.md. `make bench` runs this."""

import argparse
import importlib
import os
import sys
import tempfile
import time
from pathlib import Path

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # before NumPy loads
    os.environ[_variable] = "1"

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"
SECTIONS = ("native", "budget", "embedded", "host", "boards", "plants", "growth", "learning")


def main() -> None:
    from suite import page
    from suite.workshop import Workshop

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=SECTIONS, help="measure these sections, and keep the others"
    )
    parser.add_argument("--quick", action="store_true", help="few runs; print, and write nothing")
    parser.add_argument("--tables", type=Path, help="reuse or keep the learned tables here")
    options = parser.parse_args()
    modules = {name: importlib.import_module(f"suite.sections.{name}") for name in SECTIONS}
    titles = [module.TITLE for module in modules.values()]
    with tempfile.TemporaryDirectory(prefix="lmpcgen-bench-") as scratch:
        shop = Workshop(Path(scratch), options.tables or Path(scratch), options.quick)
        for name in options.only or SECTIONS:
            module, start = modules[name], time.monotonic()
            body = page.joined(module.measure(shop))
            print(f"## {module.TITLE}\n\n{body}\n", flush=True)
            print(f"[{name}: {time.monotonic() - start:.0f} s]", file=sys.stderr)
            if not options.quick:
                page.update(PAGE, titles, module.TITLE, body)
    if not options.quick:
        print(f"Wrote {PAGE}.", file=sys.stderr)


if __name__ == "__main__":
    main()
