"""All that the vertex runtime trusts, and a harmful change to each that the checker refuses.

The witnesses are searched for again after each change, so that only the mathematics can object.
"""

import re
import shutil
from dataclasses import replace

import pytest

import lmpcgen
from certificate.editing import change_number, least_change, names, refused, search_again
from lmpcgen.support.files import shipped
from runtime.kinds import library_of as library_of

# The headers whose results nothing verifies. What the others compute is tested before it is used.
TRUSTED_HEADERS = """plant.h supervisor.h vertex/policy.h vertex/mix.h vertex/safe_policy.h
    vertex/plan.h vertex/cvxpygen.h""".split()  # noqa: SIM905
HARMLESS = {
    "recovery_gain": "its input is clamped, and carries no guarantee",
    "ROUNDOFF": "it only widens the test of NAME_disturbance_exceeded",
    "USES_CVXPYGEN": "either answer is verified",
    "HAS_CELLS": "likewise",
    "LOOKUP_COVERS_GOAL": "likewise",
    "HAS_FILTER": "with the filter comes its own claim",
    "NR": "the vertex method reads no set-point",
}


def by(factor):
    return lambda value: value * factor


def add(amount):
    return lambda value: value + amount


def becomes(number):
    return lambda _: number


MUTATIONS = [
    ("paper", "state_factor", 0, by(1.01), "constants"),
    ("paper", "state_origin", 0, add(1e-3), "successors"),
    ("paper", "input_origin", 0, add(1e-3), "successors"),
    ("paper", "plant_A", 1, by(1.001), "plans"),
    ("paper", "plant_B", 1, by(1.001), "constants"),
    ("paper", "disturbance_rows", 2, by(0.9), "constants"),
    ("paper", "input_upper", 0, least_change, "inputs"),
    ("paper", "input_lower", 0, by(0.99), "successors"),
    ("paper", "table_X", -2, add(2), "columns"),
    ("paper", "table_U", -1, lambda _: 1.0000001, "columns"),
    ("paper", "table_U", 0, add(0.5), "goal"),
    ("paper", "table_J", -1, least_change, "constants"),
    ("paper", "gain_K", 0, by(1.2), "goal"),
    ("paper", "goal_rows", 2, by(1.2), "goal"),
    ("paper", "RESIDUAL_LIMIT", 0, by(100), "successors"),
    ("paper", "RESIDUAL_LIMIT", 0, by(0.01), "successors"),
    ("paper", "safe_rows", 2, add(1e-4), "plans"),
    ("paper", "state_rows", 2, add(1e-4), "plans"),
    ("paper", "input_rows", 1, add(1e-2), "plans"),
    ("paper", "state_limits", 0, add(-1e-4), "plans"),
    ("paper", "W_upper", 0, by(0.99), "plans"),
    ("paper", "W_extent", 0, by(0.99), "plans"),
    ("paper", "STATE_SLACK", 0, by(2), "plans"),
    ("paper", "RESUMED_STATE_SLACK", 0, by(10), "plans"),
    ("paper", "PLAN_SIZE", 0, by(100), "plans"),
    ("paper", "NX", 0, add(1), "constants"),
    ("paper", "NU", 0, add(1), "constants"),
    ("paper", "COLUMNS", 0, add(1), "constants"),
    ("paper", "HORIZON", 0, add(1), "constants"),
    ("paper", "input_unit", 0, by(2), "constants"),
    ("paper", "DISTURBANCE_ROWS", 0, add(-1), "constants"),
    ("paper", "GOAL_ROWS", 0, add(-1), "goal"),
    ("paper", "SAFE_ROWS", 0, add(-1), "plans"),
    ("paper", "STATE_ROWS", 0, add(-1), "plans"),
    ("paper", "INPUT_ROWS", 0, add(-1), "plans"),
    ("paper", "W_lower", 0, by(0.99), "plans"),
    ("paper", "INPUT_SLACK", 0, by(100), "plans"),
    ("paper", "RESUMED_INPUT_SLACK", 0, by(100), "plans"),
    ("paper", "FRESH_SHARE", 0, by(2), "plans"),
    ("paper", "TOP_LEVELS", 0, add(1), "constants"),
    ("paper", "LOWER_NODES", 0, add(1), "constants"),
    ("paper", "triangle_columns", -1, becomes(64), "constants"),
    ("paper", "lower_edges", 0, becomes(64), "constants"),
    ("paper", "lower_roots", 0, becomes(255), "constants"),
    ("paper", "lower_children", 0, becomes(255), "constants"),
    ("one-state", "SEGMENTS", 0, add(1), "constants"),
    ("one-state", "line_columns", -1, becomes(200), "constants"),
    ("three-states-safe", "cell_columns", 0, becomes(60000), "constants"),
    ("three-states-safe", "cell_starts", -1, add(1), "constants"),
    ("three-states-safe", "CELL_COLUMNS", 0, add(-4), "constants"),
    ("awkward", "SLANTED_ROWS", 0, becomes(0), "inputs"),
    ("awkward", "slanted_rows", 2, add(1e-3), "inputs"),
    ("awkward", "input_centre", 0, add(10), "inputs"),
    ("awkward", "W_VERTICES", 0, becomes(0), "plans"),
    ("awkward", "W_vertices", 0, by(0.9), "plans"),
    ("cvxpygen-safe", "ANSWER_LENGTH", 0, add(-1), "constants"),
]


@pytest.fixture
def original(generated, library_of):
    return lambda kind: (
        generated("paper_enlarge", columns=64) if kind == "paper" else library_of(kind)
    )


@pytest.mark.parametrize(("kind", "name", "index", "change", "claim"), MUTATIONS)
def test_a_harmful_number_fails_its_claim(original, tmp_path, kind, name, index, change, claim):
    library = lmpcgen.open_library(shutil.copytree(original(kind).path, tmp_path / "copy"))
    change_number(library, name, index, change)
    search_again(library)
    assert claim in refused(lmpcgen.certify(library.path))


def test_every_number_that_is_trusted_has_a_mutation(original):
    runtime = shipped("templates") / "runtime"
    code = "".join((runtime / header).read_text() for header in TRUSTED_HEADERS)
    words = set(re.findall(r"\w+", re.sub(r"/\*.*?\*/", "", code, flags=re.S)))
    constants = {name for kind in {row[0] for row in MUTATIONS} for name in names(original(kind))}
    assert len(words & constants) > 40
    assert words & constants <= {row[1] for row in MUTATIONS} | set(HARMLESS)


@pytest.mark.parametrize(
    ("key", "change", "claim"),
    [
        ("A", lambda A: A * 1.001, "successors"),
        ("B", lambda B: B * 0.99, "successors"),
        ("W", lambda W: replace(W, upper=W.upper * 1.01), "successors"),
        ("X", lambda X: replace(X, h=X.h * 0.999), "columns"),
        ("U", lambda U: replace(U, h=U.h * 0.999), "inputs"),
    ],
)
def test_so_does_a_harmful_change_to_the_problem(copy_of, key, change, claim):
    library = copy_of("vertex")
    table = library.table
    problem = replace(table.problem, **{key: change(getattr(table.problem, key))})
    lmpcgen.save_table(replace(table, problem=problem), library.path / "table.npz")
    assert claim in refused(lmpcgen.certify(library.path))
