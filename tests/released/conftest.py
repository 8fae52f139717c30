"""What was written against release 0.1, and stored by it, through the public surface alone."""

import functools
import tarfile

import pytest

import lmpcgen
from released.files import STORED


@pytest.fixture(scope="session")
def regenerated(tmp_path_factory):
    """regenerated(table, policy) is today's library from a stored table."""

    @functools.cache
    def library(table, policy):
        return lmpcgen.generate(
            STORED / f"{table}.npz", tmp_path_factory.mktemp(table), policy=policy
        )

    return library


@pytest.fixture
def unpacked(tmp_path):
    """unpacked(method) is a fresh copy of a stored library's folder."""

    def folder(method):
        with tarfile.open(STORED / f"{method}_library.tar.xz") as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(tmp_path / method)
        return tmp_path / method

    return folder
