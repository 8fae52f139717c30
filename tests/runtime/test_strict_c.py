"""Every kind of library is strict C99, with the optimiser's flow analysis looking on."""

import subprocess

import pytest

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


@pytest.mark.parametrize("kind", ["awkward-cvxpygen", "ecos-float32"])
def test_so_does_every_file_of_the_solvers(library_of, kind):
    library = library_of(kind)
    assert len(library.sources) > 1
    for source in library.sources:
        assert complaints(library, source, "-fsyntax-only") == (0, "")
