import functools

import pytest

import lmpcgen
from tube.plants import double_integrator, random_problem


@pytest.fixture(scope="session")
def random_table():
    return functools.cache(lambda seed: lmpcgen.learn(random_problem(seed)))


@pytest.fixture(scope="session")
def explored():
    return lmpcgen.learn(double_integrator(explore="auto"))
