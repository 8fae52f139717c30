"""The public names last for ever. This holds the code to the promise in docs/python-api.md."""

import ast
import inspect
import re
from operator import attrgetter
from pathlib import Path

import pytest

import lmpcgen
from example_fixtures import EXAMPLES

# Add to this list with care. Never remove from it.
NAMES = """
    Problem make_problem load_problem write_example identify fit_disturbance
    learn learn_from_logs OnlineLearner Table load_table save_table q_function region_of_attraction
    generate Library open_library HostController Status
    check certify monte_carlo build_firmware run_hil write_report run doctor
    LmpcgenError InputError NoSolutionError CheckError MissingToolError
"""
PAGE = (EXAMPLES.parent / "docs" / "python-api.md").read_text("utf-8")
SIGNATURES = dict(re.findall(r"^- `([\w.]+)\((.*?)\)`", PAGE, re.MULTILINE))
VALUES = dict(re.findall(r"^\| (?:From )?`([\w.]+)` \| (`.*) \|$", PAGE, re.MULTILINE))


def test_the_names_are_these_and_all_are_documented():
    assert sorted(lmpcgen.__all__) == sorted(NAMES.split())
    for name in lmpcgen.__all__:
        assert name in SIGNATURES or f"`{name}`" in PAGE
        assert getattr(lmpcgen, name).__doc__
    assert {f"plots.{name}" for name in lmpcgen.plots.__all__} <= set(SIGNATURES)


def test_type_checkers_see_the_same_names():
    tree = ast.parse(Path(lmpcgen.__file__).read_text("utf-8"))
    exported = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias)}
    assert exported - {None} == {*lmpcgen.__all__, "plots"}


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature_is_as_promised(name):
    def described(function):
        found = inspect.signature(function).parameters.values()
        return [(each.name, each.kind, each.default) for each in found if each.name != "self"]

    actual = described(attrgetter(name)(lmpcgen))
    promised = described(eval(f"lambda {SIGNATURES[name]}: None"))
    if name == "HostController":  # the rest serve the cross-check
        actual = actual[: len(promised)]
    assert actual == promised


@pytest.mark.parametrize("name", VALUES)
def test_a_value_has_its_attributes(name):
    kind = attrgetter(name)(lmpcgen)
    if not isinstance(kind, type):
        kind = inspect.signature(kind).return_annotation
        assert callable(kind.summary) and callable(kind.as_dict)
    assert set(re.findall(r"`(\w+)`", VALUES[name])) <= {*dir(kind), *kind.__annotations__}
