"""The examples, learned and generated once per run. A plugin, so that hil_tests has them too.

Set LMPCGEN_TEST_CACHE to a folder to keep the learned tables from one run to the next.
"""

import functools
import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock

# The matrices are small: threads only make the workers fight for the cores.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory, request):
    """One folder for all of this run's workers."""
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if hasattr(request.config, "workerinput") else own) / "examples"
    folder.mkdir(exist_ok=True)
    return folder


@pytest.fixture(scope="session")
def learned(shared_folder):
    """learned(name) is the Table of examples/NAME.toml."""
    import lmpcgen

    folder = Path(os.environ.get("LMPCGEN_TEST_CACHE", shared_folder))

    @functools.cache
    def table(name):
        path = folder / f"{name}.npz"
        with FileLock(f"{path}.lock"):
            if not path.exists():
                lmpcgen.save_table(lmpcgen.learn(EXAMPLES / f"{name}.toml"), path)
        return lmpcgen.load_table(path)

    return table


@pytest.fixture(scope="session")
def generated(learned, shared_folder, tmp_path_factory):
    """generated(example, **options) is a Library. Copy its folder before damaging it."""
    import lmpcgen

    @functools.cache
    def library(label, example, options):
        original = shared_folder / label
        with FileLock(f"{original}.lock"):
            if not (done := Path(f"{original}.done")).exists():
                lmpcgen.generate(learned(example), original, **dict(options))
                done.touch()
        # Each worker has a copy, since later stages write into the folder.
        copy = shutil.copytree(original, tmp_path_factory.mktemp("library") / example)
        return lmpcgen.open_library(copy)

    def lookup(example, /, **options):
        ordered = tuple(sorted(options.items()))
        label = "-".join([example, *(f"{key}_{value}" for key, value in ordered)])
        return library(label, example, ordered)

    return lookup
