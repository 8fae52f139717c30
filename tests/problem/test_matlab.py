"""Workspaces as MATLAB saves them."""

import struct
import zlib

import numpy as np
import pytest
from scipy import io, sparse

from lmpcgen import InputError, load_problem
from lmpcgen.problem.matlab import read_mat

A, B = np.array([[1, 0.5], [0, 1]]), np.array([[0.125], [0.5]])
Ac, Bc = np.array([[0.0, 1], [0, 0]]), np.array([[0.0], [1]])
FILE, NAMED = 'file = "m.mat"', 'A = "m.mat:A"\nB = "m.mat:B"'


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


# An object of a class such as ss: it has class 17 and no dimensions.
OBJECT = element(
    14,
    element(6, struct.pack("<II", 17, 0))
    + b"".join(element(1, name) for name in (b"sys", b"MCOS", b"ss"))
    + element(14, b""),
)
PACKED_OBJECT = struct.pack("<II", 15, len(zlib.compress(OBJECT))) + zlib.compress(OBJECT)


@pytest.fixture
def load(tmp_path):
    def problem(variables, system=FILE, first=b""):
        file = tmp_path / "m.mat"
        io.savemat(file, variables, do_compression=first == PACKED_OBJECT)
        file.write_bytes(file.read_bytes()[:128] + first + file.read_bytes()[128:])
        (tmp_path / "p.toml").write_text(f"[system]\n{system}\n[input]\nlower = -1\nupper = 1")
        return load_problem(tmp_path / "p.toml")

    return problem


@pytest.mark.parametrize(
    ("variables", "system", "dt"),
    [
        ({"A": A, "B": B, "Bd": [[0.3], [0.1]], "Ts": 0.5}, FILE, 0.5),
        ({"A": A, "B": B, "Ad": 0.1 * A}, FILE, None),
        ({"A": Ac, "B": Bc, "Ad": A, "Bd": B, "Ts": 0.5}, FILE, 0.5),
        ({"A": Ac, "B": Bc, "Ad": A, "Bd": B, "Ts": 0}, FILE, None),
        ({"Ac": Ac, "Bc": Bc, "Ts": 0.1}, FILE + "\ndt = 0.5", 0.5),
        ({"A": A, "B": B, "Ts": -1}, FILE, None),
        ({"A": A, "B": B, "Ts": -1}, FILE + "\ndt = 0.5", 0.5),
        ({"A": A, "B": B, "Ts": -1}, NAMED + '\ndt = "m.mat:Ts"', None),
        ({"A": A, "B": B, "Ts": np.float32(0.1)}, FILE + "\ndt = 0.1", 0.1),
        ({"sys": {"A": A, "B": B, "name": "cart", "Ts": 0.5}}, FILE, 0.5),
        ({"rig": {"model": {"A": A, "B": B}}, "Ts": 0.5}, FILE, 0.5),
        ({"sys": {"A": A, "B": B}}, 'A = "m.mat:sys.A"\nB = "m.mat"', None),
        ({"c": {"A": Ac, "B": Bc}, "d": {"A": A, "B": B}}, 'file = "m.mat:d"', None),
    ],
)
def test_the_model_is_found(load, variables, system, dt):
    problem = load(variables, system)
    assert np.c_[problem.A, problem.B] == pytest.approx(np.c_[A, B], abs=1e-15)
    assert problem.dt == dt


@pytest.mark.parametrize("first", [OBJECT, PACKED_OBJECT], ids=["plain", "compressed"])
def test_an_object_is_skipped(load, first):
    assert np.array_equal(load({"A": A, "B": B}, NAMED, first).A, A)
    with pytest.raises(InputError, match="ssdata"):
        load({"gain": 2}, FILE, first)


@pytest.mark.parametrize(
    ("variables", "system", "message"),
    [
        ({"A": A, "B": B, "Ts": 0.5}, FILE + "\ndt = 0.01", "sampled at 0.5"),
        ({"A": A, "B": B, "Ts": 0.5}, NAMED + "\ndt = 0.01", "sampled at 0.5"),
        ({"c": {"A": Ac, "B": Bc}, "d": {"A": A, "B": B}}, FILE, '"m.mat:c" or "m.mat:d"'),
    ],
)
def test_a_contradiction_or_a_choice_is_refused(load, variables, system, message):
    with pytest.raises(InputError, match=message):
        load(variables, system)


@pytest.mark.parametrize(
    ("variables", "system", "note"),
    [
        ({"A": [[0, 1], [9, 0.1]], "B": Bc, "Ts": 0.5}, FILE, "poles are unusual"),
        ({"A": Ac + 1, "B": Bc, "Ts": 0}, NAMED, "suggests that it is continuous"),
        ({"A": A, "B": B, "Bd": B / 2}, FILE, "Bd is not used"),
        ({"A": A, "B": B, "C": [[1, 0]]}, FILE, 'C = "m.mat"'),
    ],
)
def test_what_may_be_a_slip_gets_a_note(load, variables, system, note):
    assert note in " ".join(load(variables, system).notes)


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_every_number_is_read_as_scipy_reads_it(tmp_path, options):
    variables = {"a": A, "small": np.int16(3), "long_name": A[:1], "s": sparse.csc_matrix(A)}
    io.savemat(tmp_path / "m.mat", variables | {"text": "words"}, **options)
    found, expected = read_mat((tmp_path / "m.mat").read_bytes()), io.loadmat(tmp_path / "m.mat")
    assert list(found) == list(variables)
    assert all(abs(found[name] - expected[name]).max() == 0 for name in variables)
