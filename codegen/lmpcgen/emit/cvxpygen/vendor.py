"""The solvers' sources and licences, taken from the installed cvxpygen at generation."""

import re
from dataclasses import dataclass
from pathlib import Path

import cvxpygen

from lmpcgen.errors import MissingToolError
from lmpcgen.support.files import shipped

_CVXPYGEN = Path(cvxpygen.__file__).parent
_LOCAL_INCLUDE = re.compile(r'^(\s*#\s*include\s+")(?:[^"\n]*/)?([^"/\n]+)"', re.MULTILINE)
_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_FUNCTION = re.compile(r"(\w+)\s*\([^(){};]*\)\s*\{")
_KEYWORDS = {"if", "while", "switch", "for"}

# What CMake would have filled in, or a build flag would have set.
_SETTINGS = {
    "@QOCO_VERSION_MAJOR@": "0",
    "@QOCO_VERSION_MINOR@": "2",
    "@QOCO_VERSION_PATCH@": "2",
    "@QOCO_VERSION@": "0.2.2",
    "@QDLDL_VERSION_MAJOR@": "0",
    "@QDLDL_VERSION_MINOR@": "1",
    "@QDLDL_VERSION_PATCH@": "7",
    "@QDLDL_INT_TYPE@": "int",
    "@QDLDL_INT_TYPE_MAX@": "INT_MAX",
    "@QDLDL_FLOAT_TYPE@": "double",
    "@QDLDL_BOOL_TYPE@": "unsigned char",
    "#cmakedefine": "// #undef",
    "#define PRINTLEVEL (2)": "#define PRINTLEVEL (0)",
    "#define PROFILING (1)": "#define PROFILING (0)",
}
_VARIABLES = {
    "qoco": ["backend", "QOCO_ERROR_MESSAGE", "QOCO_SOLVE_STATUS_MESSAGE"],
    "ecos": ["amd_malloc", "amd_calloc", "amd_realloc", "amd_free", "amd_printf"],
}


@dataclass(frozen=True)
class SolverSource:
    """One solver: its files and licences by name, and the symbols that it would export."""

    files: dict[str, str]
    licences: dict[str, str]
    symbols: list[str]


def solver_source(solver: str) -> SolverSource:
    """What our solver.h and sources.h include, directly or not, laid out to need no -I flag."""
    root = _CVXPYGEN / "solvers" / solver
    available = {_flat_name(path): path for path in sorted(root.rglob("*.*"))}
    ours = shipped("templates") / "cvxpygen" / solver
    entry = _read(ours / "solver.h") + _read(ours / "sources.h")
    wanted = re.findall(rf'#include "{solver}/(.+)"', entry)
    if missing := [name for name in wanted if name not in available]:
        raise MissingToolError(
            f"the installed cvxpygen lacks {solver}'s {missing[0]}. "
            "Reinstall lmpcgen, which names the cvxpygen release that it needs."
        )
    files: dict[str, str] = {}
    while wanted:
        name = wanted.pop()
        if name in available and name not in files:
            files[name] = _configured(_read(available[name]))
            wanted += [included for _, included in _LOCAL_INCLUDE.findall(files[name])]
    symbols = _functions(files) | set(_VARIABLES[solver])
    return SolverSource(dict(sorted(files.items())), _licences(solver, root), sorted(symbols))


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def _flat_name(path: Path) -> str:
    """A .c file becomes .inc, so that a build of every .c file compiles it only once."""
    return f"{path.stem}.inc" if path.suffix == ".c" else path.name.removesuffix(".in")


def _configured(text: str) -> str:
    for old, new in _SETTINGS.items():
        text = text.replace(old, new)
    return _LOCAL_INCLUDE.sub(r'\1\2"', text)


def _functions(files: dict[str, str]) -> set[str]:
    code = "\n".join(_COMMENT.sub("", text) for name, text in files.items() if ".inc" in name)
    code = re.sub(r"^\s*#.*$", "", code, flags=re.MULTILINE)
    names = set(_FUNCTION.findall(code)) - _KEYWORDS
    # AMD and LDL define their functions through macros, which expand to the name in lower case.
    return {name.lower() if name.startswith(("AMD_", "LDL_")) else name for name in names}


def _licences(solver: str, root: Path) -> dict[str, str]:
    """cvxpygen's own output names one licence for everything; each part has its own."""
    licences = {"CVXPYgen.txt": _read(_CVXPYGEN / "templates" / "LICENSE.jinja2")}
    if solver == "ecos":
        return licences | {
            "ECOS.txt": _read(root / "COPYING"),
            "AMD.txt": _read(root / "external" / "amd" / "README.txt"),
            "LDL.txt": _read(root / "external" / "ldl" / "README.txt"),
        }
    bsd = _read(root / "LICENSE")
    # AMD's files carry a copyright line and the licence's SPDX name, but not its text.
    notices = [
        _read(root / "lib" / "amd" / name).split("// SPDX")[0].split("\n\n")[-1]
        for name in ("amd_order.c", "SuiteSparse_config.h")
    ]
    holders = "".join(notices).replace("// ", "").strip()
    return licences | {
        "QOCO.txt": bsd,
        "QDLDL.txt": _read(root / "lib" / "qdldl" / "LICENSE"),
        "AMD.txt": re.sub(r"^Copyright .*$", holders, bsd, count=1, flags=re.MULTILINE),
    }
