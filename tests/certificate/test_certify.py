"""Correct libraries get a certificate, and everything else a clear answer."""

import ast
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lmpcgen
from certificate.editing import refused, tables_file
from certificate.random_plants import random_options, random_problem

PACKAGE = Path(lmpcgen.__file__).parent
OWN_CLAIMS = {"vertex": ["columns", "successors", "goal", "plans"], "tube": ["carry", "plans"]}


def claims_of(library):
    own = OWN_CLAIMS[library.table.method] + ["filter"] * (library.backend == "native")
    return ["files", "constants", "inputs", *own, "descent"]


@pytest.mark.parametrize(
    ("example", "options"),
    [
        ("paper_enlarge", {}),
        ("paper_enlarge", {"columns": 64, "backend": "cvxpygen"}),
        ("scalar", {}),
        ("car_following", {}),
        ("third_order", {}),
        ("cartpole", {}),
        ("masses", {"precision": "float64"}),
        ("quadrotor", {}),
    ],
)
def test_the_examples_are_certified(generated, example, options):
    library = generated(example, **options)
    at_generation = library.results()["certify"]
    result = lmpcgen.certify(library.path)
    assert result.passed, result.summary()
    assert [claim.name for claim in result.claims] == claims_of(library)
    assert json.loads(json.dumps(result.as_dict())) == at_generation


def test_a_vertex_library_without_an_optimiser_has_no_plans_to_prove(generated):
    result = lmpcgen.certify(library := generated("mayne", policy="safe"))
    assert result.passed
    assert [claim.name for claim in result.claims] == [
        c for c in claims_of(library) if c != "plans"
    ]


@pytest.mark.parametrize("seed", [0, 1, 3, 5, 10, 46, 56])
def test_random_plants_are_certified(seed, tmp_path):
    table = lmpcgen.learn(random_problem(seed), jobs=1)
    assert lmpcgen.certify(lmpcgen.generate(table, tmp_path, **random_options(seed))).passed


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_limits_that_no_float_holds_are_rounded_inwards(precision, tmp_path):
    problem = lmpcgen.make_problem(
        [[1.0]],
        [[1.0, -1.0]],
        disturbance=(-0.01, 0.01),
        state=(-3, 3),
        input={"H": [[10, 0], [-10, 0], [0, 3], [0, -3]], "h": [9, 1, 2.2, 0.1]},
        goal_input=[0.3, 0.3],
        explore=2,
    )
    library = lmpcgen.generate(lmpcgen.learn(problem), tmp_path, precision=precision)
    assert np.isclose(library.table.U[0].max(), 0.9)
    assert lmpcgen.certify(library).passed


def test_a_margin_too_small_for_float32_is_refused_and_float64_serves(tmp_path):
    problem = lmpcgen.make_problem(
        [[1.2]], [[1]], disturbance=(-0.1, 0.1), state=(-2, 2), input=(-1, 1), margin=1e-7
    )
    table = lmpcgen.learn(problem)
    with pytest.raises(lmpcgen.CheckError, match=r"learning\.margin"):
        lmpcgen.generate(table, tmp_path / "out")
    assert not (tmp_path / "out").exists()
    assert lmpcgen.certify(lmpcgen.generate(table, tmp_path / "out", precision="float64")).passed


def test_a_table_is_not_certified_for_a_larger_disturbance(learned, tmp_path):
    table = learned("paper_enlarge")
    W = table.problem.W
    problem = replace(table.problem, W=replace(W, upper=W.upper * 1.01))
    with pytest.raises(lmpcgen.CheckError, match="may leave the safe set"):
        lmpcgen.generate(replace(table, problem=problem), tmp_path, policy="safe")


def test_margin_zero_has_no_certificate(generated, cli):
    library = generated("clqr")
    finished = cli("certify", library.path)
    assert finished.code == 1
    assert "No certificate" in finished.out + finished.err
    assert not (library.path / "certificate.json").exists()


def test_exit_codes(copy_of, cli, tmp_path):
    library = copy_of("vertex")
    finished = cli("certify", library.path, "--json")
    assert (finished.code, finished.json["passed"]) == (0, True)
    (library.path / "certificate.json").unlink()
    assert cli("certify", library.path).code == 1
    assert library.results()["certify"]["passed"] is False
    finished = cli("certify", tmp_path / "nowhere")
    assert finished.code == 2
    assert "not a generated library" in finished.err


@pytest.mark.parametrize(
    "file", ["certificate.json", "table.npz", "src/NAME_tables.h", "src/NAME.h", "src/lmpc/plant.h"]
)
def test_a_missing_or_cut_file_is_named(copy_of, file):
    library = copy_of("vertex")
    path = library.path / file.replace("NAME", library.name)
    content = path.read_bytes()
    for damaged in (content[: len(content) * 3 // 4], b"", b"\xff\xfe[1]", None):
        path.unlink() if damaged is None else path.write_bytes(damaged)
        result = lmpcgen.certify(library.path)
        assert not result.passed
        assert path.name in result.headline or "header" in result.headline


def test_line_ends_comments_and_repacking_do_no_harm(copy_of):
    library = copy_of("vertex")
    tables_file(library).write_text(f"/* reviewed */\n{tables_file(library).read_text()}// end")
    for path in [*library.source_folder.rglob("*.[ch]"), library.path / "certificate.json"]:
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    np.savez_compressed(library.path / "table.npz", **dict(np.load(library.path / "table.npz")))
    assert refused(lmpcgen.certify(library.path)) == set()


def test_witnesses_are_repeatable(learned, copy_of, tmp_path):
    again = lmpcgen.generate(learned("paper_enlarge"), tmp_path / "again", columns=64)
    witnesses = [(lib.path / "certificate.json").read_bytes() for lib in (copy_of("vertex"), again)]
    assert witnesses[0] == witnesses[1]


@pytest.mark.parametrize("method", ["vertex", "tube"])
def test_the_checker_runs_with_no_installed_package(copy_of, method):
    command = [sys.executable, "-S", "-E", "-m", "lmpcgen.certificate", copy_of(method).path]
    finished = subprocess.run(command, cwd=PACKAGE.parent, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout.startswith("Certified")


def test_the_checker_shares_no_code_with_the_learner():
    imported = set()
    for path in (PACKAGE / "certificate").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module)
    foreign = {name for name in imported if name.split(".")[0] not in sys.stdlib_module_names}
    others = {name for name in foreign if not name.startswith("lmpcgen.certificate.")}
    assert others == {"lmpcgen.errors", "lmpcgen.library.folder", "lmpcgen.support.files"}
