"""Every kind of library is strict C99, with the optimiser's flow analysis looking on."""

import subprocess

import numpy as np
import pytest

import lmpcgen
from lmpcgen.support.files import shipped
from lmpcgen.support.tools import host_compiler
from runtime.kinds import KINDS

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]


def complaints(library, source, *flags):
    command = [*host_compiler(), *STRICT, *flags, "-I", library.source_folder, source]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    return done.returncode, done.stderr


@pytest.mark.parametrize("kind", KINDS)
def test_the_controller_compiles_without_a_warning(library_of, kind, tmp_path):
    library = library_of(kind)
    source = library.source_folder / f"{library.name}.c"
    flags = "-O2", "-Wshadow", "-Wdouble-promotion", "-Wvla", "-c", "-o", tmp_path / "object.o"
    assert complaints(library, source, *flags) == (0, "")


@pytest.mark.parametrize("method", ["vertex", "tube"])
@pytest.mark.parametrize(("n", "d"), [(1, 1), (2, 2)])
def test_so_does_one_of_horizon_one(method, n, d, tmp_path):
    limits = {"state": (-1, 1), "input": (-1, 1), "horizon": 1, "explore": 1, "method": method}
    table = lmpcgen.learn(lmpcgen.make_problem(np.eye(n) / 2, np.eye(n, d), **limits), jobs=1)
    library = lmpcgen.generate(table, tmp_path / "library")
    source = library.source_folder / f"{library.name}.c"
    for level in ("-O2", "-O3"):
        assert complaints(library, source, level, "-c", "-o", tmp_path / "object.o") == (0, "")


@pytest.mark.parametrize("kind", ["awkward-cvxpygen", "ecos-float32"])
def test_so_does_every_file_of_the_solvers(library_of, kind):
    library = library_of(kind)
    assert len(library.sources) > 1
    for source in library.sources:
        assert complaints(library, source, "-fsyntax-only") == (0, "")


@pytest.mark.parametrize("kind", KINDS)
def test_each_runtime_header_compiles_alone(library_of, kind, tmp_path):
    library = library_of(kind)
    headers = sorted((library.source_folder / "lmpc").rglob("*.h"))
    listed = (library.source_folder / f"{library.name}.c").read_text()
    assert len(headers) > 5
    for header in headers:
        line = f'#include "{header.relative_to(library.source_folder).as_posix()}"\n'
        assert line in listed  # which is how the certificate finds the files that it covers
        (source := tmp_path / "alone.c").write_text(line * 2)
        flags = "-fsyntax-only", "-Wundef", "-Wno-unused"
        assert complaints(library, source, *flags) == (0, ""), header.name


def test_those_kinds_use_every_runtime_header(library_of, generated):
    def names(folder):
        return {path.relative_to(folder) for path in folder.rglob("*.h")}

    # The wired layer calls into NAME.c, so tests/loop compiles its headers with that.
    libraries = [generated("stage"), *map(library_of, KINDS)]
    used = set().union(*(names(library.source_folder / "lmpc") for library in libraries))
    assert names(shipped("templates") / "runtime") <= used
