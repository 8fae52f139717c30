import shutil

import pytest

import lmpcgen

_LIBRARIES = {"vertex": ("paper_enlarge", {"columns": 64}), "tube": ("cartpole", {})}


@pytest.fixture
def copy_of(generated, tmp_path):
    """copy_of("vertex" | "tube") is a library that the test may damage."""

    def copy(method):
        example, options = _LIBRARIES[method]
        original = generated(example, **options).path
        return lmpcgen.open_library(shutil.copytree(original, tmp_path / method))

    return copy
