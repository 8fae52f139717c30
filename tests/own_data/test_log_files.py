"""Logs as spreadsheets and serial monitors save them."""

import codecs
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from lmpcgen import InputError, make_problem
from lmpcgen.problem.logs import read_log, read_logs, write_log

PROBLEM = make_problem(
    [[1, 0.5], [0, 1]],
    [0.125, 0.5],
    dt=0.5,
    state={"names": ["position", "velocity"], "units": ["m", "m/s"]},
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
    "dated time stamps": text(form="[2024-03-01 10:00:0{k}] {row}"),
    "plotter, decimal commas": text(None, form="position:{0} velocity:{1} force:{2}").replace(
        ".", ","
    ),
    "plotter, commas between": text(None, form="position:{0},velocity:{1},force:{2}"),
    "json lines": text(None, form='{{"position": {0}, "velocity": {1}, "force": {2}}}'),
    "message with a number": text(form="{row}\nBattery low, 3.4"),
    "message with a number, spaces": text(form="{row}\nBattery,low,3.4").replace(",", " "),
    "message under the clock": text(f"k,{HEADER}", form="{k},{row}\nGains,1,2"),
    "comment that names the signals": "# Log of position velocity force\n" + text(),
    "title that names them": "force velocity position\n" + text().replace(",", " "),
    "title above no header": "Cart test run\n" + text(None),
    "title above no header, spaces": "Cart test run\n" + text(None).replace(",", " "),
    "units apart": text("t (s) position (m) velocity [m/s] force / N", form="{k} {0} {1} {2}"),
    "comma in a unit": text(f"load (N, raw),{HEADER}", form="7,{row}"),
    "titles of two words": text(f"Set point  {HEADER}", form="0,{row}").replace(",", "  "),
    "header with spaces, rows with commas": text("# force velocity position", form="{2},{1},{0}"),
    "one name, two units": text("position (counts),position (m),velocity,force", form="9,{row}"),
    "unit as a suffix": text("position_m,velocity,force"),
    "pandas with no names": text("0,1,2"),
    "pandas with no names, and its index": text(",0,1,2", form=",{row}"),
    "iteration counts the rows": text(f"iteration,{HEADER}", form="{k},{row}"),
    "a temperature is no clock": text(f"T,{HEADER}", form="{1},{row}"),
    "row logged twice": text(f"k,{HEADER}", [f"{k},{ROWS[k]}" for k in (0, 1, 1, 2, 3)]),
    "empty row, but no time lost": text(f"k,{HEADER}", form="{k},{row}").replace("\n2", "\n,,,\n2"),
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
    **{
        f"jump of {title}": tagged(title, [0, 500, 1500, 2000])
        for title in ("t_ms", "timeMs", "Elapsed time [ms]", "Zeit", "uptime_us", "sample", "seq")
    },
    "jump of dates": tagged("when", [f"2024-03-01T10:00:0{k}Z" for k in (0, 1, 3, 4)]),
    "jump of local dates": tagged("when", [f"1/3/2024 9:00:0{k} PM" for k in (0, 1, 3, 4)]),
    "jump after midnight": tagged("time", ["23:59:59", "00:00:00", "00:00:02", "00:00:03"]),
    "clock stands still": tagged("time", [0, 0.5, 0.5, 1]),
    "empty cells": between(",,"),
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


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (tagged("t", [0, 0.2, 0.4, 0.6]), "0.2 apart, but system.dt is 0.5"),
        (tagged("Time (sec)", [0, 1, 2, 3]), "1 apart, but system.dt is 0.5"),
        (tagged("time (s)", [0, 500, 1000, 1500]), "500 apart"),
        (tagged("time", [3, 2, 1, 0]), "goes back 3 times"),
        (text("position (mm),velocity (m/sec),force"), "position is logged in mm"),
        (text(HEADER + "\nmm,m/s,N"), "position is logged in mm"),
        (text(None, ROWS * 2, "{k},{2},{0}"), "Column 1 looks like a clock"),
    ],
    ids=range(7),
)
def test_what_may_be_a_slip_is_pointed_out(read, content, note):
    (found,) = read(content).notes
    assert note in found


