import functools

import pytest

import lmpcgen
from tube.plants import random_problem


@pytest.fixture(scope="session")
def random_table():
    return functools.cache(lambda seed: lmpcgen.learn(random_problem(seed)))
