"""The C works around the operating point, so the plant must rest there."""

from dataclasses import replace

import numpy as np
import pytest

import lmpcgen
from certificate.editing import refused


def moved(table, state, input):
    """The table and its constraints, shifted whole: only the plant can tell."""
    problem = table.problem
    X, U = (replace(S, h=S.h + S.H @ by) for S, by in ((problem.X, state), (problem.U, input)))
    problem = replace(problem, x_op=problem.x_op + state, u_op=problem.u_op + input, X=X, U=U)
    X, U, O = table.X + state[:, None], table.U + input[:, None], table.O + state[:, None]
    return replace(table, problem=problem, X=X, U=U, O=O)


@pytest.mark.parametrize(("state", "input"), [([0, 0.5], [0]), ([0, 0], [0.25])])
def test_a_table_moved_off_an_equilibrium_is_not_generated(copy_of, tmp_path, state, input):
    table = moved(copy_of("vertex").table, np.array(state), np.array(input))
    with pytest.raises(lmpcgen.CheckError, match="operating point is no equilibrium"):
        lmpcgen.generate(table, tmp_path / "moved")


def test_one_moved_to_another_equilibrium_is(copy_of, tmp_path):
    table = moved(copy_of("vertex").table, np.array([0.5, 0]), np.zeros(1))
    assert lmpcgen.certify(lmpcgen.generate(table, tmp_path / "moved")).passed


@pytest.mark.parametrize("method", ["vertex", "tube"])
def test_the_drift_counts_as_a_disturbance(copy_of, method):
    library = copy_of(method)
    table = library.table
    problem = replace(table.problem, offset=0.01 * table.scale)
    lmpcgen.save_table(replace(table, problem=problem), library.path / "table.npz")
    result = lmpcgen.certify(library.path)
    assert "no equilibrium" in result.summary()
    assert refused(result) - {"files", "constants"}
