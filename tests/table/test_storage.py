"""The table file: what is in it, and what happens when it is not what was written."""

import os
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from lmpcgen import InputError, load_table, save_table
from lmpcgen.problem.record import plain


@pytest.fixture
def saved(learned, tmp_path):
    return save_table(learned("scalar"), tmp_path / "new folder" / "täble.npz")


def rewritten(path, **changes):
    with np.load(path) as file:
        arrays = {**file, **changes}
    np.savez_compressed(path, **{key: value for key, value in arrays.items() if value is not None})
    return path


@pytest.mark.parametrize(("name", "goal"), [("car_following", "O"), ("cartpole", "G")])
def test_a_table_survives_bit_for_bit_and_numpy_reads_it(learned, tmp_path, name, goal):
    table = learned(name)
    path = save_table(table, tmp_path / "table.npz")
    assert plain(asdict(load_table(path))) == plain(asdict(table))
    assert save_table(load_table(path), tmp_path / "again.npz").read_bytes() == path.read_bytes()
    n, d, M = table.problem.n, table.problem.d, table.columns
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    assert arrays["format"] == 2
    assert [arrays[key].shape for key in "XUJK"] == [(n, M), (d, M), (M,), (d, n)]
    assert len(arrays[goal]) == n
    assert {"O", "G"} & set(arrays) == {goal}


def test_repacking_does_no_harm(saved, learned):
    assert np.array_equal(load_table(rewritten(saved)).X, learned("scalar").X)


def test_every_truncation_is_noticed(saved):
    content = saved.read_bytes()
    for length in [*range(0, len(content), 97), len(content) - 1]:
        saved.write_bytes(content[:length])
        with pytest.raises(InputError, match=r"truncated or damaged.*lmpcgen learn"):
            load_table(saved)


def test_no_flipped_bit_gives_another_table(saved):
    content, original = saved.read_bytes(), plain(asdict(load_table(saved)))
    rng, refused = np.random.default_rng(0), 0
    for place in rng.integers(len(content), size=300):
        damaged = bytearray(content)
        damaged[place] ^= 1 << rng.integers(8)
        saved.write_bytes(damaged)
        try:
            assert plain(asdict(load_table(saved))) == original
        except InputError:
            refused += 1
    assert refused > 200


@pytest.mark.parametrize("key", ["X", "U", "J", "K", "O", "margin"])
def test_an_edit_through_numpy_is_noticed(saved, key):
    with np.load(saved) as file:
        changed = np.nextafter(file[key], np.inf)
    with pytest.raises(InputError, match="altered"):
        load_table(rewritten(saved, **{key: changed}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 3}, "format 3, from a newer lmpcgen.*Upgrade"),
        ({"format": None}, "not an lmpcgen table"),
        ({"J": None}, "altered"),
        ({"checksum": None}, "altered"),
    ],
)
def test_other_archives_get_their_own_message(saved, changes, message):
    with pytest.raises(InputError, match=message):
        load_table(rewritten(saved, **changes))


class MakesFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_loading_runs_no_code(saved, tmp_path):
    trace = tmp_path / "unpickled"
    rewritten(saved, history=np.array([MakesFolder(str(trace))], dtype=object))
    with pytest.raises(InputError, match="pickled"):
        load_table(saved)
    assert not trace.exists()


def test_a_write_that_fails_leaves_the_old_table(saved, learned, monkeypatch):
    before, other = saved.read_bytes(), learned("clqr")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        save_table(other, saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("name", ["plant.toml", "model.npz"])
def test_another_kind_of_file_is_never_replaced(learned, tmp_path, name):
    Path(tmp_path, "plant.toml").write_text("name = 'mine'")
    np.savez(tmp_path / "model.npz", A=np.eye(2))
    before = (tmp_path / name).read_bytes()
    with pytest.raises(InputError, match="is not a table"):
        save_table(learned("scalar"), tmp_path / name)
    assert (tmp_path / name).read_bytes() == before
