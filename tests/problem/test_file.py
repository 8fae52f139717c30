"""Problem files as people save them, and as they mistype them."""

import codecs
import tomllib

import numpy as np
import pytest

from example_fixtures import EXAMPLES
from lmpcgen import InputError, load_problem
from lmpcgen.problem import limits
from lmpcgen.problem.fields import KEYS
from lmpcgen.problem.record import to_record

PLAIN = """\
name = "cart"
[system] # modèle à deux états
A = [[1, 1], [0, 1]]
B = [[0], [1]]
[disturbance]
lower = [-0.1, -0.1]
upper = [0.1, 0.1]
[state]
lower = [-10, -10]
upper = [10, 10]
[input]
lower = [-1]
upper = [1]
[cost]
Q = [[10, 0], [0, 10]]
R = [[1]]
[learning]
horizon = 3
starts = [[5, 0]]
"""


@pytest.fixture
def load(tmp_path):
    def read(content, name="problem.toml"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_problem(path)

    return read


def edited(old, new):
    assert old in PLAIN
    return PLAIN.replace(old, new, 1)


def test_the_numbers_arrive(load):
    problem = load(PLAIN)
    assert problem.A.tolist() == [[1, 1], [0, 1]]
    assert problem.B.tolist() == [[0], [1]]
    assert problem.W.extent.tolist() == [0.1, 0.1]
    assert np.array(problem.X.bounds()).tolist() == [[-10, -10], [10, 10]]
    assert np.array(problem.U.bounds()).tolist() == [[-1], [1]]
    assert problem.Q.tolist() == [[10, 0], [0, 10]]
    assert problem.learning.starts.tolist() == [[5, 0]]


SAME = {
    "utf-8 mark": codecs.BOM_UTF8 + PLAIN.encode(),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + PLAIN.encode("utf-16-be"),
    "utf-16 unmarked": PLAIN.encode("utf-16-le"),
    "utf-32": PLAIN.encode("utf-32"),
    "windows-1252": PLAIN.encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "utf-16 and crlf": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "cr": PLAIN.replace("\n", "\r"),
    "no-break spaces": PLAIN.replace(" = ", "\xa0=\xa0"),
    "flat B": edited("[[0], [1]]", "[0, 1]"),
    "scalar R": edited("R = [[1]]", "R = 1"),
    "scalar Q": edited("[[10, 0], [0, 10]]", "10"),
    "diagonal Q": edited("[[10, 0], [0, 10]]", "[10, 10.0]"),
    "scalar bounds": edited("[-10, -10]\nupper = [10, 10]", "-10\nupper = 10"),
    "column of bounds": edited("[-10, -10]", "[[-10], [-10]]"),
    "flat start": edited("[[5, 0]]", "[5, 0]"),
    "real horizon": edited("horizon = 3", "horizon = 3.0"),
    "state by vertices": edited(
        "lower = [-10, -10]\nupper = [10, 10]",
        "vertices = [[10, 10], [-10, 10], [0, 0], [10, -10], [-10, -10]]",
    ),
    "idle rows": edited("[input]", "H = [[0, 0], [1, 0], [1, 1]]\nh = [1, 10, 1e30]\n[input]"),
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_same_problem(load, form):
    assert to_record(load(SAME[form])) == to_record(load(PLAIN))


MISTAKES = [
    ("horizon", "horizn", "unknown key 'horizn' in .learning.. Did you mean 'horizon'"),
    ("horizon", "N", "Did you mean 'horizon'"),
    ("[state]", "[states]", "Did you mean 'state'"),
    ("lower = [-1]", "min = [-1]", "Did you mean 'lower'"),
    ("Q = ", "q = ", "Did you mean 'Q'"),
    ("horizon = 3", "dt = 0.1", r"Move it to \[system\]"),
    ("[[1, 1], [0, 1]]", "[1 1; 0 1]", "line 3.*rows with commas"),
    ("[[1, 1], [0, 1]]", "[[1, 1], [0]]", "system.A has rows of different lengths"),
    ("[[1, 1], [0, 1]]", "[[1, 1, 0], [0, 1, 0]]", "system.A has 2 x 3.*square"),
    ("[[1, 1], [0, 1]]", "[[1, nan], [0, 1]]", "system.A holds nan"),
    ("[[1, 1], [0, 1]]", "[[1, inf], [0, 1]]", "system.A holds inf"),
    ("[[1, 1], [0, 1]]", '[[1, "1"], [0, 1]]', "system.A.*without quotes"),
    ("[[1, 1], [0, 1]]", "[[1, true], [0, 1]]", "system.A holds True"),
    ("[[0], [1]]", "[[0, 1]]", "system.B has 1 x 2.*2 rows"),
    ("B = [[0], [1]]", "", "system.B is missing"),
    ("B = ", "Bc = ", "mixes A and B"),
    ("[0.1, 0.1]", "[.1, .1]", "digit on each side"),
    ("[0.1, 0.1]", "[0.1, inf]", r"\[disturbance\] is unbounded"),
    ("[10, 10]", "[10, Inf]", "infinity as inf"),
    ("[10, 10]", "[10, 10, 10]", "state.upper has 3 numbers. Give 2"),
    ("[10, 10]", "[10, 2*pi]", "no arithmetic"),
    ("[-1]", "[\u22121]", "plain hyphen"),
    ("[-1]", "[2]", "input.lower is 2 and upper is 1.*empty"),
    ("[-1]", "[0.5]", r"operating point's input.*outside \[input\]"),
    ("lower = [-1]\nupper = [1]", "", r"\[input\] has no constraints"),
    ("[-10, -10]", "[0, -10]", r"on the boundary of \[state\]"),
    ("[input]", "H = [[1, 1], [-1, -1]]\nh = [-1, -1]\n[input]", r"\[state\] is an empty set"),
    ("[input]", "H = [[0, 0]]\nh = [-1]\n[input]", "state.h.*empty"),
    ("[input]", "H = [[1, 1]]\n[input]", "state.h is missing"),
    ("[input]", 'names = ["a", "A"]\n[input]', "state.names.*repeated"),
    ("[input]", 'units = ["m"]\n[input]', "state.units must be a list of 2"),
    ("R = [[1]]", "R = 0", "cost.R is not positive definite"),
    ("R = [[1]]", "R = 1,5", "decimal point"),
    ("R = [[1]]", "R = 1\nR = 2", "each key and each section once"),
    ("R = [[1]]", 'distance = "l1"', 'cost.distance.*"squared" or "euclidean"'),
    ("[[10, 0], [0, 10]]", "[[1, 2], [2, 1]]", "cost.Q is not positive semidefinite"),
    ("[[10, 0], [0, 10]]", "[[1, 1], [0, 1]]", "cost.Q is not symmetric"),
    ("[learning]", "[goal]\nK = [[1, 1], [1, 1]]\n[learning]", "goal.K.*1 x 2"),
    ("horizon = 3", "horizon = 0", "learning.horizon.*from 1"),
    ("horizon = 3", "horizon = 2.5", "learning.horizon.*whole number"),
    ("horizon = 3", "horizon = 1000000", f"limit of {limits.HORIZON}"),
    ("horizon = 3", "explore = auto", "text in quotes"),
    ("horizon = 3", "explore = true", 'learning.explore.*or "auto"'),
    ("horizon = 3", "margin = -1", "learning.margin"),
    ("horizon = 3", "directions = [[0, 0]]", "learning.directions.*zeros"),
    ("[[5, 0]]", "[[11, 0]]", r"learning.starts.*x\[0\] <= 10"),
    ("[[5, 0]]", "[[5, 0]", "bracket"),
    ('"cart"', "\u201ccart\u201d", "straight quotes"),
    ('"cart"', '"2-axis"', 'name.*Use "plant_2_axis"'),
    ("# mod", "\n% mod", "Comments start with #"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES)
def test_a_mistake_is_named(load, old, new, message):
    with pytest.raises(InputError, match=f"problem.toml.*{message}"):
        load(edited(old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"PK\x03\x04rest", "a table or another archive"),
        (bytes(range(256)), "not a text file"),
        (b"#" * (limits.FILE_BYTES + 1), "larger than the limit"),
        (b"A = " + b"[" * 5000, "not valid TOML"),
        (b"system = 3", "must be a section"),
    ],
    ids=range(6),
)
def test_other_files_are_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_too_many_states_are_refused(load):
    n = limits.STATES + 1
    with pytest.raises(InputError, match=f"{n} states, past the limit"):
        load(edited("[[1, 1], [0, 1]]", str(np.eye(n).tolist())))


def test_defaults(load):
    problem = load("[system]\nA = 2\nB = 1\n[input]\nlower = -1\nupper = 1", "2 äxis.toml")
    assert problem.name == "plant_2_axis"
    assert (problem.learning.explore, problem.learning.horizon) == ("auto", 3)
    assert not problem.W.extent.any()
    assert not len(problem.X)
    assert load(PLAIN).learning.explore == "auto"


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_loads_as_written(path):
    problem, written = load_problem(path), tomllib.loads(path.read_text("utf-8"))
    assert problem.name == written["name"]
    assert problem.n == len(written["system"].get("A") or written["system"]["Ac"])
    assert not problem.notes


def test_the_manual_lists_every_key():
    page = (EXAMPLES.parent / "docs" / "problem-file.md").read_text("utf-8")
    keys = {key for title, section in KEYS.items() if title for key in section} - {"first"}
    assert not {key for key in keys if f"`{key}`" not in page}
