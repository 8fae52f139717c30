"""The side-by-side table of results, and the one sentence that it adds up to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from lmpcgen.errors import InputError
from lmpcgen.library.folder import Library
from lmpcgen.report.contents import Contents
from lmpcgen.report.loops import Trial

State = Literal["passed", "failed", "open", "plain"]  # open: not run, or not claimed
Record = dict[str, Any]


@dataclass(frozen=True)
class Cell:
    text: str
    state: State = "plain"
    detail: str = ""


@dataclass(frozen=True)
class Verdict:
    """One column per library and board."""

    state: State
    headline: str
    titles: tuple[str, ...]
    rows: dict[str, tuple[Cell, ...]]
    problems: tuple[str, ...]  # what failed or could not run, with its remedy
    legend: tuple[str, ...]  # how the figures were obtained
    notes: tuple[str, ...]
    warnings: tuple[str, ...]  # a missed period or a high cost, which fail nothing


_NOT_RUN, _MISSED, _BLANK = "not run", "MISSED: ", Cell("-")
_CHECKS = ("Certificate", "Cross-check", "Firmware", "HIL")
_ORDER = (
    *_CHECKS,
    "Violations",
    "Cost",
    "Period",
    "Bound on a step",
    "Worst step",
    "After the first",
    "Median step",
    "Worst start",
    "Flash",
    "RAM",
    "Board",
    "Library",
)


def verdict_of(contents: Contents, trial: Trial) -> Verdict:
    titles, columns, problems, legend = [], [], list[str](), list[str]()
    warnings = list[str]()
    for library in contents.libraries:
        results = library.results()
        if library is trial.source:
            results["trial"] = trial.campaign.as_dict()
        boards = {
            stage.partition("-")[2] for stage in results if stage.startswith(("build-", "hil-"))
        }
        for board in sorted(boards) or [""]:
            titles.append(_title(library))
            try:
                columns.append(_column(library, results, board))
                problems += [f"{library.backend}: {text}" for text in _failures(results, board)]
                legend += _methods(results, board)
                said = results.get(f"hil-{board}", {}).get("warnings", ())
                warnings += [f"Warning, {library.backend}: {text}" for text in said]
            except (KeyError, TypeError, ValueError) as error:
                raise InputError(
                    f"{library.path / 'results'} is damaged. Delete it, and run the stages again."
                ) from error
    rows = {name: tuple(column.get(name, _BLANK) for column in columns) for name in _ORDER}
    rows = {name: cells for name, cells in rows.items() if set(cells) - {_BLANK}}
    for setback in contents.setbacks:
        where = "" if setback.lacks_tool else f"{setback.backend}, {setback.stage}: "
        problems.append(where + setback.message[:1].upper() + setback.message[1:])
    notes = [*contents.table.problem.notes, *contents.table.notes, *contents.notes]
    for library in contents.libraries:
        for note in library.notes:
            shared = all(note in other.notes for other in contents.libraries)
            notes.append(note if shared else f"{library.backend}: {note}")
    if not contents.table.margin and any(c.state == "failed" for c in rows.get("Violations", ())):
        problems.append(
            "With margin = 0, rounding alone can carry a state past a constraint that it touches. "
            "Leave learning.margin out to get the guarantee."
        )
    state, headline = _headline(contents, titles, rows)
    periods = zip(titles, rows.get("Period", ()), strict=False)
    if late := ", ".join(dict.fromkeys(name for name, cell in periods if cell.state == "failed")):
        state = "open" if state == "passed" else state
        headline += f" But THE PERIOD IS MISSED: {late}."
    unique = (tuple(dict.fromkeys(texts)) for texts in (problems, legend, notes, warnings))
    return Verdict(state, headline, tuple(titles), rows, *unique)


def as_text(verdict: Verdict) -> str:
    grid = [["", *verdict.titles]] if verdict.titles else []
    grid += [[name, *(cell.text for cell in cells)] for name, cells in verdict.rows.items()]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    table = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in grid]
    remarks = [*verdict.legend, *(f"Note: {note}" for note in verdict.notes)]
    parts = [table, remarks, [*verdict.warnings, *verdict.problems, verdict.headline]]
    return "\n\n".join("\n".join(part) for part in parts if part)


def _title(library: Library) -> str:
    return f"{library.backend} ({library.solver})" if library.solver else library.backend


def _column(library: Library, results: dict[str, Record], board: str) -> dict[str, Cell]:
    build, hil = results.get(f"build-{board}"), results.get(f"hil-{board}")
    campaign = results.get("campaign")
    columns = library.table.columns
    cells = {
        "Certificate": _outcome(results.get("certify"), "certify", "proved")
        if library.certified
        else Cell("none (margin 0)", "open"),
        "Cross-check": _outcome(results.get("check"), "check"),
        "Firmware": _firmware(build, hil),
        "HIL": _outcome(hil, "hil"),
        "Library": Cell(f"{library.policy}, {library.precision}, {columns:,} columns"),
    }
    if board:
        emulated = hil is not None and hil["emulated"]
        cells["Board"] = Cell(board + (", emulated" if emulated else ""))
    if loops := [record for record in (hil, campaign, results.get("trial")) if record]:
        count, steps = (sum(record[key] for record in loops) for key in ("violations", "steps"))
        lost = sum(r["statuses"]["OUTSIDE"] + r["statuses"]["BAD_STATE"] for r in loops)
        text = f"{count:,} in {steps:,} steps" + (f", {lost:,} outside" if lost else "")
        cells["Violations"] = Cell(text, "failed" if count or lost else "plain")
    if campaign:
        cells["Cost"] = Cell(f"{campaign['mean_cost']:.6g}")
    if hil and hil["work"]:
        for name, key in (("Worst step", "worst"), ("Median step", "median")):
            cells[name] = Cell(f"{hil['work'][key]:,} {hil['unit']}")
        if (later := hil["work"]["later"]) and 2 * later < hil["work"]["worst"]:  # a cold start
            cells["After the first"] = Cell(f"{later:,} at worst")
        if start := hil["work"].get("start"):
            cells["Worst start"] = Cell(f"{start:,}, before the loop")
    if hil and hil.get("period_taken"):
        missed = hil["misses_period"]
        cells["Period"] = Cell(
            _MISSED * missed + hil["period_taken"], "failed" if missed else "plain"
        )
    if library.work:
        most = library.work.step.at(library.budget)
        budget = "" if library.budget is None else f"with a budget of {library.budget:,}, "
        cells["Bound on a step"] = Cell(f"{most:,} instructions", detail=f"{budget}on a Cortex-M4F")
    if build and build["flash"] is not None:
        stack = (hil and hil["stack"]) or build["stack"] or 0
        cells["Flash"] = _memory(build["flash"], build["flash_limit"])
        cells["RAM"] = _memory(build["ram"] + stack, build["ram_limit"])
    return cells


def _outcome(record: Record | None, command: str, success: str = "passed") -> Cell:
    if record is None:
        return Cell(_NOT_RUN, "open", f"lmpcgen {command}")
    if record["passed"]:
        return Cell(success, "passed", record.get("headline", ""))
    return Cell("FAILED", "failed")


def _firmware(build: Record | None, hil: Record | None) -> Cell:
    if build and not build["passed"]:
        return Cell("DOES NOT FIT", "failed")
    return Cell("fits", "passed") if hil or (build and build["image"]) else _outcome(None, "build")


def _memory(used: int, limit: int) -> Cell:
    text = f"{used / 1024:,.1f} KB of {limit / 1024:,.0f} KB"
    return Cell(text, "failed" if used > limit else "plain")


def _failures(results: dict[str, Record], board: str) -> Iterator[str]:
    for stage in ("certify", "check"):
        if stage in results and not results[stage]["passed"]:
            what = results[stage].get("headline", "")
            yield f"{stage} failed ({what}). `lmpcgen {stage}` on its folder has the details."
    build, hil = results.get(f"build-{board}"), results.get(f"hil-{board}")
    if build and not build["passed"]:
        yield f"the firmware does not fit {board}: {build['shortfall']}. {build['advice']}"
    if hil and not hil["passed"]:
        yield f"HIL on {board} failed: {'; '.join(hil['failures'])}. See {hil['logs']}."


def _methods(results: dict[str, Record], board: str) -> Iterator[str]:
    if campaign := results.get("campaign"):
        yield (
            f"Cost is the mean over {campaign['runs']} runs on this computer, with the same starts "
            "and disturbances for each back end."
        )
    if (hil := results.get(f"hil-{board}")) and hil["work"]:
        emulated = " They are an emulator's counts, not cycles on silicon." * hil["emulated"]
        yield f"Steps are measured outside the goal set.{emulated}"
    if (build := results.get(f"build-{board}")) and build["flash"] is not None:
        yield "Flash and RAM are the whole HIL firmware's, with its stack."


def _headline(
    contents: Contents, titles: list[str], rows: dict[str, tuple[Cell, ...]]
) -> tuple[State, str]:
    failed = [
        f"{titles[index]} {_in_sentence(name)}"
        for name in (*_CHECKS, "Violations")
        for index, cell in enumerate(rows.get(name, ()))
        if cell.state == "failed"
    ]
    failed += [f"{s.backend} {s.stage}" for s in contents.setbacks if not s.lacks_tool]
    if failed:
        return "failed", f"FAILED: {', '.join(dict.fromkeys(failed))}."
    if not contents.libraries:
        return "open", "Incomplete: there is a table, but no library yet."
    waiting = [_in_sentence(name) for name in _CHECKS if _NOT_RUN in (c.text for c in rows[name])]
    if contents.setbacks:
        return "open", "Incomplete: nothing failed, but an outside tool is missing."
    if waiting:
        return "open", f"Incomplete: nothing failed. Not run yet: {', '.join(waiting)}."
    if not all(library.certified for library in contents.libraries):
        return "open", "Every check passed, but with margin = 0 there is no certificate."
    return "passed", "Every check passed."


def _in_sentence(name: str) -> str:
    return name if name.isupper() else name.lower()
