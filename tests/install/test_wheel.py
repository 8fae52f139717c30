"""What `pip install` gives."""

import json
import os
import shutil
import zipfile
from pathlib import Path

from install.shell import ROOT, call, pip_install

SHIPPED = ["templates", "firmware", "examples"]
LEFT_OUT = shutil.ignore_patterns("__pycache__")


def contents(folder):
    files = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix() for path in files if path.is_file()}


def test_the_wheel_is_pure_python_and_holds_the_data(wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    assert wheel.name.endswith("py3-none-any.whl")
    assert "lmpcgen/py.typed" in names
    assert any(name.endswith("LICENSE") for name in names)
    for folder in SHIPPED:
        assert {f"lmpcgen/_data/{folder}/{file}" for file in contents(ROOT / folder)} <= names


def test_a_git_url_installs_the_same_files(wheel, tmp_path):
    clone = tmp_path / "clone"
    for name in ["codegen", *SHIPPED]:
        shutil.copytree(ROOT / name, clone / name, ignore=LEFT_OUT)
    for name in ["pyproject.toml", "README.md", "LICENSE", ".gitignore"]:
        shutil.copy(ROOT / name, clone)
    git = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        call(*git, *step, cwd=clone)
    pip_install("--no-compile", "--target", tmp_path / "site", f"git+{clone.as_uri()}")
    in_wheel = {name for name in zipfile.ZipFile(wheel).namelist() if name.startswith("lmpcgen/")}
    assert {f"lmpcgen/{file}" for file in contents(tmp_path / "site" / "lmpcgen")} == in_wheel


def test_a_c_compiler_is_all_that_the_host_stages_need(installed, tmp_path):
    tools = tmp_path / "tools"
    tools.mkdir()
    for name in ("cc", "as", "ld"):
        (tools / name).symlink_to(Path(shutil.which(name)).resolve())
    environment = installed["PATH"].split(os.pathsep)[0]
    bare = {**installed, "PATH": f"{environment}{os.pathsep}{tools}", "CC": "cc"}
    for line in [
        "init scalar",
        "learn scalar.toml -o table.npz",
        "generate table.npz -o native",
        "generate table.npz -o other --backend cvxpygen",
        "check native",
        "certify native",
    ]:
        output = call("python", "-m", "lmpcgen", *line.split(), "--json", cwd=tmp_path, env=bare)
        assert json.loads(output)["passed"]
