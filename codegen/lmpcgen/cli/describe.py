"""A table and a library, as facts for --json and as text for people."""

from __future__ import annotations

from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lmpcgen import Library, Table

Description = tuple[dict[str, Any], str]
_MOST_LINES = 12


def table(learned: Table, path: Path) -> Description:
    from lmpcgen.methods.choice import method_of  # `--help` needs no NumPy
    from lmpcgen.problem.overshoot import overshoot_lines, overshoots
    from lmpcgen.wiring.layer import UNSEEN_OFFSET, layer_of
    from lmpcgen.wiring.reduction import share_findings, true_ranges

    problem = learned.problem
    notes = list(dict.fromkeys([*problem.notes, *learned.notes]))
    if (layer := layer_of(learned)) and layer.is_offset_free and not layer.sees_offset:
        notes.append(UNSEEN_OFFSET)
    achieved, findings = method_of(learned).findings()
    shares, share_lines = share_findings(learned)
    passed = overshoots(problem.given, *true_ranges(learned))
    achieved |= shares | {"between_samples": passed}
    findings = [*findings, *share_lines, *overshoot_lines(problem.given, passed)]
    facts = {
        "path": path,
        "name": problem.name,
        "method": learned.method,
        "states": problem.given.n,
        "inputs": problem.d,
        "columns": learned.columns,
        "margin": learned.margin,
        "volume": None,
        "share": None,
        **achieved,
        "costs": [entry.cost for entry in learned.history if entry.cost is not None],
        "history": [
            {key: value for key, value in asdict(entry).items() if key != "outline"}
            for entry in learned.history
        ],
        "notes": notes,
    }
    lines = [f"Wrote {path}: {learned.columns} columns, by the {learned.method} method."]
    lines += [*_costs(learned), *(f"  {line}" for line in findings)]
    return facts, "\n".join(lines + [f"Note: {note}" for note in notes])


def library(made: Library) -> Description:
    header = made.source_folder / f"{made.name}.h"
    facts = asdict(made) | {"header": header, "columns": made.table.columns}
    backend = f"{made.backend} ({made.solver})" if made.solver else made.backend
    lines = [
        f"Wrote {made.path}: {backend} back end, {made.policy} policy, {made.precision}, "
        f"{made.table.columns} columns, {'certified' if made.certified else 'NOT CERTIFIED'}.",
        f"  Include {header}, and compile every .c file under {made.source_folder}.",
    ]
    if made.work and made.clock is None:  # else a note says so
        most, period = made.work.step.at(made.budget), made.table.problem.dt
        fit = " --clock MHZ makes that fit dt." if period else ""
        lines.append(f"  A step takes at most {most:,} instructions on a Cortex-M4F.{fit}")
    return facts, "\n".join(lines + [f"Note: {note}" for note in made.notes])


def _costs(learned: Table) -> list[str]:
    """One line per start of the task: its cost in each iteration."""
    runs = [entry for entry in learned.history if entry.kind in ("first", "task") and entry.start]
    lines = []
    for start, group in groupby(sorted(runs, key=lambda e: e.start or ()), lambda e: e.start or ()):
        costs = [f"{entry.cost:.7g}" for entry in group if entry.cost is not None]
        if len(costs) > 6:
            costs[3:-2] = ["..."]
        if costs:
            pairs = zip(start, learned.scale, strict=True)
            shown = (x if abs(x) > 1e-9 * size else 0 for x, size in pairs)
            where = ", ".join(f"{value:g}" for value in shown)  # without the noise of scaling
            lines.append(f"  cost from [{where}]: {' -> '.join(costs)}")
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"  and {len(lines) - _MOST_LINES} more starts; --json lists all"]
    return lines
