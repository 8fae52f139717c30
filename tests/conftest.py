"""Fixtures for every test here. `learned` and `generated` come from example_fixtures.py."""

import json
from dataclasses import dataclass

import pytest


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """cli("learn", path, "--json") runs the command line in this process, from tmp_path."""
    from lmpcgen.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        capfd.readouterr()
        code = main([str(word) for word in words])
        return Finished(code, *capfd.readouterr())

    return run
