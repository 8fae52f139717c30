"""The same table gives the same bytes, wherever and whenever it is generated."""

import json
import os
import subprocess
import sys

import pytest

import lmpcgen


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize(
    ("example", "backend", "columns"),
    [("paper_enlarge", "native", 64), ("scalar", "cvxpygen", 100), ("masses", "native", 1000)],
)
def test_another_process_writes_the_same_bytes(learned, example, backend, columns, tmp_path):
    lmpcgen.save_table(learned(example), tmp_path / "table.npz")
    library = lmpcgen.generate(learned(example), tmp_path / "a", backend=backend, columns=columns)
    command = [sys.executable, "-m", "lmpcgen", "generate", "table.npz", "-o", "other place/é"]
    subprocess.run(
        [*command, "--backend", backend, "--columns", str(columns)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONHASHSEED": "12345", "TZ": "Asia/Tokyo", "LC_ALL": "C"},
        check=True,
    )
    first, second = contents(library.path), contents(tmp_path / "other place" / "é")
    assert [name for name in first | second if first.get(name) != second.get(name)] == []

    assert json.loads(first["lmpcgen.json"])["version"] == lmpcgen.__version__
    for name in (f"src/{library.name}.h", "README.md", "library.json", "CMakeLists.txt"):
        assert library.table_hash.encode() in first[name]
        assert f"lmpcgen {lmpcgen.__version__}".encode() in first[name]


def test_a_checkout_with_windows_line_endings_is_no_edit(learned, tmp_path):
    library = lmpcgen.generate(learned("scalar"), tmp_path)
    for path in tmp_path.rglob("*"):
        if path.is_file() and path.suffix != ".npz":
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert lmpcgen.certify(library.path).passed
    with (tmp_path / "README.md").open("ab") as readme:
        readme.write(b"mine\r\n")
    lmpcgen.generate(learned("scalar"), tmp_path, policy="safe")
    assert [path.name for path in tmp_path.rglob("*.orig")] == ["README.md.orig"]
