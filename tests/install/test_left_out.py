"""Systems on which cvxpygen or pycddlib cannot be installed, and Windows' locked files."""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

import lmpcgen
from install.shell import ROOT
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.library import host


@pytest.mark.parametrize(
    ("system", "machine", "python", "expected"),
    [
        ("linux", "x86_64", "3.11", "cvxpygen pycddlib-standalone"),
        ("linux", "x86_64", "3.13", "cvxpygen pycddlib-standalone"),
        ("linux", "x86_64", "3.14", "pycddlib-standalone"),
        ("linux", "aarch64", "3.11", "pycddlib-standalone"),
        ("darwin", "arm64", "3.13", "cvxpygen pycddlib-standalone"),
        ("win32", "AMD64", "3.12", "cvxpygen pycddlib"),
        ("win32", "AMD64", "3.13", "pycddlib"),
        ("win32", "AMD64", "3.14", ""),
    ],
)
def test_each_system_is_asked_for_what_it_can_install(system, machine, python, expected):
    there = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    chosen = [r.name for r in map(Requirement, listed) if r.marker and r.marker.evaluate(there)]
    assert chosen == expected.split()


@pytest.mark.parametrize("absent", ["cvxpygen", "qoco"])
def test_asking_for_the_back_end_names_what_is_absent(learned, tmp_path, monkeypatch, absent):
    monkeypatch.setitem(sys.modules, absent, None)
    with pytest.raises(lmpcgen.MissingToolError, match=f"needs {absent}"):
        lmpcgen.generate(learned("scalar"), tmp_path, backend="cvxpygen")
    assert lmpcgen.doctor().passed and f"needs {absent}" in lmpcgen.doctor().summary()


def test_run_passes_without_them_and_says_so(cli, monkeypatch):
    for name in ("cvxpygen", "cdd"):
        monkeypatch.setitem(sys.modules, name, None)
    done = cli("run", ROOT / "examples" / "scalar.toml", "--jobs", 1, "--json")
    assert (done.code, list(done.json["backends"])) == (0, ["native"])
    assert any("cvxpygen was skipped" in note for note in done.json["notes"])


@pytest.mark.parametrize(("n", "flat"), [(n, flat) for n in (1, 2, 3, 4) for flat in range(n + 1)])
def test_vertices_are_the_same_without_cdd(monkeypatch, n, flat):
    rng = np.random.default_rng([n, flat])
    cuts, planes = rng.integers(-4, 5, (5, n)) / 4, np.triu(rng.integers(1, 5, (n, n)))[:flat] / 4
    region = Halfspaces.box(-np.ones(n), np.ones(n)) & Halfspaces(cuts, np.full(5, 0.75))
    region &= Halfspaces(np.vstack([planes, -planes]), np.zeros(2 * flat))
    region = region.in_frame(np.full(n, 0.125), np.ones(n))
    theirs = region.vertices()
    monkeypatch.setitem(sys.modules, "cdd", None)
    distances = np.abs(region.vertices()[:, None] - theirs).max(axis=2)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-9


def test_a_loaded_library_that_cannot_be_deleted_waits_in_one_folder(tmp_path, monkeypatch):
    """As on Windows."""
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    unlink = Path.unlink

    def refuse(path):
        raise PermissionError

    for process in ("first", "second"):
        (tmp_path / process).mkdir()
        (loaded := tmp_path / process / "loaded.so").touch()
        monkeypatch.setattr(Path, "unlink", lambda p: (refuse if p.stem == "loaded" else unlink)(p))
        host._discard(loaded)
    assert list(tmp_path.rglob("*.so")) == [tmp_path / "lmpcgen-loaded" / "second.so"]
