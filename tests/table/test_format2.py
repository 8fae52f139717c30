"""Tables of format 2, as users hold them. Never regenerate the files."""

from pathlib import Path

import numpy as np
import pytest

import lmpcgen


@pytest.mark.parametrize("name", ["vertex", "wired_tube"])
def test_a_stored_table_opens_whole_and_gives_a_certified_library(name, tmp_path):
    path = Path(__file__).parent / "format2" / f"{name}.npz"
    with (
        np.load(path) as old,
        np.load(lmpcgen.save_table(lmpcgen.load_table(path), tmp_path / "t.npz")) as new,
    ):
        assert old["format"] == 2
        for key in ["X", "U", "J", "K", *(key for key in old if key.startswith("extra_"))]:
            np.testing.assert_array_equal(new[key], old[key], key)
    library = lmpcgen.generate(path, tmp_path / "library")
    assert library.certified and lmpcgen.monte_carlo(library, runs=4, jobs=1).passed
