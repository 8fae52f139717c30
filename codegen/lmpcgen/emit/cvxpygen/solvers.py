"""Programs as one C library: a cvxpygen solver each, one copy of the solver, one arena."""

import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from lmpcgen.control.program import Program
from lmpcgen.errors import CheckError, InputError, MissingToolError
from lmpcgen.support.files import shipped
from lmpcgen.support.progress import track
from lmpcgen.support.render import render
from lmpcgen.support.tools import host_compiler, without_cvxpygen

if TYPE_CHECKING:
    from lmpcgen.emit.cvxpygen.translate import Translation

SOLVERS = ("qoco", "ecos")
DEFAULT_SOLVER = "qoco"
_RIDGE = 1e-9  # of QOCO: its factors are unstable with less, and its plans biased with more

_LARGEST_ARENA = 256 * 2**20
_ARENA_STEP = 1024
_NOTES = {
    "qoco": "The solver is QOCO (BSD-3-Clause, with Apache-2.0 parts). Ship licenses/ with it.",
    "ecos": (
        "The solver is ECOS, under the GPL (version 3): firmware that links it may be distributed "
        "only under the GPL. See licenses/NOTICE.txt, or use --solver qoco."
    ),
}


@dataclass(frozen=True)
class Solvers:
    """The files to write, by their path in the library's folder."""

    files: dict[str, str]
    notes: tuple[str, ...]
    ram: int  # bytes of static RAM: the arena and the programs' writable data


def generate_solvers(
    name: str, programs: Sequence[Program], solver: str = DEFAULT_SOLVER, *, no_margin: bool = False
) -> Solvers:
    """C for `NAME_solve_program(index, state, answer, cost)`, in src/NAME_solver/solve.h."""
    if solver not in SOLVERS:
        raise InputError(f"solver: {solver!r} is not offered. Choose {' or '.join(SOLVERS)}.")
    if reason := without_cvxpygen(solver):
        raise MissingToolError(reason)
    from lmpcgen.emit.cvxpygen.translate import translate
    from lmpcgen.emit.cvxpygen.vendor import solver_source

    compiler = host_compiler()
    translations = [translate(program, solver) for program in track(programs, "cvxpygen")]
    source = solver_source(solver)
    values = {
        "name": name,
        "prefix": f"{name}_cpg_",
        "count": len(programs),
        "no_margin": no_margin,
        "ridge": _RIDGE,
    }

    files = _fixed_files(solver)
    licences = source.licences | {"NOTICE.txt": files.pop("NOTICE.txt")}
    files |= {f"{solver}/{file}": text for file, text in source.files.items()}
    for file in ("solve.h", "solve.c", "symbols.h"):
        files[file] = render(f"cvxpygen/{file}.j2", symbols=source.symbols, **values)
    for index, translation in enumerate(translations):
        files[f"cpg_program_{index}.h"] = translation.code
        files[f"program_{index}.c"] = render(
            "cvxpygen/program.c.j2", index=index, program=translation, **values
        )
    files["config.h"] = render("cvxpygen/config.h.j2", arena=_LARGEST_ARENA, **values)
    arena = _measure_arena(compiler, files | {"measure.c": _probe(translations, values)})
    files["config.h"] = render("cvxpygen/config.h.j2", arena=arena, **values)

    return Solvers(
        files={f"src/{name}_solver/{file}": text for file, text in files.items()}
        | {f"licenses/{file}": text for file, text in licences.items()},
        notes=(_NOTES[solver],),
        ram=arena + sum(translation.ram for translation in translations),
    )


def _fixed_files(solver: str) -> dict[str, str]:
    folder = shipped("templates") / "cvxpygen"
    paths = [
        *folder.glob("*.[ch]"),
        *(folder / solver).glob("*.[ch]"),
        folder / solver / "NOTICE.txt",
        shipped("templates") / "runtime" / "compiler.h",
    ]
    return {path.name: path.read_text(encoding="utf-8") for path in sorted(paths)}


def _probe(translations: list["Translation"], values: dict[str, object]) -> str:
    return render(
        "cvxpygen/measure.c.j2",
        state_size=max(translation.state_size for translation in translations),
        answer_size=max(translation.answer_size for translation in translations),
        **values,
    )


def _measure_arena(compiler: list[str], files: dict[str, str]) -> int:
    """Run every program once on this computer: only the solver knows its factor's fill-in."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for file, text in files.items():
            (folder / file).parent.mkdir(exist_ok=True)
            (folder / file).write_text(text, encoding="utf-8")
        sources = [file for file in files if file.endswith(".c")]
        flags = ["-std=c99", "-DLMPCGEN_KEEP_O_LEVEL"]  # optimising takes longer than the run
        _run([*compiler, *flags, "-o", "measure.exe", *sources, "-lm"], folder)
        peaks = [int(line) for line in _run([str(folder / "measure.exe")], folder).split()]
    if not all(peaks):
        raise InputError(
            f"columns: the solver would need more than {_LARGEST_ARENA >> 20} MB of RAM. "
            "Set a smaller --columns, or use --backend native."
        )
    # At least a step to spare, for a target whose structures are wider than this computer's.
    return (max(peaks) // _ARENA_STEP + 2) * _ARENA_STEP


def _run(command: list[str], folder: Path) -> str:
    failure = "could not measure the solver's memory on this computer"
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise CheckError(
            f"{failure}: {error}. CC must build programs that run here, and TMPDIR allow them."
        ) from error
    if done.returncode != 0:
        raise CheckError(f"{failure}: {command[0]} ended with {done.returncode}.\n{done.stderr}")
    return done.stdout
