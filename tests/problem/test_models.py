"""Models as users have them."""

import control
import numpy as np
import pytest
from scipy import io, signal, sparse

from example_fixtures import EXAMPLES
from lmpcgen import InputError, NoSolutionError, load_problem, make_problem
from lmpcgen.problem.record import to_record

Ac, Bc, DT = np.array([[0.0, 1], [-4, -0.4]]), np.array([[0.0], [2]]), 0.1
C, D = np.eye(2), np.zeros((2, 1))
A, B = signal.cont2discrete((Ac, Bc, C, D), DT)[:2]
LIMITS = {"input": (-1, 1)}


def assert_is_the_plant(problem, dt=DT):
    assert problem.A == pytest.approx(A, abs=1e-14)
    assert problem.B == pytest.approx(B, abs=1e-14)
    assert problem.dt == dt


@pytest.fixture
def with_system(tmp_path):
    def load(system):
        path = tmp_path / "problem.toml"
        path.write_text(f"[system]\n{system}\n[input]\nlower = -1\nupper = 1\n", "utf-8")
        return load_problem(path)

    return load


def test_arrays_give_the_same_problem_as_the_file():
    made = make_problem(
        np.array([[1.2]]),
        1,
        name="scalar",
        disturbance=(-0.2, 0.2),
        state=([-5], [5]),
        input={"lower": -1, "upper": np.ones(1)},
        R=0.1,
        K=-1.2,
        goal_vertices=[-0.5, 0.5],
        horizon=np.int64(2),
        starts=[1.5, -1.5],
        explore=0,
        iterations=2,
    )
    assert to_record(made) == to_record(load_problem(EXAMPLES / "scalar.toml"))


def test_the_problem_keeps_its_own_copy():
    given = A.copy()
    problem = make_problem(given, sparse.csr_matrix(B), dt=DT, **LIMITS)
    given[:] = 0
    assert_is_the_plant(problem)


def test_zero_order_hold():
    assert_is_the_plant(make_problem(Ac=Ac, Bc=Bc, dt=DT, **LIMITS))
    integrator = make_problem(Ac=[[0, 1], [0, 0]], Bc=[0, 1], dt=0.5, **LIMITS)
    assert integrator.B.ravel() == pytest.approx([0.125, 0.5])
    assert integrator.A[1, 0] == 0


@pytest.mark.parametrize(
    ("model", "dt"),
    [
        (control.ss(Ac, Bc, C, D), DT),
        (control.ss(A, B, C, D, DT), None),
        (control.ss(A, B, C, D, True), DT),
        (signal.StateSpace(Ac, Bc, C, D), DT),
        (signal.StateSpace(A, B, C, D, dt=DT), None),
        (signal.dlti(A, B, C, D, dt=DT), DT),
    ],
)
def test_state_space_objects(model, dt):
    assert_is_the_plant(make_problem(model, dt=dt, **LIMITS))


def test_a_model_that_looks_like_a_slip_gets_a_note():
    assert "call the matrices Ac and Bc" in make_problem(Ac, Bc, dt=DT, **LIMITS).notes[0]
    assert "in seconds?" in make_problem(Ac=Ac, Bc=Bc, dt=100, **LIMITS).notes[0]
    assert not make_problem(A, B, dt=DT, **LIMITS).notes


def test_a_models_labels_become_the_names():
    model = control.ss(Ac, Bc, C, D, states=["angle", "rate"], inputs="torque")
    problem = make_problem(model, dt=DT, **LIMITS)
    assert [s.name for s in problem.states + problem.inputs] == ["angle", "rate", "torque"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A": control.ss(Ac, Bc, C, D)}, "dt is missing"),
        ({"A": control.ss(A, B, C, D, DT), "dt": 0.2}, "sampled at 0.1"),
        ({"A": control.ss(A, B, C, D, DT), "B": B}, "Leave B"),
        ({"A": control.tf(1, [1, 1]), "dt": DT}, "Convert it to state space"),
        ({"A": signal.TransferFunction(1, [1, 1]), "dt": DT}, "Convert it to state space"),
        ({"Ac": Ac, "Bc": Bc, "dt": 0}, "above zero"),
        ({"Ac": 100, "Bc": 1, "dt": 10}, "Sample faster"),
        ({"A": A * 1j, "B": B}, "real numbers"),
        ({"A": A, "B": B, "state": 5}, r"state must be a pair \(lower, upper\)"),
        ({"A": A, "B": B, "state": {"uper": 5}}, "Did you mean 'upper'"),
    ],
)
def test_a_bad_model_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        make_problem(**arguments, **LIMITS)


