"""`check` fails on a changed number, and on a solver that is wrong in spite of right tables."""

import re
from dataclasses import replace

import numpy as np
import pytest

import lmpcgen
from crosscheck.damage import NUMBER, copy_of, failed, rewrite_array, sign, tables_of
from lmpcgen.table.storage import table_bytes
from runtime.kinds import KINDS


def one_step_up(values, index):
    """The smallest change that float32 can hold."""
    changed = list(values)
    changed[index] = float(np.nextafter(np.float32(values[index]), np.float32(np.inf)))
    return changed


@pytest.mark.parametrize("kind", ["paper", "tube", "awkward-cvxpygen"])
def test_one_changed_digit_in_any_array_or_macro_fails(library_of, kind, tmp_path):
    library = copy_of(library_of(kind), tmp_path)
    path = tables_of(library)
    text = path.read_text()
    places = [match.end() for match in re.finditer(r"#define \w+ |\] = \{", text)]
    assert len(places) > 20
    for place in places:
        at = NUMBER.search(text, place).start()
        path.write_text(text[:at] + ("2" if text[at] == "1" else "1") + text[at + 1 :])
        assert failed(library) == {"files"}


def test_a_changed_or_missing_file_of_a_solver_fails(library_of, tmp_path):
    library = copy_of(library_of("awkward-cvxpygen"), tmp_path)
    files = (library.source_folder / f"{library.name}_solver").rglob("*.*")
    largest = max(files, key=lambda path: path.stat().st_size)
    largest.write_text(largest.read_text().replace("1", "2", 1))
    assert failed(library) == {"files"}
    largest.unlink()
    assert f"{largest.name} is missing" in lmpcgen.check(library).summary()


@pytest.mark.parametrize("key", ["X", "U", "J", "K", "O"])
def test_one_changed_number_in_the_table_file_fails(library_of, cli, tmp_path, key):
    library = copy_of(library_of("paper"), tmp_path)
    changed = getattr(library.table, key).copy()
    changed.flat[-1] += 1e-3
    (library.path / "table.npz").write_bytes(table_bytes(replace(library.table, **{key: changed})))
    done = cli("check", library.path)
    assert done.code == 1
    assert "table.npz" in done.out
    sign(library)
    assert failed(library) == {"files"}


def test_a_table_file_that_does_not_load_fails(library_of, tmp_path):
    library = copy_of(library_of("one-state"), tmp_path)
    path = library.path / "table.npz"
    path.write_bytes(path.read_bytes()[:200])
    sign(library)
    assert failed(library) == {"files"}
    assert library.results()["check"]["passed"] is False


@pytest.mark.parametrize(
    ("kind", "array"),
    [
        *(("paper-safe", array) for array in ("table_X", "table_U", "table_J", "gain_K")),
        *(("tube-safe", array) for array in ("plan_input", "plan_change")),
    ],
)
def test_the_last_bit_of_one_compiled_number_fails_under_a_good_manifest(
    library_of, kind, array, tmp_path
):
    library = copy_of(library_of(kind), tmp_path)
    rewrite_array(library, array, lambda values: one_step_up(values, int(np.argmax(values))))
    sign(library)
    assert failed(library) == {"constants"}


def test_c_that_does_not_compile_fails(library_of, tmp_path):
    library = copy_of(library_of("one-state"), tmp_path)
    tables_of(library).write_text("#error broken\n")
    sign(library)
    assert "does not compile" in lmpcgen.check(library).summary()


@pytest.mark.parametrize("kind", ["one-state", "paper-safe", "tube-safe"])
def test_inputs_that_are_a_thousandth_too_small_fail(library_of, kind, tmp_path):
    library = copy_of(library_of(kind), tmp_path)
    rewrite_array(library, "input_unit", lambda values: [0.999 * value for value in values])
    sign(library)
    assert failed(library) >= {"unique inputs"}


def with_tampering(library, statement):
    source = library.source_folder / f"{library.name}.c"
    source.write_text(
        f"#define TAMPER_WITH(answer, length, solved) {statement}\n{source.read_text()}"
    )
    sign(library)


@pytest.mark.parametrize("kind", ["one-state", "tube"])
def test_an_optimiser_that_always_gives_up_fails_although_it_is_safe(library_of, kind, tmp_path):
    library = copy_of(library_of(kind), tmp_path)
    if kind == "tube":  # it has nothing to fall back on without a first plan
        with_tampering(library, "((solved) = state->phase == PLANLESS)")
    else:
        with_tampering(library, "((solved) = 0)")
    assert failed(library) == {"closed loop"} | (set() if kind == "tube" else {"full step"})


def test_a_safe_policy_lp_that_never_solves_fails_although_the_lookup_stands_in(
    library_of, tmp_path
):
    library = copy_of(library_of("cvxpygen-safe"), tmp_path)
    with_tampering(library, "((solved) = 0)")
    assert failed(library) >= {"safe policy"}


@pytest.mark.parametrize("kind", ["awkward", "awkward-cvxpygen"])
def test_a_solver_of_a_slightly_different_problem_fails(library_of, kind, tmp_path):
    """Its table is right and its plans are safe, but it weighs the input too little."""
    table = library_of(kind).table
    other = replace(table, problem=replace(table.problem, R=0.7 * table.problem.R))
    library = lmpcgen.generate(other, tmp_path, **KINDS[kind][1])
    (library.path / "table.npz").write_bytes(table_bytes(table))
    sign(library)
    names = failed(library)
    assert "full step" in names and not names & {"files", "constants", "constraints"}
    assert "variant N_t = 3" in names


def test_a_tube_optimiser_that_aims_far_inside_its_rows_fails(library_of, tmp_path):
    library = copy_of(library_of("tube"), tmp_path)
    tables = tables_of(library)
    tables.write_text(re.sub(r"AIM_SHARE \S+", "AIM_SHARE 0.97f", tables.read_text()))
    sign(library)
    assert "full step" in failed(library)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("if (resumed_input(", "if (optimise && resumed_input("),
        ("return optimise || found", "return found"),
        ("NO_PLAN ? UNCOVERED : FELL_BACK", "NO_PLAN ? UNCOVERED : GUARANTEED"),
        ("u[i] = dot(recovery_gain", "u[i] = -dot(recovery_gain"),
        ("find_first_plan(&ws->state, x)", "safe_input(&ws->state, x, ws->u)"),
    ],
)
def test_another_order_of_fallbacks_fails(library_of, tmp_path, right, wrong):
    library = copy_of(library_of("paper"), tmp_path)
    path = library.source_folder / "lmpc/supervisor.h"
    assert right in path.read_text()
    path.write_text(path.read_text().replace(right, wrong))
    sign(library)
    assert "fallbacks" in failed(library)
