"""Compile a library for this computer, and compare it with its table and with cvxpy."""

from dataclasses import replace
from functools import partial

import numpy as np

from lmpcgen.crosscheck.cases import draw_cases
from lmpcgen.crosscheck.comparison import Comparison
from lmpcgen.crosscheck.integrity import check_constants, check_files
from lmpcgen.crosscheck.loops import close_loops
from lmpcgen.crosscheck.result import CheckResult, Tally
from lmpcgen.errors import CheckError
from lmpcgen.library.folder import Library, open_library
from lmpcgen.methods.choice import method_of
from lmpcgen.methods.starts import sample_states
from lmpcgen.support.files import PathLike
from lmpcgen.support.progress import track

_PER_PLACE = 8
_JUDGED_RUNS, _JUDGED_STEPS = 3, 8
_RUNS_AND_STEPS = {"native": (32, 40), "cvxpygen": (6, 15)}  # an interior-point step is slow
_AMPLE_BUDGET = 100_000


def check(library: Library | PathLike) -> CheckResult:
    """Compare a generated library with the reference. The same library gives the same result.

    A fault that is found makes the result's `passed` false; it is not raised.
    """
    library = replace(open_library(library))  # forgets a table that was read before
    tallies = _tallies(library, np.random.default_rng(0))
    result = CheckResult(tuple(tally.finding() for tally in tallies if tally.count))
    library.record("check", result.as_dict())
    return result


def _tallies(library: Library, rng: np.random.Generator) -> list[Tally]:
    # C that has been damaged may crash or hang, so it is not run.
    files = check_files(library)
    if files.failures:
        return [files]
    try:
        comparison = method_of(library.table).comparison(library)
    except CheckError as error:
        files.require(False, str(error))
        return [files]
    constants = check_constants(comparison.probe, comparison.stored_arrays())
    if constants.failures:
        return [files, constants]
    return [files, constants, *_compare(comparison, rng)]


def _compare(comparison: Comparison, rng: np.random.Generator) -> list[Tally]:
    probe = comparison.probe
    cases = draw_cases(
        probe.table, _PER_PLACE, partial(sample_states, probe.table, _PER_PLACE, rng)
    )
    inside = [cases[index] for index in rng.permutation(len(cases)) if cases[index].inside]
    # First as shipped. Then a small budget is lifted, or it would hide the optimiser.
    runs, steps = _RUNS_AND_STEPS[probe.library.backend]
    close_loops(comparison, inside[:runs], steps, rng, judged=False)
    comparison.compare_bad_states()
    probe.set_budget(max(probe.library.budget or 0, _AMPLE_BUDGET))
    for case in track(cases, "Comparing with cvxpy"):
        comparison.compare(case)
    far = [case for case in inside if case.place in ("boundary", "vertex")]
    close_loops(comparison, far[:_JUDGED_RUNS], _JUDGED_STEPS, rng, judged=True)
    return comparison.tallies
