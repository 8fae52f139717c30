"""One wrong number, in the C, the table or the witnesses, and there is no certificate."""

import json
from dataclasses import replace

import numpy as np
import pytest

import lmpcgen
from certificate.editing import (
    change_number,
    least_change,
    names,
    refused,
    search_again,
    tables_file,
)
from lmpcgen.certificate.exact import Refuted
from lmpcgen.certificate.proof import Files


@pytest.mark.parametrize("method", ["vertex", "tube"])
def test_the_least_change_to_any_constant_is_noticed(copy_of, method):
    library = copy_of(method)
    original = tables_file(library).read_text()
    assert len(names(library)) > 30
    for name in names(library):
        change_number(library, name, -1, least_change)
        files = Files(library.path, library.name, library.precision)
        with pytest.raises(Refuted, match=r"_tables\.h was changed"):
            files.unchanged(files.stored_witness())
        tables_file(library).write_text(original)


def by(factor):
    return lambda value: value * factor


def add(amount):
    return lambda value: value + amount


@pytest.mark.parametrize(
    ("method", "name", "index", "change", "claim"),
    [
        ("tube", "tube_radii", 0, by(1.01), "plans"),
        ("tube", "tube_rows", 0, by(1.01), "plans"),
        ("tube", "ahead_radii", 5, by(1.2), "filter"),
        ("tube", "ahead_upper", 3, by(1.02), "filter"),
        ("tube", "tube_gain", 0, by(1.01), "plans"),
        ("tube", "plan_input", 0, add(1e-2), "plans"),
        ("tube", "plan_change", 0, add(1e-2), "plans"),
        ("tube", "plant_change", 1, by(1.001), "carry"),
        ("tube", "plant_B", 1, by(1.001), "carry"),
        ("tube", "carry_upper", 3, by(1.1), "plans"),
        ("tube", "carry_lower", 3, by(0.999), "carry"),
        ("tube", "state_upper", 2, by(1.5), "carry"),
        ("tube", "PLAN_SIZE", 0, by(100), "plans"),
        ("tube", "plan_change", -6, by(1.001), "constants"),
    ],
)
def test_an_unsafe_number_fails_its_claim_whatever_the_witnesses(
    copy_of, method, name, index, change, claim
):
    library = copy_of(method)
    change_number(library, name, index, change)
    search_again(library)
    assert claim in refused(lmpcgen.certify(library.path))


@pytest.mark.parametrize("method", ["vertex", "tube"])
@pytest.mark.parametrize("key", ["X", "U", "J", "K", "goal", "scale"])
def test_the_least_change_to_the_table_is_noticed(copy_of, method, key):
    library = copy_of(method)
    table, path = library.table, library.path / "table.npz"
    key = {"vertex": "O", "tube": "G"}[method] if key == "goal" else key
    changed = getattr(table, key).copy()
    changed.flat[-1] = least_change(changed.flat[-1])
    np.savez(path, **{**np.load(path), key: changed})
    assert "checksum" in lmpcgen.certify(library.path).headline
    lmpcgen.save_table(replace(table, **{key: changed}), path)
    assert "files" in refused(lmpcgen.certify(library.path))


def test_a_changed_problem_is_noticed(copy_of):
    library = copy_of("vertex")
    table, X = library.table, library.table.problem.X
    problem = replace(table.problem, X=replace(X, h=X.h * 0.999))
    lmpcgen.save_table(replace(table, problem=problem), library.path / "table.npz")
    assert refused(lmpcgen.certify(library.path)) == {"files", "columns", "plans"}


def test_plans_that_are_not_the_cheapest_are_refused(learned, tmp_path):
    table = learned("cartpole")
    other = replace(table, problem=replace(table.problem, R=3 * table.problem.R))
    with pytest.raises(lmpcgen.CheckError, match="does not minimise Q"):
        lmpcgen.generate(other, tmp_path)


def test_a_cost_that_is_too_low_is_refused(learned, tmp_path):
    table = learned("scalar")
    J = table.J.copy()
    J[J.argmax()] *= 0.999
    with pytest.raises(lmpcgen.CheckError, match=f"cost of column {table.J.argmax()} is too low"):
        lmpcgen.generate(replace(table, J=J), tmp_path)


def test_a_column_that_leads_out_of_the_safe_set_is_refused(generated, tmp_path):
    table = generated("paper_enlarge", columns=64).table
    U = table.U.copy()
    U[:, table.X[1].argmax()] += 1.0  # the fastest state no longer brakes
    with pytest.raises(lmpcgen.CheckError, match="may leave the safe set"):
        lmpcgen.generate(replace(table, U=U), tmp_path, policy="safe")


@pytest.mark.parametrize(
    "addition",
    [
        "#undef RESIDUAL_LIMIT",
        "#define STATE_SLACK 1.0f",
        "#if 0\n#endif",
        "/* *\\\n/ int x; /* */",
    ],
)
def test_only_plain_constants_are_read(copy_of, addition):
    library = copy_of("vertex")
    tables_file(library).write_text(f"{tables_file(library).read_text()}{addition}\n")
    assert "_tables.h is damaged" in lmpcgen.certify(library.path).headline


def test_an_edited_runtime_is_noticed(copy_of):
    library = copy_of("vertex")
    path = library.source_folder / "lmpc" / "vertex" / "safe_policy.h"
    path.write_text(path.read_text().replace("<= RESIDUAL_LIMIT", "<= 9 * RESIDUAL_LIMIT"))
    assert "safe_policy.h was changed" in lmpcgen.certify(library.path).headline


def test_every_witness_is_needed_and_none_can_crash_the_checker(generated, tmp_path):
    library = lmpcgen.generate(generated("scalar").table, tmp_path)
    path = library.path / "certificate.json"
    content = json.loads(path.read_text())
    wrong = [None, [], "text", [[[10**6, 1]]], [[float("nan")]], [[[0, -1]]] * 2, {"0": 1}]
    for label in content["answers"]:
        for answer in wrong:
            path.write_text(
                json.dumps({**content, "answers": content["answers"] | {label: answer}})
            )
            assert not lmpcgen.certify(library).passed, (label, answer)
