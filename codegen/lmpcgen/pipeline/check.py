"""Compile a library for this computer, and compare it with its table and with cvxpy."""

from dataclasses import replace
from functools import partial

import numpy as np

from lmpcgen.crosscheck.cases import Case, draw_cases
from lmpcgen.crosscheck.comparison import Comparison, Conduct
from lmpcgen.crosscheck.fallbacks import compare_fallbacks
from lmpcgen.crosscheck.integrity import check_constants, check_files
from lmpcgen.crosscheck.loops import Judged, close_loops
from lmpcgen.crosscheck.probe import Probe
from lmpcgen.crosscheck.result import CheckResult, Tally
from lmpcgen.crosscheck.wiring import compare_wiring
from lmpcgen.errors import CheckError
from lmpcgen.library.folder import Library, open_library
from lmpcgen.methods.choice import method_of
from lmpcgen.methods.starts import sample_starts, sample_states, set_points
from lmpcgen.support.files import PathLike
from lmpcgen.support.progress import track
from lmpcgen.wiring.layer import layer_of

_PER_PLACE = 8
_JUDGED_RUNS, _JUDGED_STEPS = 3, 8
_RUNS_AND_STEPS = {"native": (32, 40), "cvxpygen": (6, 15)}  # an interior-point step is slow
_FALLBACK_RUNS = {"native": 48, "cvxpygen": 5}
_AMPLE_BUDGET = 100_000


def check(library: Library | PathLike) -> CheckResult:
    """Compare a generated library with the reference. The same library gives the same result.

    A fault that is found makes the result's `passed` false; it is not raised.
    """
    library = replace(open_library(library))  # forgets a table that was read before
    # An earlier release's runtime has other private functions, which no comparison can reach.
    is_current = "start" in library.functions
    tallies = _tallies(library, is_current, np.random.default_rng(0))
    findings = tuple(tally.finding() for tally in tallies if tally.count)
    result = CheckResult(findings, constraints_only=not is_current)
    library.record("check", result.as_dict())
    return result


def _tallies(library: Library, is_current: bool, rng: np.random.Generator) -> list[Tally]:
    # C that has been damaged may crash or hang, so it is not run.
    files = check_files(library)
    if files.failures:
        return [files]
    table = library.table
    try:
        if is_current:
            conduct: Conduct = method_of(table).comparison(library)
        else:
            conduct = Conduct(Probe(library, inside=False))
    except CheckError as error:
        files.require(False, str(error))
        return [files]
    tallies = [files]
    if isinstance(conduct, Comparison):
        tallies.append(check_constants(conduct.probe, conduct.stored_arrays()))
        if tallies[-1].failures:
            return tallies
    cases = draw_cases(table, _PER_PLACE, partial(sample_states, table, _PER_PLACE, rng))
    shuffled = [cases[index] for index in rng.permutation(len(cases))]
    runs, steps = _RUNS_AND_STEPS[library.backend]
    close_loops(conduct, conduct.probe, [c for c in shuffled if c.inside][:runs], steps, rng)
    conduct.try_bad_states()
    if isinstance(conduct, Comparison):
        tallies += _compare(conduct, shuffled, rng)
        if layer := layer_of(table):
            starts = sample_starts(table, max(runs // 4, 2), rng, ("boundary", "interior"))
            tallies.append(compare_wiring(library, layer, starts, set_points(table, 16, rng), rng))
        return tallies
    return [*tallies, conduct.statuses, conduct.constraints]


def _compare(comparison: Comparison, cases: list[Case], rng: np.random.Generator) -> list[Tally]:
    probe = comparison.probe
    # A small budget is lifted, or it would hide the optimiser.
    probe.set_budget(max(probe.library.budget or 0, _AMPLE_BUDGET))
    for case in track(cases, "Comparing with cvxpy"):
        comparison.compare(case)
    far = [case for case in cases if case.place in ("boundary", "vertex")]
    close_loops(comparison, Judged(comparison), far[:_JUDGED_RUNS], _JUDGED_STEPS, rng)
    # Just past the safe set, only a plan keeps the guarantee, so those states go first.
    starts = sorted(cases, key=lambda case: case.place != "past the boundary")
    starts = starts[: _FALLBACK_RUNS[probe.library.backend]]
    return [*comparison.tallies, compare_fallbacks(probe, starts, rng)]
