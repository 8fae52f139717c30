"""What `generate` accepts, says and leaves alone."""

import re
from pathlib import Path

import numpy as np
import pytest

import lmpcgen
from lmpcgen import InputError, generate
from lmpcgen.targets.size import library_flash

ROOT = Path(__file__).resolve().parents[2]


def header(library):
    return (library.path / "src" / f"{library.name}.h").read_text()


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"backend": "osqp"}, "backend"),
        ({"policy": "fast"}, "policy"),
        ({"precision": "float16"}, "precision"),
        ({"columns": 0}, "columns"),
        ({"columns": 2.5}, "columns"),
        ({"columns": 1}, "columns"),
        ({"budget": -1}, "budget"),
        ({"budget": 2**32}, "budget"),
        ({"budget": 5, "policy": "safe"}, "budget"),
        ({"solver": "ecos"}, "solver"),
        ({"flash_budget": 100}, "flash-budget"),
        ({"name": "2-axis"}, "name"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(learned, tmp_path, options, field):
    with pytest.raises(InputError, match=field):
        generate(learned("scalar"), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_users_files_survive_and_stale_ones_go(learned, tmp_path):
    generate(learned("scalar"), tmp_path, name="old")
    mine = tmp_path / "src/lmpc/vertex/notes.txt"
    mine.write_text("mine")
    (tmp_path / "src/old.h").write_text("edited")

    generate(learned("scalar"), tmp_path, name="renamed", policy="safe")
    assert mine.read_text() == "mine"
    assert (tmp_path / "src/old.h.orig").read_text() == "edited"
    assert not (tmp_path / "src/old.c").exists()
    assert not (tmp_path / "src/lmpc/vertex/algorithm.h").exists()
    assert lmpcgen.certify(tmp_path).passed


def test_a_file_in_the_way_is_not_replaced(learned, tmp_path):
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        generate(learned("scalar"), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["README.md"]
    assert (tmp_path / "README.md").read_text() == "mine"


def test_the_shipped_table_holds_float32_numbers(generated):
    table = generated("paper_enlarge", columns=128).table
    assert table.columns <= 128
    for array in (table.X, table.U, table.J, table.K):
        np.testing.assert_array_equal(array, np.float32(array))


def test_the_budget_reaches_the_header_and_the_controller(generated):
    library = generated("scalar", budget=0)
    assert re.search(r"_DEFAULT_BUDGET 0\b", header(library))
    far = library.table.X[:, library.table.J.argmax()]
    assert lmpcgen.HostController(library).step(far)[1] == lmpcgen.Status.FALLBACK


def test_output_without_a_margin_is_marked(generated):
    library = generated("clqr")
    assert not library.certified
    assert "NOT CERTIFIED" in header(library)
    assert any("Not certified" in note for note in library.notes)


def test_the_euclidean_cost_gets_the_safe_policy_and_a_note(tmp_path):
    sets = {"disturbance": (-0.1, 0.1), "state": (-5, 5), "input": (-1, 1)}
    problem = lmpcgen.make_problem(1.2, 1, **sets, distance="euclidean", starts=[[2]])
    library = generate(lmpcgen.learn(problem), tmp_path)
    assert library.policy == "safe"
    assert any("safe policy alone" in note for note in library.notes)


def test_the_flash_budget_is_met_and_nearly_spent(learned, tmp_path):
    library = generate(learned("paper_enlarge"), tmp_path, policy="safe", flash_budget=5000)
    assert 4600 < library_flash(tmp_path) <= 5000
    assert any("cost" in note for note in library.notes)


def test_the_sample_library_holds_todays_runtime():
    """Renew it with `make sample`."""
    sample = ROOT / "generated/scalar"
    runtime = [path for path in (sample / "src/lmpc").rglob("*.h") if path.name != "config.h"]
    assert runtime
    for path in runtime:
        original = ROOT / "templates/runtime" / path.relative_to(sample / "src/lmpc")
        assert path.read_bytes() == original.read_bytes()