def test_a_log_that_is_faster_than_the_problem_is_thinned(read):
    log = read(tagged("time (ms)", [0, 250, 500, 750]))
    assert np.c_[log.states, log.inputs].tolist() == [[4, 0, -0.975], [3.5125, -1.01, -0.0625]]
    assert log.continues.tolist() == [True, False]
    assert "one row in 2" in log.notes[-1]


def test_the_layout_is_stated(read):
    assert read(
        "Rig 2\n" + text("force;t_ms;Position (m);velocity", form="{2};{k};{0};{1}")
    ).layout == (
        "position from column 3 ('Position (m)'), velocity from column 4, force from column 1, "
        "the clock from column 2 ('t_ms'); semicolons, titles in row 2"
    )
    assert "no clock" in read(text()).layout


def test_a_coarse_clock_still_shows_a_long_gap(read):
    times = [k // 2 for k in (*range(12), *range(20, 32))]
    log = read(text(f"time,{HEADER}", [f"{t},{ROWS[k % 4]}" for k, t in enumerate(times)]))
    assert np.flatnonzero(~log.continues).tolist() == [11, 23]
    assert "too coarse" in log.notes[0]


def test_a_long_log_is_read_whole_in_little_memory(read):
    rng = np.random.default_rng(0)
    numbers = np.round(rng.normal(size=(60_000, 3)), 4)
    rows = [f"{k},{a:.4f},{b:.4f},{c:.4f}" for k, (a, b, c) in enumerate(numbers.tolist())]
    rows[40_000] = "brown-out"
    content = text(f"k,{HEADER}", rows)
    tracemalloc.start()
    log = read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(np.c_[log.states, log.inputs], np.delete(numbers, 40_000, axis=0))
    assert log.rows[~log.continues].tolist() == [40_001, 60_001]
    assert peak < 8 * len(content)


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
        (text("pwm pos vel", form="{2} {0} {1}"), "no column for position"),
        (text("Pwm pos vel", form="{2} {0} {1}"), "no column for position"),
        (text("Duty Height Speed", form="{2} {0} {1}"), "no column for position"),
        (text("# pwm pos vel", form="{2},{0},{1}"), "no column for position"),
        (text("pwm,pos,vel\nStarting", form="{2},{0},{1}"), "no column for position"),
        (text("position,force", form="{0},{2}"), "Every state must be logged"),
        (text("Set point position velocity force", form="0 {0} {1} {2}"), "one title per column"),
        (text("position (a),position (b),velocity,force", form="0,{row}"), "two columns"),
        (between("force,velocity,position"), "row 4: a new header moves the columns"),
        (between("Low,3.4,3.7,-0.7,-0.5"), "row 4: it has 5 cells"),
        (text(rows=['"1,204",0,0', "987,0,0"]), "group thousands"),
    ],
    ids=range(23),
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
        SimpleNamespace(readings=rng.normal(size=(4, 2)), inputs=rng.random((3, 1))) for _ in "ab"
    ]
    path = write_log(tmp_path / "run.csv", problem, runs)
    (log,) = read_logs(tmp_path, problem)
    assert "=" not in path.read_text()
    assert np.array_equal(log.states, np.vstack([run.readings for run in runs]))
    assert np.array_equal(log.inputs[log.continues], np.vstack([run.inputs for run in runs]))


@pytest.mark.parametrize(
    "pair", [(np.ones((2, 5)), np.ones(4)), (np.ones((5, 2)), np.ones(2)), ([[np.nan, 0]], [0])]
)
def test_bad_arrays_are_named(pair):
    with pytest.raises(InputError, match="a row per step"):
        read_logs(pair, PROBLEM)
