"""generate_solvers on small programs: the answers, and what the C may and may not contain."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cvxpygen_backend.solver_bench import QUICK, STRICT, Compiled, small_programs, sources, write
from lmpcgen.emit.cvxpygen.solvers import SOLVERS, generate_solvers
from lmpcgen.errors import InputError
from lmpcgen.support.tools import host_compiler, require

LP, QP, SOCP, SCALAR = range(4)


@pytest.fixture(scope="module", params=SOLVERS)
def solver(request):
    return request.param


@pytest.fixture(scope="module")
def output(solver):
    return generate_solvers("unit", small_programs(), solver)


@pytest.fixture(scope="module")
def folder(output, tmp_path_factory):
    return write(output.files, tmp_path_factory.mktemp("solvers"))


@pytest.fixture(scope="module")
def compiled(folder):
    return Compiled("unit", folder, small_programs())


def test_answers_equal_the_closed_forms(compiled):
    for x in np.random.default_rng(0).uniform(0, 1, (30, 2)):
        both = max(x.sum() - 1, 0)  # the least weight that the dear corner can have
        weights = [1 - x.sum() + both, x[0] - both, x[1] - both, both]
        nearest = np.minimum(x, 0.25)
        distance = np.linalg.norm(x - nearest)
        for index, state, expected, cost in [
            (LP, x, weights, np.dot([0, 1, 2, 5], weights) + 7),
            (QP, x, nearest, distance**2),
            (SOCP, x, nearest, distance),
            (SCALAR, x[:1], x[:1], x[0] ** 2),
        ]:
            answer, found = compiled.solve(index, state)
            assert found == pytest.approx(cost, abs=1e-6)
            assert answer == pytest.approx(expected, abs=1e-3)


def test_a_cost_is_that_of_the_answer_with_no_regularisation_in_it(compiled, solver):
    answer, cost = compiled.solve(SCALAR, [30.0])
    assert cost == pytest.approx(answer[0] ** 2, abs={"qoco": 1e-9, "ecos": 1e-4}[solver])


def test_there_is_no_answer_to_what_has_none(compiled):
    assert compiled.solve(LP, [1.001, 0.5]) is None
    assert compiled.solve(-1, [0.5, 0.5]) is None
    assert compiled.solve(4, [0.5, 0.5]) is None


def test_a_result_does_not_depend_on_earlier_calls(compiled):
    for index in (LP, QP, SOCP):
        answer, cost = compiled.solve(index, [0.5, 0.7])
        for bad in (np.nan, np.inf, -1e300, 1e30, 2.0):
            for other in (LP, QP, SOCP):
                result = compiled.solve(other, [bad, 0.1])
                assert result is None or (np.isfinite(bad) and np.isfinite(result[0]).all())
            again = compiled.solve(index, [0.5, 0.7])
            assert (again[0].tobytes(), again[1]) == (answer.tobytes(), cost)


def test_a_full_arena_is_a_clean_failure(folder):
    needed = int(re.search(r"BYTES (\d+)", (folder / "src/unit_solver/config.h").read_text())[1])
    short = Compiled("unit", folder, small_programs(), f"-DLMPC_ARENA_BYTES={needed - 2056}u")
    solved = [short.solve(index, [0.5, 0.7]) is not None for index in range(4)]
    assert not all(solved)  # so the measured size is within 2 KB of the least that serves
    assert solved[SCALAR]  # after the failures, the smallest program still runs


def test_cortex_m_objects_export_prefixed_names_and_need_no_system(folder, output, tmp_path):
    flags = [*STRICT, "-O2", "-mcpu=cortex-m7", "-mfloat-abi=hard", "-r", "-nostdlib"]
    whole = tmp_path / "whole.o"
    subprocess.run(
        [require("arm-none-eabi-gcc"), *flags, *sources(folder), "-o", whole], check=True
    )
    listing = subprocess.check_output([require("arm-none-eabi-nm"), "-g", whole], text=True)
    symbols = [line.split()[-2:] for line in listing.splitlines()]
    assert all(name.startswith("unit_") for kind, name in symbols if kind != "U")
    needs = {name for kind, name in symbols if kind == "U"}
    assert needs <= {"memset", "memcpy", "memmove", "setjmp", "longjmp", "sqrt", "log", "exp"}
    sizes = subprocess.check_output([require("arm-none-eabi-size"), whole], text=True)
    _, data, bss = map(int, sizes.splitlines()[1].split()[:3])
    assert data + bss == pytest.approx(output.ram, abs=2048)


def test_sanitizers_find_nothing(folder, tmp_path):
    main = tmp_path / "main.c"
    main.write_text("""
        #include "unit_solver/solve.h"
        int main(void) {
            double states[][2] = {{0.5, 0.7}, {0, 0}, {2, 2}, {1e300, -1e300}}, answer[4], cost;
            int solved = 0;
            for (int k = 0; k < 16; k++)
                solved += unit_solve_program(k % 4, states[k / 4], answer, &cost) != 0;
            return solved < 11;
        }""")
    flags = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-I", folder / "src"]
    program = tmp_path / "main"
    build = [*host_compiler(), QUICK, *flags, main, *sources(folder), "-lm", "-o", program]
    subprocess.run(build, check=True)
    subprocess.run([program], check=True)


def test_output_is_the_same_from_another_process_which_prints_nothing(output, solver, tmp_path):
    script = f"""
import pathlib, sys
sys.path.insert(0, {str(Path(__file__).parent)!r})
from solver_bench import QUICK, small_programs, write
from lmpcgen.emit.cvxpygen.solvers import generate_solvers
small_programs()  # moves cvxpy's numbering
write(generate_solvers("unit", small_programs(), {solver!r}).files, pathlib.Path("."))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    written = {
        path.relative_to(tmp_path).as_posix(): path.read_text(encoding="utf-8")
        for path in tmp_path.rglob("*")
        if path.is_file()
    }
    assert written == output.files


def test_each_part_has_its_own_licence(output, solver):
    expected = {
        "qoco": {"QOCO": "BSD 3-Clause", "QDLDL": "Apache License", "AMD": "Timothy A. Davis"},
        "ecos": {"ECOS": "GNU GENERAL PUBLIC LICENSE", "AMD": "Lesser", "LDL": "Lesser"},
    }[solver]
    for part, words in (expected | {"CVXPYgen": "Apache License"}).items():
        assert words in output.files[f"licenses/{part}.txt"]
        assert f"{part}.txt" in output.files["licenses/NOTICE.txt"]
    assert ("GPL" in " ".join(output.notes)) == (solver == "ecos")
    assert any("General Public" in text for text in output.files.values()) == (solver == "ecos")


def test_an_unknown_solver_is_refused():
    with pytest.raises(InputError, match=r"solver: 'osqp'.*qoco or ecos"):
        generate_solvers("unit", small_programs(), "osqp")
