"""Each command: one call of the public interface, and what to show of its result."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import lmpcgen
from lmpcgen.cli import describe
from lmpcgen.errors import InputError, MissingToolError
from lmpcgen.support.systems import command_line, is_windows

GENERATED = Path("generated")


@dataclass(frozen=True)
class Outcome:
    facts: dict[str, Any]  # for --json
    text: str
    next: str | None = None  # the command to run now
    code: int = 0
    toml: bool = False  # the text is for a problem file, so anything added must be a comment


Command = Callable[[Namespace], Outcome]


class _Result(Protocol):
    @property
    def passed(self) -> bool: ...

    def as_dict(self) -> dict[str, Any]: ...

    def summary(self) -> str: ...


def run(options: Namespace) -> Outcome:
    problem = lmpcgen.load_problem(options.problem)
    folder = Path(options.output or GENERATED / problem.name)
    result = lmpcgen.run(problem, folder, **_given(options, "jobs"))
    onward = {
        0: _command("build", folder / "native", "--board", "YOUR_BOARD", "--upload"),
        MissingToolError.exit_code: _command("doctor"),
    }
    code = result.exit_code
    return Outcome(result.as_dict(), result.summary(), onward.get(code), code)


def init(options: Namespace) -> Outcome:
    from lmpcgen.problem.examples import list_examples

    examples = list_examples()
    listing = "\n".join(f"  {name:15}{about}" for name, about in examples.items())
    listing = f"Examples, for `lmpcgen init EXAMPLE`:\n{listing}"
    if options.list:
        return Outcome({"examples": examples}, listing, _command("init", "paper_enlarge"))
    path = lmpcgen.write_example(options.example, options.output)
    text = (
        f"Wrote {path}." if options.example else f"{listing}\nWrote {path}: put your plant in it."
    )
    return Outcome({"path": path, "examples": examples}, text, _command("run", path))


def identify(options: Namespace) -> Outcome:
    settings = _given(options, "inputs outputs order delay dt")
    result = lmpcgen.identify(options.logs, output=options.output or "problem.toml", **settings)
    return Outcome(result.as_dict(), result.summary(), _command("run", result.path))


def learn(options: Namespace) -> Outcome:
    from lmpcgen.table.storage import check_replaceable

    source = lmpcgen.load_table(options.start_from) if options.start_from else None
    if options.problem:
        problem = lmpcgen.load_problem(options.problem)
    elif source:
        problem = source.problem.given
    else:
        raise InputError("give PROBLEM.toml, or --from TABLE.npz with --log RUN.csv.")
    output = check_replaceable(options.output or _default_table(options, problem.name))
    onward = _command("generate", output, "-o", GENERATED / problem.name)
    settings: dict[str, Any] = _given(options, "resume engine jobs") | {"start_from": source}
    if not options.log:
        table = lmpcgen.learn(problem, output=output, **settings)
        return Outcome(*describe.table(table, output), onward)
    if options.problem or not source:
        from lmpcgen.iterations.learn import iterate
        from lmpcgen.problem.logs import read_logs
        from lmpcgen.table.progress import Progress

        read_logs(options.log, problem)  # before the time is spent
        source = iterate(problem, Progress(output), **settings)
    result = lmpcgen.learn_from_logs(
        source, options.log, output=output, **_given(options, "engine")
    )
    facts, text = describe.table(result.table, output)
    if not result.passed:
        onward = _command("fit-disturbance", output, *options.log)
    text = f"{text}\n{result.summary()}"
    return Outcome(facts | result.as_dict(), text, onward, 0 if result.passed else 1)


def _default_table(options: Namespace, name: str) -> Path:
    """A table is extended in place, unless it is the one that a generated library ships."""
    from lmpcgen.library.folder import MANIFEST

    if options.problem or Path(options.start_from).with_name(MANIFEST).exists():
        return GENERATED / f"{name}.npz"
    return Path(options.start_from)


def fit_disturbance(options: Namespace) -> Outcome:
    is_table = Path(options.problem).suffix.lower() == ".npz"
    model = options.problem
    problem = lmpcgen.load_table(model).problem.given if is_table else lmpcgen.load_problem(model)
    logs = [*options.logs, *options.log]
    fit = lmpcgen.fit_disturbance(problem, logs, **_given(options, "factor"))
    onward = _command("learn", "PROBLEM.toml" if is_table else model)
    return Outcome(fit.as_dict(), fit.summary(), onward, toml=True)


def generate(options: Namespace) -> Outcome:
    from lmpcgen.problem.names import check_name

    table = lmpcgen.load_table(options.table)
    name = table.problem.name if options.name is None else check_name(options.name, "--name")
    flags = "backend policy precision columns name solver budget flash_budget clock"
    settings = _given(options, flags)
    library = lmpcgen.generate(table, options.output or GENERATED / name, **settings)
    return Outcome(*describe.library(library), _command("check", library.path))


def check(options: Namespace) -> Outcome:
    return _stage(options, lmpcgen.check(options.folder), _command("certify", options.folder))


def certify(options: Namespace) -> Outcome:
    return _stage(options, lmpcgen.certify(options.folder), _command("build", options.folder))


def build(options: Namespace) -> Outcome:
    from lmpcgen.targets.boards import BOARDS

    result = lmpcgen.build_firmware(options.folder, **_given(options, "board upload port"))
    emulated = result.board in BOARDS and not options.upload
    port = () if emulated else ("--port", options.port or "PORT")
    return _stage(options, result, _command("hil", options.folder, "--board", result.board, *port))


def hil(options: Namespace) -> Outcome:
    settings = _given(options, "board port baud runs steps seed budget timeout")
    return _stage(
        options, lmpcgen.run_hil(options.folder, **settings), _command("report", options.folder)
    )


def report(options: Namespace) -> Outcome:
    output = Path(options.output or Path(options.folder) / "report.html")
    lmpcgen.write_report(options.folder, output)
    onward = command_line(
        "python" if is_windows() else "python3", "-m", "webbrowser", output.resolve().as_uri()
    )
    return Outcome({"path": output}, f"Wrote {output}.", onward)


def doctor(_: Namespace) -> Outcome:
    result = lmpcgen.doctor()
    facts = result.as_dict()
    if result.passed:
        return Outcome(facts, result.summary(), _command("init"))
    return Outcome(facts, result.summary(), facts["install"], MissingToolError.exit_code)


def _stage(options: Namespace, result: _Result, onward: str) -> Outcome:
    notes = lmpcgen.open_library(options.folder).notes
    text = "\n".join([result.summary(), *(f"Note: {n}" for n in notes if "UNFINISHED" in n)])
    return Outcome(result.as_dict(), text, *((onward, 0) if result.passed else (None, 1)))


def _given(options: Namespace, names: str) -> dict[str, Any]:
    """The options that the user set, so that each default has one home: the function."""
    return {name: value for name in names.split() if (value := getattr(options, name)) is not None}


def _command(*words: object) -> str:
    return command_line("lmpcgen", *words)
