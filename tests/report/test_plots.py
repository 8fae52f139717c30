"""What the plots draw, read back from their axes."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import linprog

import lmpcgen
from lmpcgen import plots
from lmpcgen.control.simulation import Run, Status
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.methods.tube.stored import learned_in
from lmpcgen.plots.regions import cut, safe_shadow


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax, label):
    return [artist for artist in (*ax.lines, *ax.patches) if artist.get_label() == label]


def area(corners):
    x, y = corners.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def test_each_iterations_set_is_drawn_with_its_recorded_volume(learned, ax):
    table = learned("paper_enlarge")
    assert plots.safe_set(table, ax) is ax
    areas = [area(patch.get_xy()) for patch in ax.patches]
    volumes = [entry.volume for entry in table.history]
    assert areas[:-1] == pytest.approx([*reversed(volumes), volumes[-1]])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("position", "velocity")
    assert sorted(line.get_xdata()[0] for line in drawn(ax, "limit")) == pytest.approx([-10, 10])


def test_states_can_be_swapped(learned, ax):
    plots.safe_set(learned("paper_enlarge"), ax, states=(1, 0))
    assert ax.get_xlabel() == "velocity"
    for patch in ax.patches:
        assert np.abs(patch.get_xy()[:, 0]).max() < 4
    assert np.abs(drawn(ax, "safe set")[0].get_xy()[:, 1]).max() == pytest.approx(10, abs=0.01)


def test_a_slanted_constraint_is_drawn_where_it_lies(learned, ax):
    table = learned("paper_enlarge")
    X = table.problem.X & Halfspaces(np.array([[1.0, 4.0]]), np.array([11.0]))
    plots.trajectories(replace(table, problem=replace(table.problem, X=X)), [], ax)
    assert drawn(ax, "limit")[-1].get_xydata() @ [1, 4] == pytest.approx([11, 11])


def test_a_tubes_shadow_has_the_sets_extent(learned):
    table, states = learned("masses"), [0, 3]
    shadow = safe_shadow(table, states)
    region = learned_in(table).plans.region
    rows, limits = np.r_[region.rows, -region.rows], np.r_[region.upper, -region.lower]
    on_states = table.scale[states, None] * np.eye(rows.shape[1])[states]
    for direction in np.random.default_rng(0).normal(size=(10, 2)):
        most = -linprog(-direction @ on_states, rows, limits, bounds=(None, None)).fun
        assert (shadow @ direction).max() == pytest.approx(most, rel=0.02)


@pytest.mark.parametrize("example", ["paper_enlarge", "third_order"])
def test_a_cut_reaches_the_safe_sets_edge(learned, example):
    table = learned(example)

    def holds(x):
        rows = np.vstack([table.X, np.ones(table.columns)])
        return linprog(0 * table.J, A_eq=rows, b_eq=np.r_[x, 1]).status == 0

    for x in cut(table, [0, 1], 8, 2)[-1]:
        assert holds(x) and not holds(1.001 * x)
        assert not x[2:].any()


def test_the_cost_of_each_start_is_one_line(learned, ax):
    table = learned("paper_task")
    (line,) = plots.iteration_cost(table, ax).lines
    assert list(line.get_ydata()) == [entry.cost for entry in table.history]
    assert line.get_xdata()[0] == 0


def test_one_state_gives_curves(learned, generated):
    table = learned("scalar")
    x, Q = plots.q_function(table, Figure().subplots()).lines[0].get_data()
    assert (np.diff(x) >= 0).all()
    assert np.interp(table.X[0], x, Q) == pytest.approx(table.J, abs=2e-3)
    for source in (table, generated("scalar", policy="safe")):
        x, u = plots.policy(source, Figure().subplots()).lines[-1].get_data()
        assert np.interp(table.X[0], x, u) == pytest.approx(table.U[0], abs=0.01)


def test_a_run_that_breaks_a_constraint_stands_out(learned, ax):
    good = Run(np.array([[9.0, 0], [9, -1]]), np.array([[-1.0]]), (Status.OK,), 0)
    bad = Run(np.array([[9.0, 3], [12, np.nan]]), np.array([[-1.0]]), (Status.OUTSIDE,), 1)
    plots.time_series(learned("paper_enlarge"), [good, bad], ax, state=0)
    assert list(drawn(ax, "violation")[0].get_ydata()) == [9, 12]
    assert [line.get_ydata()[0] for line in drawn(ax, "limit")] == [-10, 10]
    assert drawn(
        plots.trajectories(learned("paper_enlarge"), [bad], Figure().subplots()), "violation"
    )


def test_work_is_sorted_by_what_the_step_did(ax):
    run = {"work": [900, 500, None, 20], "in_goal": [False] * 3 + [True], "statuses": [0, 1, 0, 0]}
    plots.work({"runs": [run], "unit": "cycles", "work": {"median": 500, "worst": 900}}, ax)
    points = {line.get_label(): line.get_xydata()[0].tolist() for line in ax.lines}
    assert points["outside it"] == [0, 900]
    assert points["not OK"] == [1, 500]
    assert points["in the goal set"] == [3, 20]
    assert ax.get_ylabel() == "cycles per step"


@pytest.mark.parametrize(
    "states", [(0, 2), (0, 0), (), (0, 1, 1), ("position",), (0.5, 1), (-1, 0)]
)
def test_bad_states_are_named(learned, ax, states):
    with pytest.raises(lmpcgen.InputError, match=r"^states: "):
        plots.q_function(learned("paper_enlarge"), ax, states=states)
