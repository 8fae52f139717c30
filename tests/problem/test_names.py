"""The user's text never becomes code."""

import pytest

from lmpcgen import InputError, make_problem
from lmpcgen.problem.names import check_name, name_from

BAD = [
    *("2-axis", "int", "class", "a*/b", "a b", "a\n", "a;b", "../up", "$(x)", "%", "é", ""),
    *("_a", "a_", "a__b", "x" * 49, "math", "Arduino", "main", "lmpc", "NUL", "all"),
]


@pytest.mark.parametrize("name", BAD)
def test_a_bad_name_is_refused_with_one_that_works(name):
    with pytest.raises(InputError, match=f'Use "{name_from(name)}"'):
        check_name(name)
    assert check_name(name_from(name)).isidentifier()


@pytest.mark.parametrize("name", ["a", "Cart2", "double_integrator", "x" * 48])
def test_a_good_name_is_kept(name):
    assert check_name(name) == name_from(name) == name


def test_labels_are_free_text_on_one_line():
    state = {"names": ["θ */\n#error"], "units": "µm"}
    (signal,) = make_problem(1, 1, input=(-1, 1), state=state).states
    assert (signal.name, signal.unit) == ("θ */ #error", "µm")
