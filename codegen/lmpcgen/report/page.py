"""`lmpcgen report`: one HTML page that needs no other file."""

from itertools import groupby
from pathlib import Path

from lmpcgen.errors import InputError
from lmpcgen.learning.working_box import is_confined
from lmpcgen.library.folder import Library
from lmpcgen.problem.system import listed
from lmpcgen.report.contents import Contents, open_contents
from lmpcgen.report.figures import pictures
from lmpcgen.report.loops import try_out
from lmpcgen.report.verdict import Verdict, verdict_of
from lmpcgen.support.files import PathLike, write_atomically
from lmpcgen.support.manifest import set_aside
from lmpcgen.support.render import render
from lmpcgen.table.model import Table
from lmpcgen.version import VERSION

PAGE = "report.html"
_TITLE_END = b": lmpcgen report</title>"
_OPENING = b"<!doctype html>"


def write_report(folder: Library | PathLike, output: PathLike | None = None) -> Path:
    """Write the page for the folder of `generate` or of `run`, by default to report.html in it.

    It shows the results that the stages have recorded there, and names those not yet run.
    """
    contents = open_contents(folder)
    home = folder.path if isinstance(folder, Library) else Path(folder)
    path = home / PAGE if output is None else Path(output)
    write_page(contents, path)
    return path


def write_page(contents: Contents, path: Path) -> Verdict:
    """The verdict counts the page's own Monte Carlo runs too."""
    _check_replaceable(path)
    trial = try_out(contents)
    verdict = verdict_of(contents, trial)
    sections = groupby(pictures(contents, trial), lambda picture: picture.section)
    page = render(
        "report/page.html.j2",
        name=contents.table.problem.name,
        version=VERSION,
        verdict=verdict,
        sections={title: list(group) for title, group in sections},
        facts=_facts(contents.table),
        signals=_signals(contents.table),
        libraries=contents.libraries,
    )
    if path.is_file() and _TITLE_END not in (old := path.read_bytes()) and old:
        set_aside(path)
    write_atomically(path, page.encode(errors="replace"))
    return verdict


def _check_replaceable(path: Path) -> None:
    if not path.exists() or (path.is_file() and path.suffix.lower() in (".html", ".htm")):
        return
    if path.is_file():
        with path.open("rb") as stream:
            if stream.read(len(_OPENING)) in (b"", _OPENING):
                return
    raise InputError(
        f"output: {path} exists and is not a page, so it was left as it is. "
        "Choose another, such as report.html."
    )


def _facts(table: Table) -> dict[str, str]:
    problem = table.problem.given
    volume = table.history[-1].volume if table.history else None
    share = "Share of the largest possible" + " in the working box" * is_confined(table)
    facts = {
        "Sample time": f"{problem.dt:g} s" if problem.dt else "",
        "Delay": f"{problem.delay} sample{'s' * (problem.delay > 1)}" if problem.delay else "",
        "Rate limits": "" if problem.rate is None else f"{listed(problem.rate)} a sample",
        "Sensor": ", ".join(signal.name for signal in problem.readings) if problem.sensor else "",
        "Targets": ", ".join(s.name for s in problem.target.signals) if problem.target else "",
        "Horizon": str(problem.learning.horizon),
        "Stage cost": f"{problem.distance.replace('eucl', 'Eucl')} distance",
        "Method": table.method,
        "Iterations": str(len(table.history)),
        "Columns": f"{table.columns:,}",
        "Safe set's volume": "" if volume is None else f"{volume:.5g}",
        share: "" if table.share is None else f"{table.share:.1%}",
        "Margin for rounding": f"{table.margin:g} of each state's range",
    }
    return {name: text for name, text in facts.items() if text}


def _signals(table: Table) -> list[list[str]]:
    """Each signal's place, name and unit, then its bounds around the operating point."""
    problem = table.problem.given
    groups = [
        ("x", problem.states, problem.X, problem.x_op),
        ("u", problem.inputs, problem.U, problem.u_op),
    ]
    rows = []
    for letter, signals, region, centre in groups:
        lower, upper = region.bounds()
        for index, signal in enumerate(signals):
            numbers = (f"{values[index] + 0.0:g}" for values in (lower, centre, upper))
            texts = (number.replace("inf", "∞") for number in numbers)
            rows.append([f"{letter}[{index}]", signal.name, signal.unit, *texts])
    return rows
