"""The folders are stages, none imports from a later one, and only `choice` knows the methods."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "codegen" / "lmpcgen"
ORDER = """version errors support geometry logs problem identification table control learning
    wiring library certificate emit crosscheck methods iterations campaign targets hil plots report
    pipeline cli""".split()  # noqa: SIM905
METHODS = ("vertex", "tube")
# The choice itself, the table's file, the problem file's words, and the exact checker.
MAY_KNOW = ("methods/choice.py", "table/", "problem/", "certificate/")
SOURCES = {path.relative_to(PACKAGE).as_posix(): path for path in PACKAGE.glob("*/**/*.py")}


def imported(source):
    """Each import from the package, as the parts of its name."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("lmpcgen."):
            yield from ([*node.module.split(".")[1:], each.name] for each in node.names)


def asks_for_the_method(source, own=None):
    others = set(METHODS) - {own}
    if any(parts[0] == "methods" and parts[1] in others for parts in imported(source)):
        return True
    names = "|".join(METHODS)
    branch = rf"(?<!learning)\.method (==|!=|in|not in) |table\.[OG]\b|method\w* == .({names})"
    return own is None and bool(re.search(rf"{branch}|\.extras\b", source))


def test_no_stage_imports_from_a_later_one():
    backward = {
        f"{name} imports {parts[0]}"
        for name, path in SOURCES.items()
        for parts in imported(path.read_text())
        if ORDER.index(parts[0]) > ORDER.index(name.split("/")[0])
    }
    assert not backward


def test_nothing_else_asks_which_method_it_has():
    asking = [
        name
        for name, path in SOURCES.items()
        for own in [next((m for m in METHODS if name.startswith(f"methods/{m}/")), None)]
        if not name.startswith(MAY_KNOW) and asks_for_the_method(path.read_text(), own)
    ]
    templates = ROOT.glob("templates/**/*.j2")
    asking += [path for path in templates if re.search(r"if .*\bmethod\b", path.read_text())]
    assert not asking


@pytest.mark.parametrize(
    "source",
    [
        "quick = table.method == 'vertex'",
        "plain = library.table.G is None",
        "from lmpcgen.methods.tube.model import Tube",
        "from lmpcgen.methods import vertex",
    ],
)
def test_a_branch_on_the_method_is_noticed(source):
    assert asks_for_the_method(source)


@pytest.mark.parametrize(
    ("call", "home"),
    [(r"\blinprog\(", "support/linear.py"), (r"CLARABEL|clarabel\.", "support/convex.py")],
)
def test_each_solver_is_set_up_in_one_place(call, home):
    assert [name for name, path in SOURCES.items() if re.search(call, path.read_text())] == [home]


def test_choosing_a_method_loads_neither_cvxpy_nor_matplotlib():
    code = "import sys, lmpcgen.methods.choice; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "lmpcgen.methods.choice" in loaded.split()
    assert not {"cvxpy", "matplotlib"} & set(loaded.split())
