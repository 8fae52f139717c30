"""Logs as spreadsheets and serial monitors save them."""

import codecs
from types import SimpleNamespace

import numpy as np
import pytest

from lmpcgen import InputError, make_problem
from lmpcgen.problem.logs import read_log, read_logs, write_log

PROBLEM = make_problem(
    [[1, 0.5], [0, 1]],
    [0.125, 0.5],
    dt=0.5,
    state={"names": ["position", "velocity"]},
    input={"lower": -1, "upper": 1, "names": ["force"]},
)
HEADER = "position,velocity,force"
ROWS = ["4,0,-1", "3.885,-0.52,-0.95", "3.5125,-1.01,-0.25", "2.97,-1.125,0.125"]
NUMBERS = [[float(cell) for cell in row.split(",")] for row in ROWS]


def text(header=HEADER, rows=ROWS, form="{row}"):
    body = [form.format(*row.split(","), row=row, k=k) for k, row in enumerate(rows)]
    return "\n".join([header, *body, ""] if header else [*body, ""])


@pytest.fixture
def read(tmp_path):
    def log(content):
        path = tmp_path / "run.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, PROBLEM)

    return log


SAME = {
    "plain": text(),
    "semicolons, decimal commas": text().replace(",", ";").replace(".", ","),
    "quoted decimal commas": text(form='"{0}","{1}","{2}"').replace(".", ","),
    "separator line": "sep=;\n" + text().replace(",", ";"),
    "tabs": text().replace(",", "\t"),
    "aligned with spaces": text("position  velocity  force", form="{0:>8} {1:>8} {2:>8}"),
    "utf-8 mark": codecs.BOM_UTF8 + text().encode(),
    "excel's unicode text": text().replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": ("Essai n° 3\n" + text()).encode("cp1252"),
    "title rows": "Rig 2, run 7\nDate,2024-03-01,\n\n" + text(),
    "row of units": text(HEADER + "\nm,m/s,N"),
    "blank rows": text(form="{row}\n\n,,"),
    "extra columns": text(f"note,{HEADER},volts", form='"ok, fine",{row},11.9'),
    "pandas index": text(f",{HEADER}", form="{k},{row}"),
    "spreadsheet error elsewhere": text(f"ratio,{HEADER}", form="#DIV/0!,{row}"),
    "trailing separators": text(HEADER + ",", form="{row},"),
    "other order": text("force,velocity,position", form="{2},{1},{0}"),
    "other case, with units": text("POSITION (m), Velocity [m/s], Force"),
    "numbered from 0": text("x0,x1,u0"),
    "numbered from 1": text("X_1,X_2,U"),
    "numpy.savetxt": text("# x[0] x[1] u[0]", form="{0} {1} {2}"),
    "no header": text(None),
    "time stamps": "12:00:00.001 -> boot\n12:00:00.002 -> "
    + text(form="12:00:0{k}.500 -> {row}\r"),
    "serial plotter": text(None, form="position:{0} velocity:{1} force:{2}"),
    "messages between rows": text(form="{row}\nbattery ok"),
    "no last line break": text().rstrip(),
    "cut-off last line": text() + "2.43,-1.0",
    "cut-off sign": text() + "2.43,-",
    "cut-off first cell": text() + "2.4",
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_same_samples(read, form):
    log = read(SAME[form])
    assert np.hstack([log.states, log.inputs]).tolist() == NUMBERS
    assert log.continues.tolist() == [True, True, True, False]
    assert any("cut off" in note for note in log.notes) == form.startswith("cut-off")


def test_rows_are_numbered_as_a_spreadsheet_shows_them(read):
    assert read("Title\n\n" + text(form="{row}\n")).rows.tolist() == [4, 6, 8, 10]


def between(line):
    return text(rows=[*ROWS[:2], line, *ROWS[2:]])


def tagged(title, tags):
    return text(f"{title},{HEADER}", [f"{tag},{row}" for tag, row in zip(tags, ROWS, strict=True)])


PARTED = {
    "run column": tagged("run", "aabb"),
    "clock starts again": tagged("time", [0, 0.5, 0, 0.5]),
    "clock jumps": tagged("millis", [0, 500, 1500, 2000]),
    "header again": between(HEADER),
    "lost sample": between("3.7,nan,-0.5"),
    "spreadsheet error": between("#N/A,-0.7,-0.5"),
    "row commented out": between("# 3.7,-0.7,-0.5"),
    "no input": text().replace("-0.95", ""),
}


@pytest.mark.parametrize("form", PARTED)
def test_no_step_is_made_up_across_a_break(read, form):
    log = read(PARTED[form])
    assert log.states.tolist() == [row[:2] for row in NUMBERS]
    assert log.continues.tolist() == [True, False, True, False]


def test_another_sample_time_is_pointed_out(read):
    (note,) = read(tagged("t", [0, 0.2, 0.4, 0.6])).notes
    assert "0.2 apart, but system.dt is 0.5" in note


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of numbers"),
        (b"PK\x03\x04", "Save it as CSV"),
        (text("position,speed,force"), "no column for velocity"),
        (text("a,b,c"), "no column for position, velocity, force"),
        (text(f"{HEADER},force", form="{row},0"), "two columns are called 'force'"),
        (text().replace(".", ","), "row 3.*decimal commas"),
        (text().replace("-0.52", "(0.52)"), r"row 3: velocity is '\(0.52\)'"),
        (text().replace("3.885", "3.885 m"), "row 3: position is '3.885 m'"),
        (text().replace("-0.52", ""), "row 3: velocity is empty"),
        (text().replace("-0.52", "1e999"), "row 3.*too large"),
        (text().replace("3.885", '"3,885"'), "row 3.*one decimal mark"),
    ],
    ids=range(12),
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(InputError, match=f"run.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    "names", [["a, b", 'say "c"'], ["=1+1", "b"], ["step", "run"], ["x1", "x0"]]
)
def test_a_written_log_reads_back_exactly(tmp_path, names):
    problem = make_problem(np.eye(2), [1, 1], state={"names": names}, input=(-1, 1))
    rng = np.random.default_rng(0)
    runs = [
        SimpleNamespace(states=rng.normal(size=(4, 2)), inputs=rng.random((3, 1))) for _ in "ab"
    ]
    path = write_log(tmp_path / "run.csv", problem, runs)
    (log,) = read_logs(tmp_path, problem)
    assert "=" not in path.read_text()
    assert np.array_equal(log.states, np.vstack([run.states for run in runs]))
    assert np.array_equal(log.inputs[log.continues], np.vstack([run.inputs for run in runs]))


@pytest.mark.parametrize(
    "pair", [(np.ones((2, 5)), np.ones(4)), (np.ones((5, 2)), np.ones(2)), ([[np.nan, 0]], [0])]
)
def test_bad_arrays_are_named(pair):
    with pytest.raises(InputError, match="a row per step"):
        read_logs(pair, PROBLEM)
