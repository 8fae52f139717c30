"""Files of the first release, which every later one must open. Never write them again."""

from pathlib import Path

import numpy as np
import pytest

import lmpcgen
from lmpcgen.problem.record import to_record

FOLDER = Path(__file__).with_name("format1")
TABLES = {"vertex": (100, 34.0849747), "tube": (24, 39.5174545)}  # columns, and Q at the start


@pytest.mark.parametrize("method", TABLES)
def test_a_table_means_what_it_meant(method):
    table, (columns, cost) = lmpcgen.load_table(FOLDER / f"{method}.npz"), TABLES[method]
    assert (table.method, table.columns) == (method, columns)
    assert lmpcgen.q_function(table, [5, 0]) == pytest.approx([cost], rel=1e-5)
    assert [entry.kind for entry in table.history] == ["first", "task", "explore"]
    assert table.K.tolist() == [[-1, -1.5]]


@pytest.mark.parametrize("method", TABLES)
def test_a_table_and_a_log_still_make_a_certified_controller(method, tmp_path):
    extended = lmpcgen.learn_from_logs(FOLDER / f"{method}.npz", FOLDER / "run.csv")
    assert extended.passed
    assert (extended.logs[0].states, extended.logs[0].residuals.steps) == (12, 10)
    library = lmpcgen.generate(FOLDER / f"{method}.npz", tmp_path)
    assert lmpcgen.certify(library).passed
    assert lmpcgen.monte_carlo(library, runs=8, jobs=1).passed


def test_the_problem_file_still_gives_the_tables_problem():
    read = to_record(lmpcgen.load_problem(FOLDER / "problem.toml"))
    stored = to_record(lmpcgen.load_table(FOLDER / "vertex.npz").problem)
    for key in "AB":
        assert np.array(read.pop(key)) == pytest.approx(np.array(stored.pop(key)), abs=1e-15)
    read["learning"]["method"] = "vertex"
    assert read == stored
