"""The closed loops that a report runs on this computer."""

import math
from dataclasses import dataclass

from lmpcgen.campaign.monte_carlo import monte_carlo
from lmpcgen.campaign.result import Campaign
from lmpcgen.errors import CheckError, MissingToolError
from lmpcgen.library.folder import Library
from lmpcgen.library.host import HostController
from lmpcgen.methods.queries import run_length
from lmpcgen.report.contents import Contents
from lmpcgen.table.model import Table

_RUNS = 48
_SLOW_STEPS = 300  # in all, where a general solver takes each one


@dataclass(frozen=True, eq=False)
class Trial:
    source: Library | Table  # a table runs its safe policy, in Python
    campaign: Campaign


def try_out(contents: Contents) -> Trial:
    source = _runnable(contents)
    table = source.table if isinstance(source, Library) else source
    runs, steps = _RUNS, run_length(table)
    if table.problem.target:  # each of a run's set-points needs that long
        runs, steps = runs // 4, 3 * steps
    if not (isinstance(source, Library) and source.backend == "native"):
        steps = min(steps, _SLOW_STEPS // 4)
        runs = math.ceil(_SLOW_STEPS / steps)
    policy = source.policy if isinstance(source, Library) else "safe"
    return Trial(source, monte_carlo(source, policy=policy, runs=runs, steps=steps, jobs=1))


def _runnable(contents: Contents) -> Library | Table:
    """The first library, or where its C cannot run here, its table."""
    if not contents.libraries:
        return contents.table
    library = contents.libraries[0]
    if not library.results().get("check", {}).get("passed", True):
        return library.table  # damaged C may crash
    try:
        HostController(library)
    except (MissingToolError, CheckError):
        return library.table
    return library
