"""Extending a table from logs."""

import functools

import numpy as np
import pytest

import lmpcgen
from lmpcgen.methods.queries import q_function
from own_data.rig import as_csv, cart, logged_run

RUN = logged_run([7, 0], np.random.default_rng(0).uniform(-0.1, 0.1, (14, 2)))


@functools.cache
def bare(method):
    return lmpcgen.learn(cart(method=method))


@pytest.mark.parametrize("method", ["vertex", "tube"])
def test_a_log_brings_its_states_into_a_certified_safe_set(tmp_path, method):
    before = q_function(bare(method), RUN[0])
    result = lmpcgen.learn_from_logs(bare(method), RUN, output=tmp_path / "table.npz")
    table = lmpcgen.load_table(tmp_path / "table.npz")
    after = q_function(table, RUN[0])
    assert np.isinf(before[0])
    assert np.isfinite(after).all()
    assert (after <= before + 1e-6).all()
    assert result.passed
    assert table.history[-1].kind == "log"
    assert lmpcgen.certify(lmpcgen.generate(table, tmp_path / "c", policy="safe")).passed


@pytest.mark.parametrize("method", ["vertex", "tube"])
def test_a_logged_state_is_never_trusted(method):
    """The log claims that a cart at full speed, at the wall, came home."""
    doomed = np.array([[9.0, 5.0], [12.0, 0.0], [1e6, 0.0]])
    log = np.vstack([doomed, RUN[0]]), np.vstack([np.zeros((3, 1)), RUN[1]])
    result = lmpcgen.learn_from_logs(bare(method), log)
    assert result.logs[0].refused == (0, 1, 2)
    assert result.logs[0].residuals.rows == (1, 2, 3)
    assert not result.passed
    assert np.array_equal(result.table.X, lmpcgen.learn_from_logs(bare(method), RUN).table.X)


def test_logged_inputs_never_enter_the_table():
    honest = lmpcgen.learn_from_logs(bare("vertex"), RUN).table
    wild = lmpcgen.learn_from_logs(bare("vertex"), (RUN[0], 50 * RUN[1])).table
    assert np.array_equal(wild.U, honest.U)


def test_a_state_is_tried_again_once_another_log_has_opened_the_way():
    far, near = (RUN[0][:2], RUN[1][:1]), (RUN[0][2:], RUN[1][2:])
    assert lmpcgen.learn_from_logs(bare("vertex"), far).logs[0].refused == (0, 1)
    together = lmpcgen.learn_from_logs(bare("vertex"), [far, near])
    assert together.summary().startswith("2 logs: all 15 states have a robust plan")


def test_from_the_command_line(cli, tmp_path):
    lmpcgen.save_table(bare("vertex"), tmp_path / "old.npz")
    before = (tmp_path / "old.npz").read_bytes()
    as_csv(tmp_path / "good.csv", RUN)
    done = cli("learn", "--from", "old.npz", "--log", "good.csv", "-o", "new.npz", "--json")
    assert done.code == 0
    assert done.json["columns"] == lmpcgen.load_table("new.npz").columns > bare("vertex").columns
    assert (tmp_path / "old.npz").read_bytes() == before

    assert cli("learn", "--from", "old.npz", "--log", "good.csv").code == 0
    assert (tmp_path / "old.npz").read_bytes() == (tmp_path / "new.npz").read_bytes()

    bumped = RUN[0].copy()
    bumped[-1, 1] += 0.5
    as_csv(tmp_path / "bumped.csv", (bumped, RUN[1]))
    done = cli("learn", "--from", "old.npz", "--log", "bumped.csv", "-o", "new.npz")
    assert done.code == 1
    assert "leaves W in 1 of 14 steps: row 16" in done.out
    advised = done.out.splitlines()[-1].removeprefix("Next: lmpcgen ").split()
    fit = cli(*advised, "--json").json
    assert fit["estimate"] and fit["upper"][1] > 0.4


def test_a_bad_log_changes_nothing(cli, tmp_path):
    before = lmpcgen.save_table(bare("vertex"), tmp_path / "t.npz").read_bytes()
    as_csv(tmp_path / "good.csv", RUN)
    (tmp_path / "bad.csv").write_text("x0,u0\n1,2\n")
    done = cli("learn", "--from", "t.npz", "--log", "good.csv", "bad.csv", "-o", "t.npz")
    assert done.code == 2
    assert "bad.csv has no column for x1" in done.err
    assert (tmp_path / "t.npz").read_bytes() == before