@pytest.mark.parametrize(
    "system",
    [
        'A = "m.mat"\nB = "m.mat"\ndt = 0.1',
        'Ac = "m.npz:F"\nBc = "m.npz:G"\ndt = 0.1',
        'A = "sub dir/ä.npy"\nB = "m.mat:B"\ndt = "m.mat:Ts"',
        'file = "m.mat"',
        'file = "m.npz"',
        'file = "continuous.mat"\ndt = 0.1',
    ],
)
def test_matrices_from_files_beside_the_problem(tmp_path, with_system, system):
    matlab = {"A": sparse.csc_matrix(A), "B": B, "Ts": DT, "about": "text", "s": {"a": 1}}
    io.savemat(tmp_path / "m.mat", matlab, do_compression=True)
    io.savemat(tmp_path / "continuous.mat", {"A": Ac, "B": Bc, "Ts": 0})
    np.savez(tmp_path / "m.npz", F=Ac, G=Bc.ravel(), A=A, B=B, dt=DT)
    (tmp_path / "sub dir").mkdir()
    np.save(tmp_path / "sub dir" / "ä.npy", A)
    assert_is_the_plant(with_system(system))


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("m.npz:F", "no matrix 'F'; it has A, B"),
        ("none.mat", "none.mat: No such file"),
        ("cut.npz", "not a readable .npz"),
        ("pickled.npy", "pickled objects"),
        ("new.mat", "-v7"),
        ("model.xlsx", "model.mat:A"),
    ],
)
def test_a_bad_matrix_file_is_named(tmp_path, with_system, reference, message):
    np.savez(tmp_path / "m.npz", A=A, B=B)
    (tmp_path / "cut.npz").write_bytes((tmp_path / "m.npz").read_bytes()[:200])
    np.save(tmp_path / "pickled.npy", np.array([{}], dtype=object))
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3".ljust(124) + b"\0\x02IM" + bytes(400))
    with pytest.raises(InputError, match=f"system.A.*{message}"):
        with_system(f'A = "{reference}"\nB = [0, 1]')


def spring(**goal):
    """At rest, 4 x = 2 u."""
    return make_problem(Ac=Ac, Bc=Bc, dt=DT, input=(-1, 1), **goal)


@pytest.mark.parametrize(
    "goal",
    [
        {"goal_state": [0.25, 0], "goal_input": 0.5},
        {"goal_state": [0.25, 0]},
        {"goal_input": 0.5},
    ],
)
def test_an_operating_point_is_completed(goal):
    problem = spring(**goal)
    assert np.r_[problem.x_op, problem.u_op] == pytest.approx([0.25, 0, 0.5], abs=1e-12)
    assert problem.successor(np.ones(2), np.ones(1)) == pytest.approx(A.sum(axis=1) + B[:, 0])


def test_an_operating_point_typed_with_few_digits_is_made_exact():
    problem = spring(goal_state=[0.333333, 0], goal_input=0.666667)
    assert A @ problem.x_op + B @ problem.u_op == pytest.approx(problem.x_op, abs=1e-15)
    assert "moved to the equilibrium" in problem.notes[0]


def test_a_point_that_is_no_equilibrium_gets_the_remedy():
    with pytest.raises(InputError, match=r"not an equilibrium.*goal.input = \[0.5\]"):
        spring(goal_state=[0.25, 0], goal_input=0.1)
    with pytest.raises(InputError, match=r"nearest one is state = \[0.25, 0\], input = \[0.5\]"):
        spring(goal_state=[0.25, 1])
    with pytest.raises(InputError, match=r"nearest one is state = \[0\], input = \[0\]"):
        make_problem(1, 1, goal_input=0.5, **LIMITS)
    with pytest.raises(NoSolutionError, match=r"input, \[2\], is outside"):
        spring(goal_state=[1, 0])
