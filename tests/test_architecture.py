"""The folders are stages, and none imports from a later one."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "codegen" / "lmpcgen"
ORDER = """version errors support geometry logs problem identification table control learning
    library certificate emit crosscheck campaign targets hil plots report pipeline cli
""".split()  # noqa: SIM905


def imported_stages(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("lmpcgen."):
            yield node.module.split(".")[1]


def test_no_stage_imports_from_a_later_one():
    backward = {
        f"{path.relative_to(PACKAGE)} imports {stage}"
        for path in PACKAGE.glob("*/**/*.py")
        for stage in imported_stages(path)
        if ORDER.index(stage) > ORDER.index(path.relative_to(PACKAGE).parts[0])
    }
    assert not backward
